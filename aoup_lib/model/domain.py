"""Where the particle goes. Every mesh, table and time step starts from this truncated domain.

A landscape is any function, so we look at it: sample its energy about the trap, widen the scan
until the energy is high at both ends, and zoom in if the particle fills only a small part of it.
A swimmer is taken for a passive particle at a higher temperature. That is an estimate, so the
engines also check that the density has died away at the ends.

Throughout, densities below exp(-log_cutoff) of the peak are left out.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ConvergenceError
from .._warn import warn
from .extrapolation import check_left_out, check_pits, check_resolved
from .model import Model
from .tables import Tabulated

SCAN_SAMPLES = 8193  # of the landscape in one scan: about 300 to a trap width
MARGIN = SCAN_SAMPLES // 20  # samples at each end of a scan, where the energy must be high
FIRST_RADIUS = 2.5  # of a scan, in units of the particle's reach in the bare trap
MOST_SCANS = 16  # the radius doubles each time, so the last scan is a million trap widths long
HIGHEST_BARRIER = 600  # in kT: the Boltzmann factor of a higher one comes close to overflowing
WALL_SEARCHES, WALL_SAMPLES = 5, 65  # which place a wall to a billionth of the samples' spacing
SAME_ENERGY = 1e-4  # in kT, or as a share: more than the rounding of a function in float32
BULK_CUTOFF = 4  # a log_cutoff that leaves out the tails, in which a histogram is always ragged

# Beside a narrow peak, a thin tail adds friction as its length to the fifth power: once for its
# mass, and twice each for its lever arm and its time to diffuse back. A sixth leaves a margin.
TAIL_POWER = 6
TAIL_START = 2.3  # peak widths, or 5.8 deviations of a Gaussian, beyond which a tail counts as long


@dataclass(frozen=True)
class Domain:
    """The range of x that the particle occupies."""

    low: float
    high: float
    walls: tuple[bool, bool]  # whether the particle is stopped abruptly at the low and the high end

    @property
    def reflecting_boundaries(self) -> tuple[float, float]:
        """Where the walls are, with infinity for an open end."""
        return self.low if self.walls[0] else -math.inf, self.high if self.walls[1] else math.inf


def temperature_ratio(model: Model, stiffness: float) -> float:
    """How much hotter than the bath the particle looks in a bare trap."""
    activity = model.activity
    coloured = activity.peclet - activity.white
    return 1 + activity.white + coloured / (1 + activity.persistence * model.mobility * stiffness)


def corner_traps(positions: ArrayLike, stiffnesses: ArrayLike) -> set[tuple[float, float]]:
    """The corners of the smallest box of traps that holds these positions and stiffnesses."""
    outermost = {np.min(positions).item(), np.max(positions).item()}
    softest_and_stiffest = {np.min(stiffnesses).item(), np.max(stiffnesses).item()}
    return set(product(outermost, softest_and_stiffest))


def truncated_domain(
    model: Model, positions: ArrayLike, stiffnesses: ArrayLike, log_cutoff: float
) -> Domain:
    """The domain for any trap among those given."""
    traps = corner_traps(positions, stiffnesses)
    domain = _union([_domain_of_trap(model, *trap, log_cutoff) for trap in traps])
    check_pits(model, domain.low, domain.high)
    if model.landscape.unresolved.size:
        bulk = _union([_domain_of_trap(model, *trap, BULK_CUTOFF) for trap in traps])
        check_resolved(model, bulk.low, bulk.high)
    return domain


def _union(domains: list[Domain]) -> Domain:
    left = min(domains, key=lambda domain: domain.low)
    right = max(domains, key=lambda domain: domain.high)
    return Domain(left.low, right.high, (left.walls[0], right.walls[1]))


def occupied(
    model: Model, x: Array, landscape: Array, position: float, stiffness: float, log_cutoff: float
) -> tuple[int, int]:
    """The first and last of `x` that matter.

    `landscape` holds the energies at `x`, without the trap. Three kinds of place matter although
    their density is below the cut-off: a well that is slow to leave, a long tail, and a well that
    a swimmer reaches on a long run.
    """
    ratio = temperature_ratio(model, stiffness)
    energy = model.beta / ratio * (landscape + stiffness / 2 * (x - position) ** 2)
    bottom = energy.argmin()
    energy -= energy[bottom]

    # A rarely occupied well still adds friction if it holds the particle for long: its weight
    # exp(-energy) counts times its lifetime exp(barrier - energy), with the highest barrier on the
    # way there. None gets past an infinite one, so beyond it the weight alone counts.
    leftwards = np.maximum.accumulate(energy[bottom::-1])[::-1]
    rightwards = np.maximum.accumulate(energy[bottom:])
    barrier = np.concatenate([leftwards[:-1], rightwards])
    barrier = np.where(barrier < np.inf, barrier, log_cutoff)

    # A long tail counts for more than its density.
    peak_width = np.trapezoid(np.exp(-energy), x)
    distance = np.abs(x - x[bottom]) / (TAIL_START * peak_width)
    allowed = log_cutoff + TAIL_POWER * np.log(np.maximum(distance, 1))
    importance = -energy + (barrier - energy)  # the logarithm of weight times lifetime
    first, last = np.flatnonzero(importance > -allowed)[[0, -1]]

    # A persistent swimmer tilts the landscape, and may so favour a distant well. We try the tilt
    # of a velocity whose probability is exp(-log_cutoff), in each direction.
    swimming = max(ratio - 1 - model.activity.white, 0)  # which for white noise is only rounding
    tilt = math.sqrt(2 * log_cutoff * swimming * model.beta * stiffness) / ratio
    favoured = [(energy - push * (x - position)).argmin() for push in (tilt, -tilt)]
    return int(min(first, *favoured)), int(max(last, *favoured))


def split_by(model: Model, x: float) -> ValueError:
    """The error for a landscape that is cut in two at `x`."""
    return ValueError(
        f"the landscape is infinite at x = {x:g}, with room for the particle on both sides. "
        + _remedy(model)
    )


def _remedy(model: Model) -> str:
    """What to do about a place that the particle cannot cross."""
    if isinstance(model.landscape, Tabulated):
        return (
            "If the bin there is only empty, leave it out of both positions and energies. "
            "If it is a true wall, put inf in the bins beyond it"
        )
    return "Return inf for the side that the particle is not on"


def _scan(model: Model, x: Array) -> Array:
    """The landscape at `x`. One that is undefined where the particle never goes does no harm."""
    with np.errstate(all="ignore"):
        energy = model.landscape.energy(x, model.beta)
    return np.where(energy > -np.inf, energy, np.inf)


def _domain_of_trap(model: Model, position: float, stiffness: float, log_cutoff: float) -> Domain:
    """The domain for one trap."""
    cutoff_energy = log_cutoff * temperature_ratio(model, stiffness) / model.beta
    temperature = cutoff_energy / log_cutoff
    # The ends of a wide domain are high too, but they are no barrier.
    highest = max(HIGHEST_BARRIER * temperature, 2 * cutoff_energy)
    centre, radius = position, FIRST_RADIUS * math.sqrt(2 * cutoff_energy / stiffness)
    zoomed = False
    for _ in range(MOST_SCANS):
        x = centre + radius * np.linspace(-1, 1, SCAN_SAMPLES)
        landscape = _scan(model, x)
        energy = landscape + stiffness / 2 * (x - position) ** 2
        ceiling = energy.min() + 2 * cutoff_energy  # far out of the particle's reach
        if ceiling == np.inf:  # all of this scan is forbidden
            radius *= 2
            continue

        first, last = occupied(model, x, landscape, position, stiffness, log_cutoff)
        # Low energy in a margin may hide a well beyond it. Before a zoom, that has been ruled out.
        low_margin = not zoomed and min(energy[:MARGIN].min(), energy[-MARGIN:].min()) < ceiling
        if low_margin or first == 0 or last == SCAN_SAMPLES - 1:
            radius *= 2
        elif last - first < MARGIN:
            centre = (x[first] + x[last]) / 2
            radius = 2 * (x[last + 1] - x[first - 1])
            zoomed = True
        else:
            _check_barrier(model, x[first : last + 1], energy[first : last + 1], highest)
            _check_pointwise(model, x[first], landscape[first])
            check_left_out(model, position, stiffness, energy.min(), temperature)
            ends = [first, last]
            wall_energy = landscape[ends] + np.maximum(cutoff_energy, ceiling - energy[ends])
            low, low_is_wall = _end(model, x[first], x[first - 1], wall_energy[0])
            high, high_is_wall = _end(model, x[last], x[last + 1], wall_energy[1])
            return Domain(low, high, (low_is_wall, high_is_wall))

    if np.isinf(landscape).all():
        raise ValueError(f"the landscape is not finite anywhere near the trap at {position:g}")
    raise ValueError(
        f"the landscape and a trap of stiffness {stiffness:g} at {position:g} "
        "do not confine the particle"
    )


def _check_barrier(model: Model, x: Array, energy: Array, highest: float) -> None:
    """Refuse a barrier, within the domain, that no computation could cross."""
    top = energy.argmax()
    if energy[top] == np.inf:
        model.energy(x[top])  # raises if it is undefined, and not a wall
        raise split_by(model, x[top])
    height = energy[top] - energy.min()
    if height > highest:
        raise ConvergenceError(
            f"the barrier of {model.beta * height:.3g} kT at "
            f"x = {x[top]:g} is too high to cross. {_remedy(model)}"
        )


def _check_pointwise(model: Model, x: float, among_others: float) -> None:
    """Warn if the energy at `x` depends on which other places it is asked for at the same time."""
    alone = _scan(model, np.array([x]))[0]
    if not math.isclose(alone, among_others, rel_tol=SAME_ENERGY, abs_tol=SAME_ENERGY / model.beta):
        warn(
            f"the landscape is {alone:g} at x = {x:g} alone, but {among_others:g} there within an "
            "array, so the result may be far off. It must treat each x by itself, as np.minimum "
            "does and np.min does not"
        )


def _end(model: Model, inside: float, outside: float, wall_energy: float) -> tuple[float, bool]:
    """Where the domain ends, between the last sample `inside` it and the first one `outside`.

    Also say whether that is a wall, as it is if the landscape passes `wall_energy` on the way.
    """
    if _scan(model, np.array([outside]))[0] < wall_energy:
        return float(outside), False
    for _ in range(WALL_SEARCHES):
        x = np.linspace(inside, outside, WALL_SAMPLES)
        stop = (_scan(model, x) >= wall_energy).argmax()
        inside, outside = x[stop - 1], x[stop]
    model.energy(outside)  # raises if it is undefined, and not a wall
    return float(inside), True
