"""Tell rounded time stamps from gaps, and a resumed run from a new trace.

A missing row would shift every later lag, so it must be found. But stamps are rounded, to a few
decimals or to float32, and evenly spaced samples then show uneven steps. So we first work out how
coarsely the stamps were written, and only call a step wrong if that cannot explain it.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ....traces.trace import Trace, runs

JITTER = 0.01  # of a step: unevenness that is always allowed
CLOCK_ERROR = 1e-3  # of a step: by how much two clocks, or a clock and --dt, may differ
SAME_STEP = 1e-4  # of a step: two that differ by less are the same number
SAFETY = 1.01  # on a rounding error, against the rounding of our own arithmetic
HALF_PLACE = SAFETY - 0.5  # of the last decimal: the most that writing moves a number, with safety
# A missing row lengthens a step by a whole one, and rounding may take some of that back. So it can
# pass for rounding of half a step. We stay below that, by a margin that is chosen and not derived.
COARSE = 0.4  # of a step: with more rounding than this, single steps cannot be trusted
VAGUE = 0.02  # of a step: if the stamps give it no better, --dt has to
RARE = 0.05  # a step that is rarer than this is a fault, unless --dt explains it as rounding

# Telling the format of the stamps. All but DIGITS are empirical.
INSPECTED = 50  # stamps from which it is told
FEWEST_IN_DECADE = 4  # stamps above a power of ten that are enough to tell it by themselves
WHOLE = 1e-3  # a quotient this near to a whole number is one
DIGITS = 17  # significant ones in a float64

# Comparing stamps that are many rows apart. Each distance costs a pass over the trace, and these
# limits on them are empirical.
FURTHEST = 200  # rows
FURTHEST_SHARE = 1 / 4  # of the trace; from end to end, the mean step fits by construction
GROWTH = 1.5  # from one distance to the next


class Rounding(NamedTuple):
    """How coarsely time stamps were stored."""

    decimal: float  # the last decimal place that was written; 0 if there is no end to them
    binary: float  # the spacing of their float type, float32 or float64


class Interval(NamedTuple):
    step: float  # the time between samples
    uncertainty: float  # how far it could be from the true one


class _WrongStep(NamedTuple):
    """From `row`, the time advances by a wrong amount in so many `rows`."""

    row: int
    rows: int


def _rounding(times: Array) -> Rounding:
    """The rounding of the largest of these times, which is the coarsest."""
    sizes = np.abs(times[np.r_[True, np.diff(times) != 0]])
    at_the_ends = np.r_[sizes[:INSPECTED], sizes[-INSPECTED:]]
    largest = np.unique(at_the_ends)[-INSPECTED:]
    decade = 10 ** np.floor(np.log10(largest[-1] or 1))
    in_decade = largest[largest >= decade]
    if in_decade.size >= FEWEST_IN_DECADE:  # a format such as %g drops a decimal at each decade
        largest = in_decade

    # The last decimal place is the largest power of ten of which they are all multiples.
    closest = np.diff(largest).min(initial=decade)
    decimal = 0.0
    for place in decade / 10.0 ** np.arange(DIGITS):
        multiples = largest / place
        if place <= SAFETY * closest and np.abs(multiples - np.rint(multiples)).max() < WHOLE:
            decimal = place
            break

    # They were float32 if each is such a number, written to that place or in its shortest form.
    single = largest.astype(np.float32)
    to_that_place = np.abs(single - largest) <= HALF_PLACE * decimal
    shortest_form = single.astype(str).astype(float) == largest
    stored = single if (to_that_place | shortest_form).all() else largest
    return Rounding(decimal, float(np.spacing(stored[-1])))


def superseded(times: Array, dt: float | None) -> np.ndarray:
    """Which rows were recorded again later, by a run that resumed from a checkpoint."""
    earliest_later = np.r_[np.minimum.accumulate(times[:0:-1])[::-1], np.inf]
    forward = np.maximum(np.diff(times), 0)
    longest_step = dt / (1 - CLOCK_ERROR) if dt else forward.mean() / (1 - RARE)
    if max(_rounding(times)) > longest_step:  # such coarse stamps repeat in any recording
        return times > earliest_later
    return times >= earliest_later - JITTER * np.median(forward)  # a repeat may be a little late


def _first(wrong: np.ndarray, rows: int = 1) -> _WrongStep | None:
    return _WrongStep(int(wrong.argmax()), rows) if wrong.any() else None


def _rounding_of_each(times: Array, step: float) -> Array:
    """How far each stamp may be off. That changes at each power of ten, and of two."""
    sizes = np.maximum(np.abs(times), step)
    _, power_of_two = np.frexp(sizes)
    power_of_ten = np.floor(np.log10(sizes))
    either_changes = (np.diff(power_of_ten) != 0) | (np.diff(power_of_two) != 0)
    errors = np.empty(times.size)
    for alike in runs(either_changes):
        errors[alike] = sum(_rounding(times[alike]))
    return errors


def _missing_rows(times: Array, step: float, slack: float) -> _WrongStep | None:
    """Find missing rows that no single step betrays, by comparing stamps ever further apart.

    Rounding does not add up over many steps, but missing rows do.
    """
    steps = times.size - 1
    errors = np.clip(SAFETY * _rounding_of_each(times, step), JITTER * step, slack)
    rows = 1
    while rows < min(FURTHEST, int(FURTHEST_SHARE * steps)):
        deviation = np.abs(times[rows:] - times[:-rows] - rows * step)
        from_stamps = np.maximum(errors[rows:], errors[:-rows])
        from_step = slack * rows / steps  # which was itself measured between two stamps
        if fault := _first(deviation > from_stamps + from_step, rows):
            return fault
        rows = int(GROWTH * rows) + 1
    return None


def _dt_explains_rare_steps(dt: float | None, usual: float, measured: Interval) -> bool:
    """Whether --dt says that the true step is near the usual one, but not the same.

    Samples 1.02 apart, stamped with whole numbers, show a step of 2 once in fifty. So do samples
    1 apart that lack one row in fifty. Only a --dt of 1.02 tells us that no row is missing.
    """
    if not dt:
        return False
    fits_the_stamps = abs(measured.step - dt) < measured.uncertainty
    is_the_usual_step = abs(dt - usual) <= SAME_STEP * dt
    return fits_the_stamps and not is_the_usual_step


def interval(trace: Trace, times: Array, dt: float | None) -> Interval:
    """The time between the samples of one trace. Refuse a trace that has a gap or is uneven.

    That time is the mean step. The rest is a search for faults, in which the `slack` is how far a
    step may be off through rounding or jitter alone.
    """
    steps = np.diff(times)
    usual = float(np.median(steps))  # which a gap does not move
    mean = (times[-1] - times[0]) / steps.size  # which rounding hardly moves
    if mean <= 0:
        raise ValueError(f"{trace.origin()}the time does not advance; pass --dt")
    slack = max(JITTER * usual, SAFETY * sum(_rounding(times)))  # of one step, or of their sum
    uncertainty = CLOCK_ERROR * mean + slack / steps.size

    # With fine stamps, a fault is a step that rounding cannot explain.
    fault = _first(np.abs(steps - usual) > slack)

    # With coarse ones, an unusual step may be rounding or a missing row, so look closer.
    coarse = slack > COARSE * mean
    unusual = np.abs(steps - usual) > JITTER * mean
    if coarse and unusual.any() and not fault:
        if not dt and uncertainty > VAGUE * mean:
            raise ValueError(f"{trace.origin()}the times are too coarse to give a step; pass --dt")
        # Rounding mostly makes unusual steps often, so we take rare ones for missing rows. But if
        # the usual step is zero, they are only the ticks of a clock that is slower than the rows.
        rare = usual > 0 and unusual.mean() < RARE
        if rare and not _dt_explains_rare_steps(dt, usual, Interval(mean, uncertainty)):
            fault = _first(unusual)
        else:
            fault = _missing_rows(times, mean, slack)
    if not fault:
        return Interval(mean, uncertainty)

    advance = times[fault.row + fault.rows] - times[fault.row]
    due = usual if fault.rows == 1 else fault.rows * mean
    cause = "there is a gap in the trace" if advance - due > mean / 2 else "the times are uneven"
    over = f" in {fault.rows} rows" if fault.rows > 1 else ""
    hint = ". If the times are only rounded, pass --dt" if coarse and not dt else ""
    raise ValueError(
        f"{trace.origin(fault.row + fault.rows)}{cause}: the time advances by {advance:g}{over}, "
        f"not {due:g}. A new trace at the same trap position must restart the time, or have a file "
        f"of its own{hint}"
    )
