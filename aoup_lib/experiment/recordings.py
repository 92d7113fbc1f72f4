"""Cut tables into traces, and check that they were sampled evenly and in the same units."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import Array, positive
from .design import MOST_SAMPLES, SHORTEST_TRACE, Trace, check_length, runs
from .tables import Table, read_table

MOST_BYTES = 4 * 10**9


@dataclass(frozen=True)
class Columns:
    trap: str
    force: str  # or the bead's position, if there is a stiffness
    time: str | None  # None: use a column called "time", if there is one
    stiffness: float | None


@dataclass(frozen=True, eq=False)
class Recordings:
    traces: list[Trace]
    dt: float
    units: dict[str, str]  # of "trap", "force" and "time", where the headers give them


def _rounding(times: Array) -> float:
    """The last decimal place to which the largest of these times were written."""
    late = times[-50:]
    for unit in 10.0 ** np.arange(3, -10, -1):
        if np.abs(late / unit - np.rint(late / unit)).max() < 1e-3:
            return unit
    return 0.0


def _interval(table: Table, times: Array, run: slice) -> tuple[float, float]:
    """The time between samples of one trace, and how far rounding could have moved it."""
    times = times[run]
    steps = np.diff(times)
    usual, unit = float(np.median(steps)), _rounding(times)
    slack = max(0.01 * usual, 1.01 * unit if unit < 0.4 * usual else 0)
    if (odd := (np.abs(steps - usual) > slack) | (steps <= 0)).any():
        step = steps[odd.argmax()]
        cause = "there is a gap in the trace" if step > 1.5 * usual > 0 else "the times are uneven"
        raise ValueError(
            f"{table.origin(run.start + int(odd.argmax()) + 1)}{cause}: the time advances by "
            f"{step:g}, not {usual:g}. A new trace at the same trap position must restart the "
            "time, or have a file of its own"
        )
    return (times[-1] - times[0]) / steps.size, 1e-3 * usual + slack / steps.size


def _split(table: Table, positions: Array, times: Array | None) -> list[slice]:
    """A trace ends where the trap moves, or where the clock starts again."""
    changes = np.diff(positions) != 0
    if times is not None:
        starts = np.r_[0, np.flatnonzero(changes) + 1]
        back = np.flatnonzero(np.diff(times) < 0)
        began = starts[np.searchsorted(starts, back, side="right") - 1]
        changes[back[times[back + 1] <= times[began]]] = True
    cuts = np.r_[0, np.flatnonzero(changes) + 1, positions.size]
    if (short := np.diff(cuts) < SHORTEST_TRACE).any():
        first, last = cuts[short.argmax() : short.argmax() + 2]
        check_length(positions[first], last - first, table.origin(first))
    return runs(changes)


def _check_files(paths: list[Path]) -> None:
    if (size := sum(path.stat().st_size for path in paths)) > MOST_BYTES:
        raise ValueError(
            f"{', '.join(map(str, paths))}: {size / 1e9:.1f} GB is over the limit of "
            f"{MOST_BYTES / 1e9:g} GB. Keep every n-th sample, or shorten the traces"
        )
    for index, path in enumerate(paths):
        if not path.is_file():
            raise ValueError(f"{path}: not a regular file")
        if any(path.samefile(earlier) for earlier in paths[:index]):
            raise ValueError(f"{path}: given twice, which would understate the errors")


def _same_unit(one: str, other: str) -> bool:
    plain = (unicodedata.normalize("NFKC", u).replace("μ", "u").casefold() for u in (one, other))
    return len(set(plain)) == 1


def read_recordings(
    paths: list[Path], names: Columns, dt: float | None, decimal: str | None
) -> Recordings:
    _check_files(paths)
    clock = names.time or "time"
    required = [names.trap, names.force] + ([clock] if names.time else [])
    roles = [("trap", names.trap), ("time", clock)]
    roles.append(("force" if names.stiffness is None else "trap", names.force))
    traces, units = list[Trace](), dict[str, str]()
    given, doubt = dt is not None, 0.0
    source = "--dt is" if given else "the first trace has"
    dt = None if dt is None else positive("dt", dt)
    for path in paths:
        table = read_table(path, required, [] if names.time else [clock], decimal)
        for role, name in roles:
            unit = table.units.get(name)
            if unit and not _same_unit(unit, units.setdefault(role, unit)):
                raise ValueError(
                    f"{path}: {name} is in {unit}, but other data are in {units[role]}"
                )
        positions, force = table.columns[names.trap], table.columns[names.force]
        if names.stiffness is not None:
            force = positive("stiffness", names.stiffness) * (force - positions)
        times = table.columns.get(clock)
        if times is None and not given:
            raise ValueError(f"{path}: there is no column '{clock}'; pass --dt or --time-column")
        for run in _split(table, positions, times):
            traces.append(Trace(float(positions[run.start]), force[run], table.origin(run.start)))
            if times is not None:
                interval, error = _interval(table, times, run)
                if dt is None:
                    dt, doubt = interval, error
                elif abs(interval - dt) > error + doubt:
                    raise ValueError(
                        f"{traces[-1].origin}samples are {interval:g} apart, but {source} {dt:g}"
                    )
        if sum(trace.force.size for trace in traces) > MOST_SAMPLES:
            raise ValueError(f"{path}: more than the limit of {MOST_SAMPLES:.0e} rows in all")
    assert dt is not None
    return Recordings(traces, dt, units)
