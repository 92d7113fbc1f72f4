"""What the mean forces reveal about the gaps between a profile's trap positions.

The mean position ⟨x⟩ = λ + ⟨f⟩ / κ is known at both ends of a gap, and so is its mean slope across
the gap. If that clearly exceeds the susceptibility d⟨x⟩/dλ at both ends, the particle crosses a
barrier inside the gap, and the friction has a peak that no interpolation can find. A computed
profile holds the susceptibility itself, and so can tell even if it has only grazed a peak.

Nor can the mean slope be negative, whatever the activity: of two particles with the same noise, the
one in the further trap stays ahead.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .._checks import Array
from ..results import Profile
from .interpolation import friction_curve

PEAK = 1.4  # times the susceptibility at a gap's ends; sound umbrella windows reach 1.13
MISS = 0.25  # of a gap's mean slope; nine positions in the paper's wells miss it by 5% at most
CLEAR = 4  # standard errors, which noise exceeds in one gap of 30,000
LEAST_ERROR = 0.02  # of the force's standard deviation: allows for the error of a computed mean
MOST_NAMED = 10  # gaps in one warning

BACKWARDS = (
    "the mean position moves against the trap, which no system does. The trap positions or the "
    "order of the files may be wrong"
)
HIDDEN_PEAK = (
    "the mean position leaps, so the friction has a peak that these positions miss. A design from "
    "them can cost more than constant speed. Add a trap position there"
)
MISSHAPEN_PEAK = (
    "the mean position does not move as interpolation predicts, so these positions miss the shape "
    "of a peak in the friction. A design or a work from them can be far off. Add a trap position "
    "there"
)


def _larger_end(values: Array) -> Array:
    return np.maximum(values[:-1], values[1:])


def _larger_neighbour(slopes: Array) -> Array:
    """Of the gaps on either side. The first and last gap cannot be judged by their neighbours."""
    padded = np.pad(slopes, 1, constant_values=np.inf)
    return np.maximum(padded[:-2], padded[2:])


def _force_errors(errors: Array | float, deviations: Array) -> Array:
    """An error from few samples can be small by chance, so none is put below the usual one."""
    usual = math.sqrt(np.mean((errors / deviations) ** 2))
    return np.maximum(errors, max(usual, LEAST_ERROR) * deviations)


def _fitted_spring(force_slopes: Array, beta_variance: Array) -> tuple[float, int]:
    """The stiffness and the force's sign that best fit d⟨f⟩/dλ = β Var f - κ, as in equilibrium.

    Activity makes this stiffness too large, which can hide a peak but hardly invents one.
    """
    fits = []
    for sign in 1, -1:
        by_each_gap = (beta_variance[:-1] + beta_variance[1:]) / 2 - sign * force_slopes
        least = np.max(-sign * force_slopes)  # with which the mean never moves backwards
        stiffness = max(np.median(by_each_gap), least)
        fits.append((np.abs(by_each_gap - stiffness).sum(), stiffness, sign))
    _, stiffness, sign = min(fits)
    return stiffness, sign


def _interpolated_slopes(positions: Array, susceptibility: Array) -> Array:
    """Each gap's mean of the susceptibility, when that is interpolated as the friction is."""
    fine, curve = friction_curve(positions, np.maximum(susceptibility, np.finfo(float).eps))
    along, fine_along = np.abs(positions - positions[0]), np.abs(fine - fine[0])
    moved = np.interp(along, fine_along, cumulative_trapezoid(curve, fine_along, initial=0))
    return np.diff(moved) / np.diff(along)


def _named(positions: Array, gaps: np.ndarray) -> str:
    pairs = [f"{positions[i]:g} and {positions[i + 1]:g}" for i in np.flatnonzero(gaps)]
    more = f" and in {len(pairs) - MOST_NAMED} more gaps" if len(pairs) > MOST_NAMED else ""
    return "between trap positions " + ", ".join(pairs[:MOST_NAMED]) + more


@np.errstate(divide="ignore", invalid="ignore")
def gap_warnings(profile: Profile) -> list[str]:
    """Compare each gap's mean slope with what the susceptibility at the positions accounts for.

    A measured profile lacks the susceptibility. In equilibrium it is β Var f / κ. Activity makes it
    smaller than that, so we scale it by the median over all gaps. Since that is rough, the gap must
    then stand out from both of its neighbours too, as it must if the stiffness is only fitted.
    """
    positions, variance = np.asarray(profile.positions), np.asarray(profile.variance)
    columns = variance, profile.force, profile.relaxation_time
    if positions.size < 2 or any(np.shape(column) != positions.shape for column in columns):
        return []  # one position, or a profile that was put together from frictions alone
    steps = np.diff(positions)
    force_slopes = np.diff(profile.force) / steps
    errors = _force_errors(profile.force_error, np.sqrt(variance))
    noise = CLEAR * np.hypot(errors[:-1], errors[1:]) / np.abs(steps)
    beta_variance = np.divide(profile.friction, profile.relaxation_time)
    susceptibility = getattr(profile, "susceptibility", np.empty(0))

    # All slopes from here on are κ d⟨x⟩/dλ.
    is_fitted = math.isnan(profile.stiffness)
    stiffness, sign = (
        _fitted_spring(force_slopes, beta_variance) if is_fitted else (profile.stiffness, 1)
    )
    slopes = stiffness + sign * force_slopes
    if (backwards := slopes + noise < 0).any():  # which would also pass for peaks in other gaps
        return [f"{_named(positions, backwards)}: {BACKWARDS}"]

    if not is_fitted and susceptibility.size == positions.size:
        expected = stiffness * _interpolated_slopes(positions, susceptibility)
        missed = np.abs(expected - slopes) > np.maximum(MISS * slopes, noise)
        return [f"{_named(positions, missed)}: {MISSHAPEN_PEAK}"] if missed.any() else []

    neighbours = _larger_neighbour(slopes + noise)
    if is_fitted:
        expected = np.maximum(_larger_end(beta_variance), neighbours)
    else:
        smaller_end = np.minimum(variance[:-1], variance[1:])
        scaled = _larger_end(variance) * np.median(slopes / smaller_end)
        expected = np.fmin(_larger_end(beta_variance), np.maximum(scaled, neighbours))
    if (peaks := slopes - noise > PEAK * expected).any():
        return [f"{_named(positions, peaks)}: {HIDDEN_PEAK}"]
    return []
