"""The columns that are asked for, and whether to find them by name, by number or by default."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .header import Column, Header, bare_layout, by_name, by_number
from .text import IGNORED, NUMERIC


class Request(NamedTuple):
    """The columns to read, each by its name or its number from 1."""

    signal: str
    time: str
    required: list[str]  # the signal, and perhaps the time and the trap's position
    decimal: str | None
    bare: bool  # a file without names may hold the signal alone, or time and signal
    time_first: bool  # a file without names has the time in its first column

    @property
    def optional(self) -> list[str]:
        return [] if self.time in self.required else [self.time]


def _counts_columns(line: str, required: list[str]) -> bool:
    """Whether `line` is the header 0, 1, 2, ... that pandas writes, and has the names asked for."""
    cells = re.split(r"[,;\s]", line.strip(",;\t "))
    return cells == [str(place) for place in range(len(cells))] and set(required) <= set(cells)


def _bare_header(path: Path, lines: list[str], request: Request) -> Header | None:
    """The layout of a file that holds the value alone, or time and value."""
    layout = bare_layout(lines, request.decimal)
    if layout is None:
        return None
    header, width = layout
    if width > 2:
        raise ValueError(
            f"{path}, line {header.last_line + 1}: there are {width} columns. Choose one, by name "
            "or by number, with --force-column or --bead-column"
        )
    found = [Column(request.signal, width - 1, "")]
    if width == 2:
        found.append(header.found[0]._replace(name=request.time))
    return replace(header, found=found)


def _no_header(path: Path, lines: list[str], required: list[str]) -> ValueError:
    """An error that quotes the line where a header would be, just above the first numbers."""
    if all(IGNORED.match(line) or not re.search(r"\d", line) for line in lines):
        return ValueError(f"{path}: the file has no data, only a header or comments")
    filled = [(number, line) for number, line in enumerate(lines, start=1) if line.strip()]
    first_row = next((i for i, (_, line) in enumerate(filled) if NUMERIC.match(line)), 0)
    number, line = filled[max(first_row - 1, 0)]
    return ValueError(
        f"{path}, line {number}: expected a header with the columns {' and '.join(required)}, "
        f"but found {line.strip()[:100]!r}. Choose other columns, by name or by number from "
        "1, with --trap-column, --force-column or --bead-column"
    )


def find_header(path: Path, lines: list[str], request: Request) -> Header:
    """Find the columns by name or by number."""
    required = request.required
    if all(map(str.isdecimal, required)) and not _counts_columns(lines[0], required):
        header, _ = by_number(lines, required, request.optional, request.decimal) or (None, 0)
    else:
        header = by_name(path, lines, required, request.optional)
    if request.time_first and header and not header.names and 0 not in header.columns.values():
        header = replace(header, found=[*header.found, Column(request.time, 0, "")])
    # Two words of a comment, as in "# force trace", do not make a header.
    is_remark = header and header.is_comment and header.width == 2 and len(header.found) < 2
    if request.bare and (is_remark or not header):
        header = _bare_header(path, lines, request) or header
    if header is None:
        raise _no_header(path, lines, required)
    places = list(header.columns.values())
    if len(set(places)) < len(places) or len(set(required)) < len(required):
        raise ValueError(f"{path}: the same column is asked for twice")
    return header
