"""The files of a run, and the list that gives each its trap position."""

import re
from pathlib import Path
from typing import NamedTuple

from .header import bare_layout
from .text import GROUPED, IGNORED, read_head

# Unless commas separate the cells, a number may have a decimal comma, but not as in 1,000.
WITH_POINT = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
WITH_EITHER = rf"(?!{GROUPED.pattern}\b)" + WITH_POINT.replace(r"\.?", "[.,]?")
SEPARATED_NUMBERS = (rf"\s*,\s*({WITH_POINT})", rf"[\s;]+({WITH_EITHER})")
# How many numbers a row may have, the likeliest first. After the position and the stiffness, WHAM
# allows a correlation time and a temperature. A list for two dimensions has four to six.
COUNTS = (2, 1, 3, 4, 5, 6)


class Source(NamedTuple):
    path: Path
    position: float | None  # None: it is in a column
    stiffness: float | None  # None: it is not known, and the file holds forces


def _parse(row: str, folder: Path) -> tuple[Path, list[float]] | None:
    """The file and the numbers of a row.

    A name may hold spaces and numbers itself, so we try each way to cut the row until one gives a
    file that exists.
    """
    for pattern in SEPARATED_NUMBERS:
        for count in COUNTS:
            if match := re.fullmatch("(.+?)" + pattern * count, row):
                name, *numbers = match.groups()
                if (folder / name).is_file():
                    return folder / name, [float(number.replace(",", ".")) for number in numbers]
    return None


def _one_dimensional(file: Path, numbers: list[float]) -> bool:
    """Four numbers may be x, k, a correlation time and a temperature, or x, y and k for each.

    We take them for the first only if the file has no room for y, and the last two differ.
    """
    if len(numbers) != 4:
        return len(numbers) < 4
    _, width = bare_layout(read_head(file)[1], None) or (None, 0)
    return width <= 2 and numbers[2] != numbers[3]


def read_positions(path: Path, stiffness: float | None) -> list[Source]:
    """Read rows of `file position [stiffness]`, with names relative to the list.

    WHAM's correlation time and temperature may follow. The traces and --kT supply those.
    """
    _, rows = read_head(path)
    sources, temperatures = list[Source](), set[float]()
    for line, row in enumerate(rows, start=1):
        if IGNORED.match(row):
            continue
        place = f"{path}, line {line}"
        row = re.sub(r"\s#.*", "", row).replace('"', "").replace("−", "-").strip(" \t,;")
        parsed = _parse(row, path.parent)
        if parsed is None:
            raise ValueError(
                f"{place}: expected the name of an existing file, a trap position and "
                f"perhaps a stiffness, but found {row[:100]!r}"
            )
        file, numbers = parsed
        if not _one_dimensional(file, numbers):
            raise ValueError(
                f"{place}: expected a trap in one dimension, but this could be a row for two. If "
                "its last numbers are a correlation time and a temperature, delete them"
            )
        position, *more = numbers
        temperatures.update(more[2:])
        if len(temperatures) > 1:
            raise ValueError(f"{place}: the temperature differs from that of an earlier row")
        own = more[0] if more else stiffness
        if own is not None and (own <= 0 or stiffness not in (None, own)):
            need = "positive" if own <= 0 else f"that of --stiffness, {stiffness:g}"
            raise ValueError(f"{place}: the stiffness is {own:g}, but must be {need}")
        for other in sources:
            if other.position == position and other.stiffness != own:
                raise ValueError(f"{place}: {other.path} has another stiffness here")
        sources.append(Source(file, position, own))
    if not sources:
        raise ValueError(f"{path}: the list names no files")
    return sources
