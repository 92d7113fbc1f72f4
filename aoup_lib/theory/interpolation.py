"""A smooth, positive curve through a profile's values."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from .._checks import Array, monotonic, vector
from ..model.splines import STEEPEST

# Enough that an integrator does not feel the corners between them. The optimiser takes every
# second, fourth or eighth, and needs the last among them, so this is a power of two plus one.
KNOTS = 2**11 + 1
FEWEST_PIECES = 2  # into which the knots cut each interval of a profile, or else they are too few


def _larger_side(between: Array) -> Array:
    """For each point, the larger of the values on the intervals to its left and to its right."""
    padded = np.pad(between, 1, mode="edge")
    return np.maximum(padded[:-1], padded[1:])


def _fine_grid(positions: Array) -> Array:
    """KNOTS even points from the first of `positions` to the last, or more where those crowd."""
    spacings = np.diff(positions) / (positions[-1] - positions[0]) * (KNOTS - 1)
    if spacings.min() >= FEWEST_PIECES:
        return np.linspace(positions[0], positions[-1], KNOTS)
    pieces = np.maximum(np.ceil(spacings), FEWEST_PIECES)
    knots = np.r_[0, np.cumsum(pieces)]  # at which the positions themselves lie
    return np.interp(np.arange(knots[-1] + 1), knots, positions)


def friction_curve(positions: Array, friction: Array) -> tuple[Array, Array]:
    """Friction on a fine grid from the first of `positions` to the last.

    This is a cubic spline of the logarithm, so it stays positive. The spline's slopes are limited,
    much as by Fritsch and Carlson (1980), so that noisy or unevenly spaced values cannot make it
    swing. Unlike theirs, it may still peak between two values.

    The grid need not be even: it is finer where the positions are very close.
    """
    positions = monotonic("positions", positions, 2)
    friction = vector("friction", friction)
    if (friction <= 0).any():
        where = friction.argmin()
        raise ValueError(
            f"friction must be positive, but is {friction[where]:.3g} "
            f"at trap position {positions[where]:g}"
        )
    along = np.abs(positions - positions[0])
    log = np.log(friction)
    rise = _larger_side(np.abs(np.diff(log)))
    limit = STEEPEST * rise / _larger_side(np.diff(along))
    slopes = np.clip(CubicSpline(along, log)(along, 1), -limit, limit)
    spline = CubicHermiteSpline(along, log, slopes)
    fine = _fine_grid(positions)
    return fine, np.exp(spline(np.abs(fine - positions[0])))
