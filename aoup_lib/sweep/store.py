"""The sweep file: JSON Lines, with a header and then one line for each finished piece.

Lines are only ever appended. A last line that lacks its newline was cut short, and does not count.
"""

import json
import os
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import write_atomically
from .plan import MEASURED, Piece, Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT, VERSION = "aoup-sweep", 1
POINT = ["delta_e", "persistence", "protocol", "duration"]

Rows = dict[Piece, dict[str, Any]]


def _read(path: Path) -> tuple[Sweep, Rows, int]:
    """The parameters, the finished pieces, and the length in bytes of the complete lines."""
    content = path.read_bytes()
    content = content[: content.rfind(b"\n") + 1]
    lines = content.splitlines()
    try:
        header = json.loads(lines[0])
        name, version = header["format"], header["version"]
    except (IndexError, ValueError, KeyError, TypeError):
        name = None
    if name != FORMAT:
        raise ValueError(f"{path} is not a sweep file")
    if version != VERSION:
        raise ValueError(f"{path} has format version {version}; this release reads {VERSION}")

    number, rows = 1, Rows()
    try:
        sweep = Sweep(**header["parameters"])
        planned = set(sweep.pieces())
        for number, line in enumerate(lines[1:], start=2):  # noqa: B007
            if line.strip():
                row = json.loads(line)
                piece = Piece.of(row)
                if piece not in planned:
                    raise ValueError("the piece does not belong to this sweep")
                rows[piece] = {name: float(row[name]) for name in MEASURED}
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path}, line {number}: damaged ({error})") from error
    return sweep, rows, len(content)


def resume(path: Path, sweep: Sweep) -> list[Piece]:
    """Make `path` ready for `append`, and return the pieces that it lacks."""
    if not path.exists() or path.stat().st_size == 0:
        header = {"format": FORMAT, "version": VERSION, "parameters": asdict(sweep)}
        write_atomically(path, json.dumps(header).encode() + b"\n")
    stored, rows, length = _read(path)
    if stored != sweep:
        changes = "; ".join(
            f"{name} is {value} there and {getattr(sweep, name)} here"
            for name, value in asdict(stored).items()
            if value != getattr(sweep, name)
        )
        raise ValueError(f"{path} holds another sweep: {changes}. Choose a new file")
    if path.stat().st_size > length:
        os.truncate(path, length)
    return [piece for piece in sweep.pieces() if piece not in rows]


def append(path: Path, row: dict[str, Any]) -> None:
    with path.open("ab") as file:
        file.write(json.dumps(row).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def load_sweep(path: str | Path) -> "DataFrame":
    """A table with one row per point of a sweep file. It warns if the sweep is unfinished.

    The columns are delta_e, persistence, protocol, duration, realizations, quasistatic_work, and
    work, excess_work and flux, each with its standard error, as in work_error.
    """
    from pandas import DataFrame  # slow to import, and the engines do not need it

    sweep, rows, _ = _read(Path(path))
    if missing := sum(piece not in rows for piece in sweep.pieces()):
        warnings.warn(f"{path} is unfinished: {missing} pieces are missing", stacklevel=2)
    pieces = DataFrame(
        [piece._asdict() | rows[piece] for piece in sorted(rows)],
        columns=[*Piece._fields, *MEASURED],
    )
    points = []
    for point, parts in pieces.groupby(POINT):
        n, total, slow = parts.realizations, parts.realizations.sum(), parts.quasistatic_work.mean()
        pooled = []
        for name in ("work", "flux"):
            mean = np.average(parts[name], weights=n)
            squares = n * (n - 1) * parts[f"{name}_error"] ** 2 + n * (parts[name] - mean) ** 2
            pooled += [mean, np.sqrt(squares.sum() / (total * (total - 1)))]
        points.append([*point, total, slow, *pooled, pooled[0] - slow, pooled[1]])
    return DataFrame(
        points, columns=[*POINT, "realizations", *MEASURED, "excess_work", "excess_work_error"]
    )
