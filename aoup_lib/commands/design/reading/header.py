"""Work out a table's separator, and which column is which.

The rule: the data start at the first row with numbers in the columns asked for, and the header is
the last line above it that names them. Columns that all go by number need no header.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from .text import COMMENT_MARK, IGNORED, NUMBER, NUMERIC, WHITESPACE, all_words, split

# In the order in which they are tried. In a row of numbers, a comma may be a decimal mark.
HEADER_SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
ROW_SEPARATORS = ("\t", ";", "|", WHITESPACE, ",")

# "Force (pN)", "Force [pN]" or "Force / pN"
WITH_UNIT = re.compile(r"(?P<label>.+?)\s*(?:[(\[]\s*(?P<inside>.*?)\s*[)\]]|/\s*(?P<after>\S+))")
XMGRACE = re.compile(r"\s*@")  # its labels may mention a force, but name no columns
ONLY_FIGURES = re.compile(r"[-+\d\s.,;eE]*")


class Column(NamedTuple):
    name: str  # as it was asked for
    place: int  # from 0
    unit: str


@dataclass(frozen=True)
class Header:
    names: str  # the line of names; empty if the file has none
    last_line: int  # the number, from 1, of the last line above the data, and so their count
    separator: str
    width: int  # the number of columns
    found: list[Column]  # of those asked for
    units: str | None = None  # a line of units below the names

    @property
    def columns(self) -> dict[str, int]:
        return {column.name: column.place for column in self.found}

    @property
    def is_comment(self) -> bool:
        """Whether the names are in a comment, or missing."""
        return bool(IGNORED.match(self.names))

    def has_line(self, line: str) -> bool:
        return line.strip().lstrip("\ufeff") in (self.names, self.units)

    def cells(self, line: str) -> list[str]:
        return split(line, self.separator, list(self.columns))

    def fits(self, line: str) -> bool:
        """Whether `line` is a row of data. Under a header that is no comment, it may stop short."""
        cells = self.cells(line)
        may_stop_short = self.separator != WHITESPACE and not self.is_comment
        if any(cells[self.width :]) or (len(cells) < self.width and not may_stop_short):
            return False
        places = [column.place for column in self.found]
        return all(place < len(cells) and NUMBER.fullmatch(cells[place]) for place in places)

    def hides_row(self, comment: str) -> bool:
        """Whether a comment could be a row of data whose first cell is a label, such as #3."""
        first_is_label = 0 not in self.columns.values()
        return first_is_label and self.fits(comment)

    def contradicted_by(self, comment: str) -> bool:
        """Whether a comment among the data is a header with other columns or units."""
        other = _as_header(comment, 0, list(self.columns), [])
        if not other or other.width != self.width or not all_words(self.cells(comment)):
            return False
        other_units = any(column.unit for column in other.found if column not in self.found)
        return other.columns != self.columns or other_units


def _key(name: str) -> str:
    """What is left of a name when case, quotes and the joins between its words do not count."""
    return re.sub(r"[\s_\-\"'\u200b\ufeff]", "", name).casefold()


def _match(cells: list[str], names: list[str]) -> list[Column]:
    """Find `names` among the cells of a header. A number that is no column's name counts from 1."""
    found, units = [], []
    for place, cell in enumerate(cells):
        label, unit = cell, ""
        if parts := WITH_UNIT.fullmatch(cell.strip('"')):
            label, unit = parts["label"], parts["inside"] or parts["after"] or ""
        spellings = _key(label), _key(cell)
        found += [Column(name, place, unit) for name in names if _key(name) in spellings]
        units.append(unit)
    unmatched = set(names) - {column.name for column in found}
    for name in sorted(unmatched):
        if name.isdecimal() and 0 < int(name) <= len(cells):
            place = int(name) - 1
            found.append(Column(name, place, units[place]))
    return found


def _splittings(
    line: str, separators: Iterable[str], names: list[str]
) -> Iterator[tuple[str, list[str]]]:
    """Each separator that cuts `line`, with the cells. Last, the line as a table of one column."""
    for separator in separators:
        cells = split(line, separator, names)
        if len(cells) > 1:
            yield separator, cells
    if cells := split(line, "\t", names):
        yield "\t", cells


def _as_header(line: str, number: int, required: list[str], optional: list[str]) -> Header | None:
    """`line` as a header, if it has every `required` column."""
    if XMGRACE.match(line):
        return None
    for separator, cells in _splittings(line, HEADER_SEPARATORS, required + optional):
        header = Header(
            line.strip(), number, separator, len(cells), _match(cells, required + optional)
        )
        if set(required) <= set(header.columns):
            return header
    return None


