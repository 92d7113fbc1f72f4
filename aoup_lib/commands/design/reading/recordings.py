"""Cut tables into traces, and check that they were sampled evenly and in the same units."""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ....traces.messages import Message, span
from ....traces.trace import SHORTEST_TRACE, Trace, check_size, true_runs
from .header import by_name
from .request import Request
from .sources import Source
from .tables import HEAD_LINES, Table, read_table
from .text import read_head, unpacked_size
from .timestamps import RARE, Interval, interval, superseded

MOST_BYTES = 4 * 10**9
PAUSE = 1.5  # usual steps: after a longer wait, the rows below a repeated header are a new trace
AT_START = 0.01  # of the time so far: a clock that goes back this near to its start starts again
HOLE = 3  # times any other gap around a circle of trap positions: an arc that was not recorded
RESUMED = "left out, as the run was resumed and later rows repeat these times"
PERHAPS_RESUMED = (
    "left out, as later rows repeat these times, but that is most of the run so far. If those rows "
    "are a new trace and not a resumed run, give it a file of its own"
)
SIGN_OF_FORCE = (
    "the forces are taken as stiffness * (bead - trap position). If yours have the other sign, as "
    "those of GROMACS do, give the bead's positions instead"
)


class ReadOptions(NamedTuple):
    """The command's options that say how to read the files, each None unless it was given."""

    trap_column: str | None
    force_column: str | None
    bead_column: str | None
    time_column: str | None
    dt: float | None
    decimal: str | None
    period: float | None
    skip: float | None


@dataclass(frozen=True, eq=False)
class Recordings:
    traces: list[Trace]
    dt: float
    units: dict[str, str]  # of "trap", "force" and "time", where the headers give them


def _split(table: Table, positions: Array, times: Array | None) -> Iterator[slice]:
    """A trace ends where the trap moves, the clock starts again, or a segment follows a pause."""
    ends = np.diff(positions) != 0  # for each row but the last, whether a trace ends with it
    inner = (table.segments > 0) & (table.segments < positions.size)
    above_header = table.segments[inner] - 1
    if times is None or np.ptp(times) == 0:
        ends[above_header] = True
    else:
        steps = np.diff(times)
        if above_header.size:
            ends[above_header] |= steps[above_header] > PAUSE * np.median(steps)
        # A clock that goes back only part of the way is a resumed run, and the same trace.
        back = np.flatnonzero(steps < 0)
        starts = np.r_[0, np.flatnonzero(ends) + 1]
        began = starts[np.searchsorted(starts, back, side="right") - 1]
        elapsed = np.maximum(times[back] - times[began], 0)
        restarts = times[back + 1] <= times[began] + AT_START * elapsed
        ends[back[restarts]] = True
    # One at a time, since a noisy column of positions would give millions.
    cuts = np.r_[0, np.flatnonzero(ends) + 1, positions.size]
    return map(slice, cuts, cuts[1:])


def _check_files(paths: list[Path]) -> None:
    size = 0
    for index, path in enumerate(paths):
        if not S_ISREG(path.stat().st_mode):
            raise ValueError(f"{path}: not a regular file")
        if any(path.samefile(earlier) for earlier in paths[:index]):
            raise ValueError(f"{path}: given twice, which would understate the errors")
        size += unpacked_size(path, MOST_BYTES - size)
        if size > MOST_BYTES:
            raise ValueError(
                f"{path}: with this file, the unpacked data are over the limit of "
                f"{MOST_BYTES / 1e9:g} GB. Keep every n-th sample, or shorten the traces"
            )


def _plain(unit: str) -> str:
    """One spelling for µm, μm and um."""
    return unicodedata.normalize("NFKC", unit).replace("μ", "u").casefold()


def _spring_force(beads: Array, positions: Array, stiffness: float, period: float | None) -> Array:
    extension = beads - positions
    if period:
        extension -= period * np.rint(extension / period)  # the shorter way round
    return stiffness * extension


def _without_superseded(
    trace: Trace, times: Array, dt: float | None, notes: list[Message]
) -> tuple[Trace, Array]:
    """Leave out the rows that a resumed run recorded again."""
    old = superseded(times, dt)
    if not old.any():
        return trace, times
    assert trace.lines is not None
    for start, length in zip(*true_runs(old), strict=True):
        place = span(trace.path, trace.lines[start : start + length])
        # With evenly spaced checkpoints, a run loses no more than it had saved.
        if length > start and length >= SHORTEST_TRACE:
            notes.append(Message(place, PERHAPS_RESUMED, level="warning"))
        else:
            notes.append(Message(place, RESUMED))
    trace = replace(trace, force=trace.force[~old], lines=trace.lines[~old])
    trace.check_length()
    return trace, times[~old]


def _has_only_forces(source: Source, how: ReadOptions) -> bool:
    """Whether a table has the column `force`, and no option or column speaks for positions."""
    if source.position is not None or how.force_column or how.bead_column or how.period:
        return False
    head = read_head(source.path)[1][:HEAD_LINES]
    trap = how.trap_column or "trap_position"
    has_beads = by_name(source.path, head, [trap, "bead_position"], [])
    return not has_beads and bool(by_name(source.path, head, [trap, "force"], []))


