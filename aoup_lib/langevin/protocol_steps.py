"""Cut a protocol into steps.

The trap stands still during each step, so the particle is driven by a piecewise-constant protocol
in place of the true one. That may miss a short pulse altogether. To judge it, we use that the
dissipated work is in proportion to the time integral of the squared lag between trap and particle.
The steps are short enough if the squared distance between the two protocols, integrated over time,
is small beside that.
"""

from itertools import pairwise

import numpy as np

from .._checks import Array, same_place
from .._warn import warn
from ..model import Model
from ..model.protocols import Protocol
from .core.drive import TimeGrid
from .ensemble import Ensemble, steps_in

ACCURATE = 0.01  # the error for which Euler's default step is shortened
HEUN_ACCURATE = 2e-4  # and Heun's: half the bias of the paper's Euler step in a bare trap
PASSABLE = 0.03  # the error from which a default step that cannot be shortened gets a warning
TOLERABLE = 0.1  # the error from which a step that the user chose gets a warning
MOST_STEPS = 2**23  # that shortening may lead to: a few minutes for 10,000 trajectories
COUNTABLE = 2**44  # steps whose times a float still tells well apart
BRIEF = 1e-4  # in relaxation times: a shorter interval takes a series, against rounding


def protocol_steps(ensemble: Ensemble, protocol: Protocol, shorten: bool) -> list[TimeGrid]:
    """Steps of the ensemble's length at most, with a warning if they cannot follow `protocol`.

    With `shorten`, they are halved until they can, unless that would take too many.
    """
    error = StepError(ensemble.model, protocol, ensemble.scales.relaxation)
    default = _default_grids(ensemble, protocol, error)
    ensemble.check_length(longest_step(default))
    grids = default if shorten else _time_grids(protocol, ensemble.time_step, ensemble.scheme)
    if error(grids) > (PASSABLE if shorten else TOLERABLE):
        needed = longest_step(error.halved_until(grids, ACCURATE))
        warn(
            f"the protocol changes too quickly for steps of {longest_step(grids):.3g}, so the "
            f"result may be far off. It needs a time_step of about {needed:.1g}, "
            "or else the Fokker-Planck engine"
        )
    return grids


def _default_grids(ensemble: Ensemble, protocol: Protocol, error: "StepError") -> list[TimeGrid]:
    euler = _time_grids(protocol, ensemble.euler_step, "euler")
    enough = error.halved_until(euler, ACCURATE)
    if enough[0].steps <= MOST_STEPS:
        euler = enough
    if ensemble.scheme == "euler":
        return euler
    heun = _time_grids(protocol, ensemble.scales.default, "heun")
    return error.halved_until(heun, max(HEUN_ACCURATE, error(euler)))


def longest_step(grids: list[TimeGrid]) -> float:
    return max(grid.dt for grid in grids)


def _time_grids(protocol: Protocol, time_step: float, scheme: str) -> list[TimeGrid]:
    """Euler's steps are all equal, so a jump is moved to the nearest time between two of them.

    That is an error of first order. Heun's steps therefore start afresh at each jump.
    """
    cuts = [0.0, protocol.duration]
    if scheme == "heun":
        cuts += protocol.times[1:][np.diff(protocol.times) == 0].tolist()
    return [TimeGrid(a, b, steps_in(b - a, time_step)) for a, b in pairwise(sorted(set(cuts)))]


def drag_speed(model: Model, protocol: Protocol) -> float:
    """The highest speed of a particle that the protocol's stiffest trap drags along."""
    assert protocol.stiffnesses is not None
    trap_time = 1 / (model.mobility * protocol.stiffnesses.max())
    lags, _ = _lag_behind(protocol.times, protocol.positions, trap_time)
    return float(np.abs(lags).max() / trap_time)


class StepError:
    """Estimates the relative error that steps make in the work that a `protocol` dissipates.

    The protocol has stiffnesses, and the particle follows it in a time `relaxation`.
    """

    def __init__(self, model: Model, protocol: Protocol, relaxation: float) -> None:
        assert protocol.stiffnesses is not None
        self.times = protocol.times
        self.controls = []  # the values of each one that changes, with its integrated squared lag
        for values, typical in (
            (protocol.positions, model.trap_width),
            (protocol.stiffnesses, protocol.stiffnesses.max()),
        ):
            if not same_place(values.min(), values.max(), typical):
                _, squared_lag = _lag_behind(self.times, values, relaxation)
                if squared_lag > 0:  # or else it only jumps out and back within one instant
                    self.controls.append((values, squared_lag))

    def __call__(self, grids: list[TimeGrid]) -> float:
        errors = [
            sum(_misfit(self.times, values, grid) for grid in grids) / squared_lag
            for values, squared_lag in self.controls
        ]
        return max(errors, default=0.0)

    def halved_until(self, grids: list[TimeGrid], error: float) -> list[TimeGrid]:
        while self(grids) > error and grids[0].steps < COUNTABLE:
            grids = [grid._replace(steps=2 * grid.steps) for grid in grids]
        return grids


def _lag_behind(times: Array, values: Array, relaxation: float) -> tuple[Array, float]:
    """How far a particle that relaxes towards `values` lags behind them at each of `times`.

    Also return the integral of the squared lag, up to long after the end. That is the relaxation
    time times the work, the sum of each move times its mean lag.
    """
    moves = np.diff(values)
    z = np.diff(times) / relaxation
    safe = np.maximum(z, BRIEF)
    # Means between two knots: of the share of an old lag that is left, and of the move's own lag.
    left = np.where(z < BRIEF, 1 - z / 2 + z**2 / 6, -np.expm1(-safe) / safe)
    own = np.where(z < BRIEF, 1 / 2 - z / 6 + z**2 / 24, (1 - left) / safe)

    lags = [0.0]
    for decay, gain in zip(np.exp(-z).tolist(), (moves * left).tolist(), strict=True):
        lags.append(decay * lags[-1] + gain)
    mean_lags = left * lags[:-1] + own * moves
    return np.array(lags), relaxation * float(moves @ mean_lags)


def _misfit(times: Array, values: Array, grid: TimeGrid) -> float:
    """The integral of (protocol - its steps)², at a cost that does not grow with the steps.

    A straight line of the protocol has a head and a tail, which share their steps with other
    lines. Between them lie whole steps, all with the same misfit.
    """
    inside = (times >= grid.begin) & (times <= grid.end)
    times, values, dt = times[inside] - grid.begin, values[inside], grid.dt
    lasts = np.diff(times) > 0
    begin, end = times[:-1][lasts], times[1:][lasts]
    first_value = values[:-1][lasts]
    slope = np.diff(values)[lasts] / (end - begin)

    def within_a_step(low: Array, high: Array) -> Array:
        middle = (low + high) / 2
        held = np.interp((np.floor(middle / dt) + 0.5) * dt, times, values)
        mean_miss = first_value + slope * (middle - begin) - held
        return (high - low) * (mean_miss**2 + (slope * (high - low)) ** 2 / 12)

    head_end = np.clip(np.ceil(begin / dt) * dt, begin, end)
    tail_begin = np.clip(np.floor(end / dt) * dt, head_end, end)
    whole_steps = (tail_begin - head_end) * (slope * dt) ** 2 / 12
    misfits = within_a_step(begin, head_end) + whole_steps + within_a_step(tail_begin, end)
    return float(misfits.sum())