def _refuse_rival(path: Path, header: Header, earlier: list[Header]) -> None:
    """A comment below a plain header may be a remark or the true header. Do not guess."""
    plain = [other for other in earlier if not other.is_comment]
    if header.is_comment and plain and plain[-1].found != header.found:
        both = f"lines {plain[-1].last_line} and {header.last_line}"
        raise ValueError(f"{path}, {both}: either could be the header; delete one")


def _refuse_repeated_name(path: Path, header: Header) -> None:
    names = [column.name for column in header.found]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(
                f"{path}, line {header.last_line}: more than one column is called '{name}'"
            )


def _with_units(header: Header, below: str) -> Header:
    """Take the line `below` the header for its units, if it has a word for each column."""
    if IGNORED.match(below) and "units:" not in below:  # an ordinary comment
        return header
    if header.separator == WHITESPACE:
        units = COMMENT_MARK.sub("", below).split()  # "(s) (nm)" is two cells here
    else:
        units = header.cells(below)
    if len(units) != header.width or not all_words(units):
        return header
    found = [column._replace(unit=units[column.place].strip('()[]-" ')) for column in header.found]
    return replace(header, units=below.strip(), last_line=header.last_line + 1, found=found)


def by_name(
    path: Path, lines: list[str], required: list[str], optional: list[str]
) -> Header | None:
    """The header that names the `required` columns, and perhaps the `optional` ones.

    A title such as "force against trap position" names them too, so naming is not enough. We go
    down the file and collect every line that could be the header, until a row of data fits some
    of them. The nearest of those is the header, together with any line of units below it.
    If no line names the columns, there is none.
    """
    candidates, fitting = list[Header](), list[Header]()
    for number, line in enumerate(lines, start=1):
        if not IGNORED.match(line):
            fitting = [candidate for candidate in candidates if candidate.fits(line)]
            if fitting:
                break
        # Only the first line may have numbers for names, as pandas writes them.
        could_name = number == 1 or not ONLY_FIGURES.fullmatch(line)
        if could_name and (candidate := _as_header(line, number, required, optional)):
            candidates.append(candidate)

    if fitting:
        *earlier, header = fitting
        _refuse_rival(path, header, earlier)
    elif candidates:
        header = candidates[-1]  # no row fits it, and reading the first of them will say why
    else:
        return None
    _refuse_repeated_name(path, header)
    below = lines[header.last_line] if header.last_line < len(lines) else ""
    return _with_units(header, below)


def _is_row(cells: list[str], separator: str, needed: set[int]) -> bool:
    """Whether the first filled cell and the `needed` ones are numbers."""
    numbers = {place for place, cell in enumerate(cells) if NUMBER.fullmatch(cell)}
    if not numbers >= needed or any(cells[: min(numbers)]):
        return False
    # "1 , 2" is separated by its comma, and not by the spaces around that.
    return separator != WHITESPACE or not any(cell.startswith(",") for cell in cells)


def _names_columns(
    above: str, names: list[str], separator: str, width: int, required: list[str]
) -> bool:
    """Whether the line `above` the data, cut into `names`, has a word for each column."""
    may_have_spare = separator != WHITESPACE and not IGNORED.match(above)  # LabVIEW's "Comment"
    if len(names) < width or (len(names) > width and not may_have_spare):
        return False
    numbers_are_names = set(required) <= set(names)
    return all_words(names[:1] if numbers_are_names else names)


def by_number(
    lines: list[str], required: list[str], optional: list[str], decimal: str | None
) -> tuple[Header, int] | None:
    """The layout of the first row with numbers in its first and `required` cells, and its width.

    The line above it supplies names and units, if it has a word for each cell.
    """
    separators = [separator for separator in ROW_SEPARATORS if separator != decimal]
    needed = {int(name) - 1 for name in required}
    above = ""
    for lines_above, line in enumerate(lines):
        splittings = _splittings(line, separators, []) if NUMERIC.match(line) else ()
        for separator, cells in splittings:
            if not _is_row(cells, separator, needed):
                continue
            width = max(place for place, cell in enumerate(cells) if cell) + 1
            names = split(above, separator, optional)
            if not _names_columns(above, names, separator, width, required):
                above, names = "", [""] * width
            found = _match(names, required + optional)
            return Header(above.strip(), lines_above, separator, len(names), found), width
        if line.strip("#% \t") and not XMGRACE.match(line):
            above = line
    return None


def bare_layout(lines: list[str], decimal: str | None) -> tuple[Header, int] | None:
    """As `by_number`, if no column is asked for. Tabs that only pad two columns count as one."""
    layout = by_number(lines, ["1"], [], decimal)
    if layout and layout[1] > 2:  # asking for a second number rules out an empty cell there
        return by_number(lines, ["1", "2"], [], decimal) or layout
    return layout
