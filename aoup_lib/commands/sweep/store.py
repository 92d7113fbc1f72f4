"""The sweep file: JSON Lines, with a header and then one line for each finished piece.

Lines are only ever appended. A last line that lacks its newline was cut short, and does not count.
"""

import json
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ..._checks import Array
from .lock import locked
from .plan import MEASURED, Piece, Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT, VERSION = "aoup-sweep", 1
POINT = ["delta_e", "persistence", "protocol", "duration"]

Rows = dict[Piece, dict[str, Any]]


def _whole_lines(content: bytes) -> bytes:
    return content[: content.rfind(b"\n") + 1]


def _parse(path: Path, content: bytes) -> tuple[Sweep, Rows]:
    """The parameters and the finished pieces in `content`, which was read from `path`."""
    lines = _whole_lines(content).splitlines()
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
    return sweep, rows


def _header(sweep: Sweep) -> dict[str, Any]:
    parameters = asdict(sweep)
    if sweep.scheme == "euler":  # left unsaid, so that releases with no other scheme read the file
        del parameters["scheme"]
    return {"format": FORMAT, "version": VERSION, "parameters": parameters}


def _lacking(path: Path, content: bytes, sweep: Sweep) -> list[Piece]:
    """The pieces of `sweep` that are not in `content`, which must not hold another sweep."""
    if json.dumps(_header(sweep)).encode().startswith(content):  # new, or cut short in its header
        return list(sweep.pieces())
    stored, rows = _parse(path, content)
    if stored != sweep:
        changes = "; ".join(
            f"{name} is {value} there and {getattr(sweep, name)} here"
            for name, value in asdict(stored).items()
            if value != getattr(sweep, name)
        )
        raise ValueError(f"{path} holds another sweep: {changes}. Choose a new file")
    return [piece for piece in sweep.pieces() if piece not in rows]


def is_finished(path: Path, sweep: Sweep) -> bool:
    return path.exists() and not _lacking(path, path.read_bytes(), sweep)


@contextmanager
def resume(path: Path, sweep: Sweep) -> Iterator[tuple[BinaryIO, list[Piece]]]:
    """Become the only writer of `path`. Give the file for `append`, and the pieces it lacks."""
    with path.open("a+b", buffering=0) as file, locked(file):
        file.seek(0)
        content = file.read()
        todo = _lacking(path, content, sweep)
        kept = _whole_lines(content)
        file.truncate(len(kept))
        if not kept:
            append(file, _header(sweep))
        yield file, todo


def append(file: BinaryIO, row: dict[str, Any]) -> None:
    """Add a line, and return only once it is on the disk."""
    line = json.dumps(row).encode() + b"\n"
    try:
        while line:  # a disk that is nearly full takes only a part
            line = line[file.write(line) :]
        os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, file.name) from error
    # Rows that went on into a deleted file would be lost without a word.
    if not os.path.samestat(os.fstat(file.fileno()), os.stat(file.name)):
        raise OSError(f"{file.name} was replaced while the sweep was writing to it")


def _pool(counts: Array, means: Array, errors: Array) -> tuple[float, float]:
    """The mean and standard error of several samples, as if they had been one."""
    total = counts.sum()
    mean = float(np.average(means, weights=counts))
    # Squared deviations from that mean: those within each sample, and those between the samples.
    within = counts * (counts - 1) * errors**2
    between = counts * (means - mean) ** 2
    return mean, math.sqrt(np.sum(within + between) / (total * (total - 1)))


def load_sweep(path: str | Path) -> "DataFrame":
    """Read the results of a sweep. It warns if the sweep is unfinished.

    Args:
        path: A file that `run_sweep` or ``aoup sweep`` wrote.

    Returns:
        A pandas table with one row per point. The columns are delta_e, persistence, protocol,
        duration, realizations, quasistatic_work, and work, excess_work and flux, each with its
        standard error, as in work_error.
    """
    from pandas import DataFrame  # slow to import, and the engines do not need it

    sweep, rows = _parse(Path(path), Path(path).read_bytes())
    if missing := sum(piece not in rows for piece in sweep.pieces()):
        warnings.warn(f"{path} is unfinished: {missing} pieces are missing", stacklevel=2)
    pieces = DataFrame(
        [piece._asdict() | rows[piece] for piece in sorted(rows)],
        columns=[*Piece._fields, *MEASURED],
    )
    points = []
    for point, parts in pieces.groupby(POINT):
        counts = parts.realizations.to_numpy(dtype=float)
        work, work_error = _pool(counts, parts.work.to_numpy(), parts.work_error.to_numpy())
        flux, flux_error = _pool(counts, parts.flux.to_numpy(), parts.flux_error.to_numpy())
        slow_work = parts.quasistatic_work.mean()
        measured = slow_work, work, work_error, flux, flux_error
        excess = work - slow_work, work_error
        points.append([*point, parts.realizations.sum(), *measured, *excess])
    return DataFrame(
        points, columns=[*POINT, "realizations", *MEASURED, "excess_work", "excess_work_error"]
    )
