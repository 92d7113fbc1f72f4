"""What can spoil a recording: an angle that wraps, a transient, a dropout, a frozen signal.

Each test has to pass over honest data that look much the same, above all the hops between two
states and coarse rounding. Sizes are taken from quantiles, which an artefact hardly moves.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._checks import Array
from .messages import SKIP, UNWRAP, Fault
from .trace import Trace, true_runs

SUBSAMPLE = 5000  # values, which are plenty for a quantile
DECILES = 2.563  # standard deviations between a Gaussian's first and last decile
FAR = 6  # standard deviations, which a Gaussian exceeds twice in 1e9 samples
STEP_CAP = 0.8  # the quantile at which steps are capped, so that leaps do not set the usual step

LEAP = 10  # usual steps, at least, in a wrap
SHORTFALL = 2.7  # usual steps: a wrap falls short of the range by about one, a hop by far more
HELD_SHARE = 0.25  # if a larger share of leaps land on a constant, they are dropouts and not wraps

SUDDEN = 6  # usual steps, at least, into a dropout
MOST_DROPOUTS = 10  # more sudden jumps than this are hops to a second state
ISOLATION = 2  # standard deviations around a dropout in which no other sample lies
CONSTANT_SHARE = 0.4  # if so many of the far samples repeat, they stand in for a lost signal

FROZEN = 5  # repeats of a value, at least, in a frozen signal
FROZEN_MARGIN = 4  # times the longest run of repeats that rounding gives by chance

TRANSIENT = "the trace starts with a transient, far from where it settles ({}); " + SKIP


def _thinned(values: Array) -> Array:
    return values[:: values.size // SUBSAMPLE + 1]


class _Signal:
    """A trace, with the measures that the tests share. Most samples lie in `centre` ± `spread`."""

    def __init__(self, trace: Trace, centre: float, spread: float) -> None:
        self.trace, self.centre, self.spread = trace, centre, spread
        self.far = (np.abs(trace.force - centre) > FAR * spread) & (spread > 0)
        self.steps = np.abs(np.diff(trace.force))  # from each sample to the next
        some = _thinned(self.steps)
        capped = np.minimum(some, np.quantile(some, STEP_CAP))
        self.usual_step = math.sqrt(np.mean(capped**2))


def _wrap(signal: _Signal) -> Fault | None:
    """A wrap leaps from one edge of the range to the other, short of it by one ordinary step."""
    steps, whole_range = signal.steps, np.ptp(signal.trace.force)
    leaps = np.flatnonzero(steps > whole_range / 2)
    if leaps.size == 0 or steps.max() <= LEAP * signal.usual_step:
        return None
    next_steps = steps[np.minimum(leaps + 1, steps.size - 1)]
    shortfall = whole_range - np.median(steps[leaps])
    if np.mean(next_steps == 0) > HELD_SHARE or shortfall >= SHORTFALL * signal.usual_step:
        return None
    kind = "the signal jumps across its whole range ({}), as an angle does where it wraps"
    return Fault(f"{kind}; {UNWRAP}", signal.trace.place(leaps[0] + 1))


def _transient(signal: _Signal) -> Fault | None:
    """A trace that starts far out has not settled before it first crosses the centre."""
    if not signal.far[0]:
        return None
    side = np.sign(signal.trace.force - signal.centre)
    settled = int(np.argmax(side != side[0]))
    return Fault(TRANSIENT, f"{signal.trace.place(0)}, for {settled} samples or more")


def _isolated(signal: _Signal, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The starts of those excursions that land where the rest of the trace never comes near."""
    force = signal.trace.force
    elsewhere = np.ones(force.size, dtype=bool)
    for start, length in zip(starts, lengths, strict=True):
        elsewhere[start : start + length] = False
    elsewhere[: np.argmin(signal.far)] = False  # a transient passes every value
    rest = force[elsewhere]
    distances = np.array([np.abs(rest - force[start]).min(initial=np.inf) for start in starts])
    return starts[distances > ISOLATION * signal.spread]


def _dropout(signal: _Signal) -> Fault | None:
    """A second state is reached by degrees or often. A lost signal is sudden, and rare or flat."""
    starts, lengths = true_runs(signal.far)
    large = max(FAR / 2 * signal.spread, SUDDEN * signal.usual_step)
    is_sudden = (starts > 0) & (signal.steps[starts - 1] > large)
    sudden = starts[is_sudden]
    if sudden.size == 0:
        return None
    is_constant = np.mean(signal.steps[signal.far[1:]] == 0) > CONSTANT_SHARE
    if not is_constant:
        if sudden.size > MOST_DROPOUTS:
            return None
        # Sparse samples make any excursion look sudden, but still show the values on the way there.
        sudden = _isolated(signal, sudden, lengths[is_sudden])
        if sudden.size == 0:
            return None
    kind = "the signal jumps far from the rest of the trace ({}), as in a dropout"
    return Fault(kind, signal.trace.place(sudden[0]))


def _frozen(signal: _Signal) -> Fault | None:
    """Rounding repeats values too. With a chance p in n steps, its longest run is ln n / -ln p."""
    same = signal.steps == 0
    starts, lengths = true_runs(same & ~signal.far[1:])
    if starts.size == 0:
        return None
    longest = int(np.argmax(lengths))
    count = lengths[longest]
    chance = (same.sum() - count + 1) / (same.size - count + 2)  # elsewhere, and never 0 or 1
    by_chance = math.log(same.size) / -math.log(chance)
    if count <= max(FROZEN, FROZEN_MARGIN * by_chance):
        return None
    place = f"{signal.trace.place(starts[longest])}, for {count + 1} samples"
    return Fault("the signal is frozen at one value ({})", place)


def artefacts(traces: list[Trace]) -> Iterator[Fault]:
    """What went wrong in the traces of one trap position, and where it first did."""
    pooled = np.concatenate([trace.force for trace in traces])
    low, centre, high = np.quantile(_thinned(pooled), [0.1, 0.5, 0.9])
    for trace in traces:
        signal = _Signal(trace, centre, (high - low) / DECILES)
        if wrap := _wrap(signal):  # which would pass for any of the others
            yield wrap
        else:
            yield from filter(None, (_transient(signal), _dropout(signal), _frozen(signal)))
