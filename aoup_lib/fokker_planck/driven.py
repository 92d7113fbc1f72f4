"""The trap on the move: work, flux and the density along the way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import TIME_ROUNDING, Array, instance, timeline
from .._progress import progress_bar
from .._warn import warn
from ..model import Model
from ..model.protocols import Protocol, is_cycle, traps_of
from ..results import Outcome, Profile
from ..theory.linear_response import linear_response_work
from .core.drive import DrivenRun, Monitor, Snapshots
from .core.path import length_scale, smooth_segments
from .level import Level, even_points
from .quasistatic import quasistatic_by_level
from .resolution import TOLERANCE, Refinement, Trial
from .stationary import DENSITY_SCALE

# Smaller values than these need only settle to the tolerance times these. Energies are in kT.
SMALL_EXCESS, SMALL_WORK, SMALL_FLUX = 0.03, 0.3, 0.01

# The error allowed in a time step is this share of the tolerance, in trap widths. It is divided by
# the squared number of a cell's subdivisions, so that refining the grid refines the steps too.
STEP_ERROR = 0.1
CHECK_EVERY = 0.02  # seconds between looks at the grid's ends, the progress bar and Ctrl-C

SNAPSHOT_POINTS = 401  # at least, in each density of `evolve`
JUDGED = 200  # of those densities at most, evenly picked, must be seen to settle
MOST_BYTES = 4e9  # that they may take in all


@dataclass(frozen=True, eq=False)
class Evolution:
    """Snapshots of a driven run, from `evolve`.

    Attributes:
        times: When each snapshot was taken.
        x: Evenly spaced positions of the particle.
        density: The probability density at each `x`, one row per time.
        work: The mean work done up to each time.
    """

    times: Array
    x: Array
    density: Array
    work: Array


class PreparedRun:
    """`protocol`, ready to be run on any level of its `refinement`."""

    def __init__(self, model: Model, protocol: Protocol, tolerance: float) -> None:
        instance("protocol", protocol, Protocol)
        self.refinement = Refinement(model, protocol.positions, protocol.stiffnesses, tolerance)
        traps = traps_of(protocol, model)
        _, stiffnesses = traps.T
        width = 1 / math.sqrt(model.beta * stiffnesses.max())
        self.segments = smooth_segments(protocol.times, traps, width, tolerance)
        self.error = STEP_ERROR * tolerance * length_scale(traps, width)

    def snapshots(self, level: Level, times: Array, variance: bool = False) -> Iterator[Snapshots]:
        """Run it once, with an eye on its cost and on the ends of the grid."""

        def check(time: float, density: Array, cell_steps: int) -> None:
            seconds = level.seconds(1, substitutions=3 if variance else 2, nodes=cell_steps)
            level.spend(seconds, time / self.segments[-1].end)
            level.check_ends(density)

        monitor = Monitor(check, math.ceil(CHECK_EVERY / level.seconds(1, 0, nodes=1)))
        start = level.steady_state(*self.segments[0].traps[0])
        error = self.error / level.subdivisions**2
        return DrivenRun(start, self.segments, error, variance, monitor).snapshots(times)


def solve(model: Model, protocol: Protocol, *, tolerance: float = TOLERANCE) -> Outcome:
    r"""Mean work and flux of `protocol`, from the stationary state at its first knot.

    With κ the stiffness, which is the model's unless the protocol has its own,

    .. math:: W = \int \kappa\, \langle \lambda - x \rangle\, d\lambda
        + \tfrac12 \int \langle (\lambda - x)^2 \rangle\, d\kappa.

    Args:
        model: The particle, its landscape and its trap.
        protocol: How the trap moves.
        tolerance: Grids are refined until the result settles to this relative error, and
            `ConvergenceError` is raised if it never does. A result near zero has a floor: the
            excess work settles to `tolerance` times (excess work + 0.03 kT).

    Returns:
        An `Outcome`, with the mean work, the excess work and the flux.

    Example:
        >>> import aoup_lib as aoup
        >>> bare_trap = aoup.Model(aoup.Flat(), aoup.Passive())
        >>> outcome = aoup.solve(bare_trap, aoup.naive_protocol(0, 1, duration=1))
        >>> round(outcome.work, 3)  # exactly 1/e
        0.368
    """
    run = PreparedRun(model, protocol, tolerance)
    quasistatic = quasistatic_by_level(model, protocol, tolerance)
    cycle = is_cycle(protocol, model)
    # The mean position's error grows with how far the trap ranges, and not with where it ends.
    detour = 1 if cycle else np.ptp(protocol.positions) / abs(protocol.end - protocol.start)
    floors = np.array([SMALL_EXCESS / model.beta, SMALL_WORK / model.beta, SMALL_FLUX * detour])

    def compute(level: Level) -> Trial:
        first, last = run.snapshots(level, np.array([0, protocol.duration]))
        quasistatic_work, distance = quasistatic(level)
        flux = 0 if cycle else level.grid.mean(last.density[0] - first.density[0]) / distance
        values = np.array([last.work.item() - quasistatic_work, quasistatic_work, flux])
        return values, np.abs(values) + floors

    excess, quasistatic_work, flux = run.refinement("the mean work", compute).tolist()
    return Outcome(quasistatic_work + excess, quasistatic_work, excess, math.nan if cycle else flux)


def work_variance(model: Model, protocol: Protocol, *, tolerance: float = TOLERANCE) -> float:
    r"""The variance of the work over trajectories, with no sampling.

    With ẇ(x, t) the power, the density weighted by the work so far,
    :math:`q = E[(w - \langle w \rangle)\, \delta(x - x_t)]`, obeys

    .. math:: \partial_t q = \mathcal L q + (\dot w - \langle \dot w \rangle) \rho,
        \qquad \frac{d}{dt} \operatorname{Var} w = 2 \int \dot w\, q\, dx\, dy.

    Args:
        model: The particle, its landscape and its trap.
        protocol: How the trap moves.
        tolerance: As for `solve`.

    Returns:
        The variance, in the model's unit of energy, squared.
    """
    run = PreparedRun(model, protocol, tolerance)

    def compute(level: Level) -> Trial:
        (last,) = run.snapshots(level, np.array([protocol.duration]), variance=True)
        return last.variance, np.abs(last.variance) + SMALL_EXCESS / model.beta**2

    return run.refinement("the variance of the work", compute).item()


def energy_scale(model: Model, protocol: Protocol) -> float:
    """The energy against which a work is small: kT, or less if the trap moves less than its width.

    The excess work of a short move goes as the square of its length.
    """
    share = length_scale(traps_of(protocol, model), model.trap_width) / model.trap_width
    return share**2 / model.beta


def phi(
    model: Model,
    protocol: Protocol,
    profile: Profile,
    *,
    friction: str | None = None,
    response: bool = False,
) -> float:
    """The linear-response accuracy φ, the true excess work over that predicted from `profile`.

    It warns if the protocol is so slow that `solve` does not resolve its excess work.

    Args:
        model: The particle, its landscape and its trap.
        protocol: As for `linear_response_work`.
        profile: The model's `Profile`.
        friction: As for `designed_protocol`.
        response: Likewise.

    Returns:
        φ, which is 1 where linear response is exact.
    """
    predicted = linear_response_work(profile, protocol, friction=friction, response=response)
    if predicted == 0:
        raise ValueError("protocol does not move the trap, so φ is undefined")
    excess = solve(model, protocol).excess_work
    if abs(excess) < TOLERANCE * SMALL_EXCESS * energy_scale(model, protocol):
        warn(
            f"φ is uncertain, because the excess work, {excess:.2g}, is smaller than the error "
            "that solve allows. Use a shorter duration, or solve with a smaller tolerance"
        )
    return excess / predicted


def _at_knots(times: Array, protocol: Protocol) -> Array:
    """The same `times`, but exactly at a knot wherever only rounding kept one from it."""
    knots = protocol.times
    nearest = knots[np.searchsorted((knots[1:] + knots[:-1]) / 2, times)]
    # Times that were summed step by step have gathered a rounding error from each.
    rounding = max(TIME_ROUNDING, times.size * np.finfo(float).eps)
    return np.where(np.abs(times - nearest) <= rounding * nearest, nearest, times)


def evolve(
    model: Model, protocol: Protocol, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> Evolution:
    """The density of x, and the work done so far, in the course of a protocol.

    Grids are refined until the work settles at all the times, and the density at up to 200 of
    them. The densities may take 4 GB, which is about a million snapshots.

    Args:
        model: The particle, its landscape and its trap.
        protocol: How the trap moves.
        times: When to take snapshots, sorted upwards, between 0 and the protocol's duration.
        tolerance: As for `solve`.

    Returns:
        An `Evolution`, with a density and a work for each time.
    """
    run = PreparedRun(model, protocol, tolerance)
    times = timeline("times", times)
    due = _at_knots(times, protocol)
    if due[-1] > protocol.duration:
        raise ValueError(
            f"times must end by the protocol's duration, {protocol.duration}, not at {times[-1]}"
        )
    points = even_points(run.refinement.mesh(), SNAPSHOT_POINTS).size
    if (size := times.itemsize * times.size * points) > MOST_BYTES:
        raise ValueError(
            f"times has {times.size} values, whose densities at {points} points would take "
            f"{size / 1e9:.1f} GB. The limit is {MOST_BYTES / 1e9:g} GB, so ask for fewer"
        )
    judged = np.zeros(times.size, bool)
    judged[np.linspace(0, times.size - 1, JUDGED).round().astype(int)] = True

    def compute(level: Level) -> Trial:
        work, at_nodes = np.empty(times.size), []
        for shots in run.snapshots(level, due):
            work[shots.rows] = shots.work
            at_nodes.append(shots.density[judged[shots.rows]])
        density = level.interpolate(np.vstack(at_nodes).T, SNAPSHOT_POINTS).T
        work_scales = np.abs(work) + SMALL_WORK / model.beta
        density_scales = np.full(density.size, DENSITY_SCALE * density.max())
        return np.r_[work, density.ravel()], np.r_[work_scales, density_scales]

    with progress_bar():
        work, density = np.split(run.refinement("the density", compute), [times.size])
        x = even_points(run.refinement.finest.mesh, SNAPSHOT_POINTS)
        if not judged.all():
            # Run the accepted grids again, and add each snapshot straight into the result.
            density = np.zeros((times.size, x.size))
            for level, weight in run.refinement.terms:
                for shots in run.snapshots(level, due):
                    even = level.interpolate(shots.density.T, SNAPSHOT_POINTS).T
                    density[shots.rows] += weight * even
    np.maximum(density, 0, out=density)
    return Evolution(times, x, density.reshape(times.size, x.size), work.copy())
