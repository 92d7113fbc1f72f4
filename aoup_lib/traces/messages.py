"""Notes and warnings, gathered so that one kind at many places makes one line."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

MOST_LISTED = 50  # places in one line

# Remedies, as a caller of `design_from_traces` applies them. The command names its flags instead.
SKIP = "leave out its start"
UNWRAP = "take the angle from the trap the shorter way round"
TRANSPORT = "friction='transport'"
WINDOW = "`window`"


class Fault(NamedTuple):
    """Something wrong with the data at one trap position."""

    kind: str  # with {} where the detail goes
    detail: str = ""


class Message(NamedTuple):
    place: str  # a file and line, or a trap position
    kind: str  # as in a `Fault`
    detail: str = ""
    level: str = "note"


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more


def span(path: Path | str, lines: ArrayLike) -> str:
    """Name a file and the range that some of its `lines` cover."""
    first, last = np.min(lines), np.max(lines)
    return f"{path}, line {first}" if first == last else f"{path}, lines {first}-{last}"


def gather(messages: list[Message], noun: str = "") -> list[str]:
    """One line for each kind of message. `noun` says what the places are."""
    lines = []
    for kind in dict.fromkeys(message.kind for message in messages):
        alike = [message for message in messages if message.kind == kind]
        places = list(dict.fromkeys(message.place for message in alike))
        details = [message.detail for message in alike]
        where = _listed(places)
        if noun:
            where = f"{noun}s {where}" if len(places) > 1 else f"{noun} {where}"
        lines.append(f"{where}: {kind.format(_listed(details))}")
    return lines
