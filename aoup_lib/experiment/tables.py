"""Read numeric columns with pandas, keeping each row's line number for messages."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import Array
from .design import MOST_SAMPLES
from .header import IGNORED, WHITESPACE, Header, read_header

CHUNK = 2**23  # characters handed to pandas at a time


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    columns: dict[str, Array]
    units: dict[str, str]
    lines: np.ndarray

    def origin(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}: "


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Consecutive rows of data, without the comments and blank lines between them."""

    path: Path
    header: Header
    rows: list[str]
    lines: np.ndarray

    def fail(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.lines[row]}: {cause}")

    def parse(self, decimal: str = ".", dtype: type | None = None) -> pd.DataFrame:
        width = self.header.width
        ragged = (
            f"the row does not have the header's {width} columns. "
            "Is a value missing, or does a number contain the separator?"
        )
        text = "".join(self.rows).replace("\0", "\ufffd").replace("\u2212", "-")
        text = re.sub(r"[ \t]#\s.*", "", text) if "#" in text else text
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.ParserWarning)  # see the spare column
                frame = pd.read_csv(
                    io.StringIO(text),
                    sep=self.header.separator,
                    names=range(width + 1),
                    index_col=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    decimal=decimal,
                    dtype=dtype,
                )
        except pd.errors.ParserError as error:
            place = re.search(r"(line|row) (\d+)", str(error))
            row = min(int(place[2]) - (place[1] == "line"), len(self.rows) - 1) if place else 0
            raise self.fail(row, ragged if "fields" in str(error) else "unmatched quote") from None
        if len(frame) < len(self.rows):
            row = next((i for i, text in enumerate(self.rows) if text.count('"') % 2), 0)
            raise self.fail(row, "a quoted value runs over the end of the line")
        uneven = frame[width].notna()
        if self.header.separator == WHITESPACE:  # here a missing value shifts the others
            uneven |= np.array([len(row.split()) < width for row in self.rows])
        if uneven.any():
            raise self.fail(uneven.argmax(), ragged)
        return frame

    def decimal_mark(self) -> str:
        every = slice(None, None, len(self.rows) // 5000 + 1)
        some = _Chunk(self.path, self.header, self.rows[every], self.lines[every])
        sample = some.parse(dtype=str)[list(self.header.columns.values())].fillna("")
        commas = sample.apply(lambda column: column.str.contains(",")).to_numpy(dtype=bool)
        points = sample.apply(lambda column: column.str.contains(r"\.")).to_numpy(dtype=bool)
        if commas.sum() <= points.sum():
            return "."
        values = sample.to_numpy()[commas]
        grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value.strip()) for value in values)
        if grouped and self.header.separator != ";":
            raise some.fail(
                commas.any(axis=1).argmax(),
                f"the comma in {values[0]!r} may mark decimals or thousands. "
                "Pass --decimal , or save the file without thousands separators",
            )
        return ","

    def numbers(self, decimal: str) -> dict[str, Array]:
        frame, columns = self.parse(decimal=decimal), {}
        other = "," if decimal == "." else "."
        for name, index in self.header.columns.items():
            column = cells = frame[index]
            if column.dtype.kind not in "fiu":
                text = column.astype(str).str.strip()
                text = text.mask(text.str.contains(other, regex=False, na=False))
                column = pd.to_numeric(text.str.replace(decimal, "."), errors="coerce")
            columns[name] = column.to_numpy(dtype=float, na_value=np.nan)
            if not np.isfinite(columns[name]).all():
                row = int(np.isfinite(columns[name]).argmin())
                cell = cells[row]
                cause = f"{name} is {str(cell)!r}, which is not a finite number"
                if pd.isna(cell):
                    cause = f"{name} is missing or NaN, which leaves a gap in the trace"
                elif other in str(cell) and re.fullmatch(r"[-+\d\s.,eE]+", str(cell)):
                    cause = f"{name} is {cell!r}, but the file's decimal mark is '{decimal}'"
                raise self.fail(row, cause)
        return columns


def read_table(path: Path, required: list[str], optional: list[str], decimal: str | None) -> Table:
    """Read the named columns. Only titles, comments and blank rows are skipped."""
    header = read_header(path, required, optional)
    parts, lines, passed = [], [], header.lines
    with path.open(encoding=header.encoding, errors="replace") as file:
        for _ in range(header.lines):
            file.readline()
        while block := file.readlines(CHUNK):
            kept = [
                i
                for i, row in enumerate(block)
                if row[0] in "-0123456789" or not IGNORED.match(row)
            ]
            if kept:
                lines.append(np.array(kept, dtype=np.uint32) + passed + 1)
                chunk = _Chunk(path, header, [block[i] for i in kept], lines[-1])
                decimal = decimal or chunk.decimal_mark()
                parts.append(chunk.numbers(decimal))
            passed += len(block)
            if sum(map(len, lines)) > MOST_SAMPLES:
                raise ValueError(f"{path}: more than the limit of {MOST_SAMPLES:.0e} rows")
    if not parts:
        raise ValueError(f"{path}, line {header.lines}: there are no data below the header")
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in header.columns}
    return Table(path, columns, header.units, np.concatenate(lines))