def _read(
    source: Source, how: ReadOptions, units: dict[str, str], notes: list[Message]
) -> Iterator[tuple[Trace, Array | None]]:
    """The traces of one file, with their times if it has them. Its units are added to `units`."""
    path = source.path
    listed = source.position is not None
    holds_beads = source.stiffness is not None and not how.force_column
    trap = how.trap_column or "trap_position"
    time = how.time_column or "time"
    signal_column = how.force_column or how.bead_column
    signal = signal_column or ("bead_position" if holds_beads else "force")

    required = [signal] if listed else [trap, signal]
    if how.time_column:
        required.append(time)
    chosen = signal_column or how.time_column
    time_first = listed and bool(chosen) and not (how.time_column or how.dt)
    request = Request(
        signal=signal,
        time=time,
        required=required,
        decimal=how.decimal,
        bare=listed and not chosen,
        time_first=time_first,
    )
    table = read_table(path, request, notes)

    signal_role = "trap" if holds_beads else "force"  # a bead's position has the trap's unit
    for role, name in ("trap", trap), ("time", time), (signal_role, signal):
        unit = table.units.get(name)
        if unit and _plain(unit) != _plain(units.setdefault(role, unit)):
            raise ValueError(f"{path}: {name} is in {unit}, but other data are in {units[role]}")
    times = table.columns.get(time)
    if time_first and times is not None and np.sum(np.diff(times) < 0) > RARE * times.size:
        times = None  # the first column is no clock after all
    if times is None and how.dt is None:
        raise ValueError(f"{path}: there is no column '{time}'; pass --dt or --time-column")
    force = table.columns[signal]
    positions = np.full(force.size, source.position) if listed else table.columns[trap]
    if holds_beads and source.stiffness:
        force = _spring_force(force, positions, source.stiffness, how.period)

    for run in _split(table, positions, times):
        position = float(positions[run.start])
        trace = Trace(position, force[run], str(path), table.lines[run], source.stiffness)
        trace.check_length()
        if times is None:
            yield trace, None
        elif how.dt and np.ptp(times[run]) == 0:
            notes.append(Message(str(path), "the time does not advance, so --dt takes its place"))
            yield trace, None
        else:
            yield _without_superseded(trace, times[run], how.dt, notes)


def _skipped(trace: Trace, count: int) -> Trace:
    if trace.force.size - count < SHORTEST_TRACE or trace.lines is None:
        raise ValueError(
            f"{trace.origin()}--skip leaves out {count} samples, and the trace at trap position "
            f"{trace.position:g} has only {trace.force.size}"
        )
    return replace(trace, force=trace.force[count:], lines=trace.lines[count:])


def _other_step(trace: Trace, own: float, common: float, how: ReadOptions) -> ValueError:
    start = f"{trace.origin()}samples are {own:g} apart, but"
    if not how.dt:
        return ValueError(f"{start} the first trace has {common:g}")
    signal = "--bead-column" if trace.stiffness and not how.force_column else "--force-column"
    unread = (
        f"rename the time column or, if it has no name, pass {signal} 2, which leaves it unread"
    )
    if how.time_column:
        unread = "leave out --time-column"
    return ValueError(
        f"{start} --dt is {common:g}. If the file counts steps, {unread}. "
        "Or leave out --dt, to have all times in steps"
    )


def _read_as_forces(sources: list[Source], how: ReadOptions) -> list[Message]:
    """A row of the list that lacks the stiffness of the others has most likely lost it."""
    if how.force_column or not any(source.stiffness for source in sources):
        return []
    kind = (
        "read as forces, for want of a stiffness in the list, while the other files are read as "
        "bead positions. If the stiffness was forgotten, the friction here is far off"
    )
    without = [source for source in sources if not source.stiffness]
    return [Message(str(source.path), kind, level="warning") for source in without]


def _long_way_round(traces: list[Trace], period: float | None) -> list[Message]:
    """Angles such as 170, 180 and -170 are neighbours, but a protocol takes them in order."""
    positions = np.unique([trace.position for trace in traces])
    if not period or not 0 < np.ptp(positions) <= period:
        return []
    gaps = np.diff(positions, append=positions[0] + period)  # the last one closes the circle
    *_, next_widest, widest = gaps.argsort()
    if widest == gaps.size - 1 or gaps[widest] <= HOLE * gaps[next_widest]:
        return []
    below, above = positions[widest : widest + 2]
    kind = (
        "the protocol crosses this stretch of the circle, where nothing was recorded. To go round "
        f"the other way, add the period to the trap positions up to {below:g}"
    )
    return [Message(f"between trap positions {below:g} and {above:g}", kind, level="warning")]


def read_recordings(sources: list[Source], how: ReadOptions, notes: list[Message]) -> Recordings:
    """Read every trace. They must all have one time between samples: --dt, or else the first's."""
    _check_files([source.path for source in sources])
    if sources[0].stiffness and _has_only_forces(sources[0], how):
        how = how._replace(force_column="force")
    if how.force_column and any(source.stiffness for source in sources):
        notes.append(Message(f"column {how.force_column}", SIGN_OF_FORCE))
    traces, units = list[Trace](), dict[str, str]()
    common = None if how.dt is None else Interval(how.dt, uncertainty=0.0)
    for source in sources:
        for trace, times in _read(source, how, units, notes):
            traces.append(trace)
            if times is None:
                continue
            own = interval(trace, times, how.dt)
            common = common or own
            if abs(own.step - common.step) > own.uncertainty + common.uncertainty:
                raise _other_step(trace, own.step, common.step, how)
        check_size(sum(trace.force.size for trace in traces), source.path)
    assert common is not None
    notes += _read_as_forces(sources, how) + _long_way_round(traces, how.period)
    count = math.ceil((how.skip or 0) / common.step - 1e-6)  # a whole number, despite rounding
    return Recordings([_skipped(trace, count) for trace in traces], common.step, units)
