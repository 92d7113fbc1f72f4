"""Work out how a table was saved: its encoding, its separator and its columns."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

HEAD = 2**20  # bytes in which the header must appear
WHITESPACE = r"\s+"
# A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
IGNORED = re.compile(r"""[\s,;"'\x1a\ufeff]*$|[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//)""")
_NUMBER = re.compile(r"(^|[\s,;\"])[-+−]?[.,]?\d")
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|/\s*(\S+))")


@dataclass(frozen=True)
class Header:
    encoding: str
    separator: str
    lines: int  # before the first row of data
    width: int  # the number of columns
    columns: dict[str, int]  # by the name asked for
    units: dict[str, str]


def _key(name: str) -> str:
    return re.sub(r"[\s_\-\"'\u200b\ufeff]", "", name).casefold()


def _encoding(path: Path, head: bytes) -> str:
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF")):
        raise ValueError(f"{path}: this is a workbook or another binary file; save it as CSV")
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # code pages agree on digits, so a wrong guess can only garble a label
    return "utf-8-sig"


def _cells(line: str, separator: str, names: list[str]) -> list[str]:
    line = re.sub(r"^\s*(#|%|//)+ *", "", line.rstrip("\n"))
    if separator != WHITESPACE:
        return [c.strip() for c in next(csv.reader([line], delimiter=separator), [])]
    # Between spaces, keep together the words of a name that we look for, and a name and its unit.
    spelled = [r"[ _-]?".join(map(re.escape, re.split(r"[\s_-]+", name))) for name in names]
    cell = rf'"[^"]*"|(?:(?:{"|".join(spelled)})\b|[^\s(\[]+)(?:\s*[(\[][^)\]]*[)\]])?|\S+'
    return re.findall(cell, line, flags=re.IGNORECASE)


def _match(cells: list[str], names: list[str]) -> list[tuple[str, int, str]]:
    """The name, column and unit of each cell that carries one of `names`."""
    found = []
    for column, cell in enumerate(cells):
        parts = _UNIT.fullmatch(cell.strip('"'))
        label, unit = (parts[1], parts[2] or parts[3] or "") if parts else (cell, "")
        found += [(name, column, unit) for name in names if _key(name) in (_key(label), _key(cell))]
    return found


class _Candidate(NamedTuple):
    number: int
    separator: str
    cells: list[str]
    found: list[tuple[str, int, str]]

    def fits(self, line: str) -> bool:
        """Whether `line` is a row of data under this header."""
        cells = _cells(line, self.separator, [name for name, _, _ in self.found])
        numeric = [_NUMBER.match(cell) for cell in cells]
        return len(cells) == len(self.cells) and all(numeric[i] for _, i, _ in self.found)


def _find(path: Path, lines: list[str], required: list[str], names: list[str]) -> _Candidate:
    """A title may mention the columns too, so take the last such line that fits the data."""
    candidates = list[_Candidate]()
    for number, line in enumerate(lines, start=1):
        if not IGNORED.match(line) and (fitting := [c for c in candidates if c.fits(line)]):
            *earlier, last = fitting
            rivals = [c for c in earlier if not IGNORED.match(lines[c.number - 1])]
            if rivals and IGNORED.match(lines[last.number - 1]) and rivals[-1].found != last.found:
                both = f"lines {rivals[-1].number} and {last.number}"
                raise ValueError(f"{path}, {both}: either could be the header; delete one")
            return last
        for separator in ("\t", ";", ",", "|", WHITESPACE):
            cells = _cells(line, separator, names)
            found = _match(cells, names)
            if set(required) <= {name for name, _, _ in found}:
                candidates.append(_Candidate(number, separator, cells, found))
                break
    if not candidates:
        raise ValueError(_no_header(path, lines, required))
    return candidates[-1]


def read_header(path: Path, required: list[str], optional: list[str]) -> Header:
    """Find the line that names every `required` column."""
    with path.open("rb") as file:
        head = file.read(HEAD)
    encoding = _encoding(path, head)
    text = head.decode(encoding, errors="replace").replace("\0", "")
    lines = [line[:50_000] for line in re.split(r"\r\n|\r|\n", text)[:2000]]
    number, separator, cells, found = _find(path, lines, required, required + optional)
    columns = {name: column for name, column, _ in found}
    if len(columns) < len(found):
        twice = next(name for name, column, _ in found if columns[name] != column)
        raise ValueError(f"{path}, line {number}: more than one column is called '{twice}'")
    units = {name: unit for name, _, unit in found}
    below = "".join(lines[number : number + 1])
    row = [
        cell.strip("()[]- ") for cell in re.split(re.sub(r"\|", r"\\|", separator), below.strip())
    ]
    words = not _NUMBER.search(below) and not re.search(r"(?i)\b(nan?|inf|null|n/a)\b", below)
    if words and len(row) == len(cells) and not IGNORED.match(below):  # a row of units
        number, units = number + 1, {name: row[column] for name, column in columns.items()}
    return Header(encoding, separator, number, len(cells), columns, units)


def _no_header(path: Path, lines: list[str], required: list[str]) -> str:
    filled = [(n, line) for n, line in enumerate(lines, start=1) if line.strip()]
    if not filled:
        return f"{path}: the file is empty"
    numeric = re.compile(r"[\s\"]*[-+−]?[.,]?\d[-+−\d\s.,;eE\"]*$")
    data = next((i for i, (_, line) in enumerate(filled) if numeric.match(line)), 1)
    number, line = filled[max(data - 1, 0)]
    return (
        f"{path}, line {number}: expected a header with the columns {' and '.join(required)}, "
        f"but found {line.strip()[:100]!r}. Name other columns with --trap-column, "
        "--force-column or --bead-column"
    )
