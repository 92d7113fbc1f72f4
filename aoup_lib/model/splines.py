"""A cubic spline through a table, with each slope limited by the five bins around it.

Between two bins a cubic is monotonic if both of its slopes lie between 0 and three times that of
the chord (Fritsch and Carlson, 1980). That keeps noise, jumps and steep walls from digging wells,
but it also cuts off every true well or peak that lies between two bins. So we use the wider limit
of Huynh, "Accurate monotone cubic interpolation", SIAM J. Numer. Anal. 30, 57 (1993). It lets the
curve turn inside an interval if the table bends the same way at both of its ends.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from .._checks import PLACE_ROUNDING, Array

STEEPEST = 3  # times its chord's slope: a cubic whose ends are no steeper than this is monotonic
OVERSHOOT_SAMPLES = 9  # across an interval
GAP, LONE_GAP = 0.5, 3  # times the other bins' range: how far fillers, or one alone, are above it

# In white noise, 73% of neighbouring bins bend opposite ways, as in a wave of three bins. But only
# half of those that are three apart bend the same way. It takes many bins to be sure of both.
ZIGZAG_SHARE, WAVE_SHARE, NOISY_BINS = 0.6, 0.7, 50


def limited_spline(x: Array, u: Array) -> tuple[CubicHermiteSpline, Array]:
    """The curve through `u` at the rising `x`, and the height that each interval may have lost."""
    if x.size == 2:
        return CubicSpline(x, u), np.zeros(1)
    # A made-up number says nothing of the landscape's shape, so it must not bend the curve nearby.
    filler = is_filler(u)
    near_filler = np.convolve(filler, np.ones(3), "same") > 0
    spline = CubicSpline(x, np.minimum(u, u[~filler].max()))

    lengths = np.diff(x)
    chords = np.diff(u) / lengths
    bends = np.pad(np.diff(chords) / (x[2:] - x[:-2]), 1, mode="edge")  # half the curvature
    bends[near_filler] = 0
    # Each interval gets a parabola, whose slope rises from chord - turn to chord + turn.
    turns = _minmod(bends[:-1], bends[1:]) * lengths

    by_chords = STEEPEST * np.r_[chords[0], _minmod(chords[:-1], chords[1:]), chords[-1]]
    by_parabolas = STEEPEST / 2 * np.pad(_minmod((chords + turns)[:-1], (chords - turns)[1:]), 1)
    limits = np.array([np.zeros(x.size), by_chords, by_parabolas])
    curve = CubicHermiteSpline(x, u, spline(x, 1).clip(limits.min(axis=0), limits.max(axis=0)))

    lost = _lost_height(spline, curve, chords)
    lost[near_filler[:-1] | near_filler[1:]] = 0
    if _is_noise(bends):  # which is rightly cut off
        lost[lost < np.median(np.abs(np.diff(u, 2)))] = 0
    return curve, lost


def is_filler(u: Array) -> NDArray[np.bool_]:
    """Whether each bin holds a large constant, such as 99, that only marks it as empty.

    An exact table can repeat its highest value too: at its two ends if it is symmetric, or about as
    often as its lowest if it is periodic.
    """
    highest = u == u.max()
    lowest = u <= u.min() + PLACE_ROUNDING * np.ptp(u)
    is_periodic = lowest.sum() > 1 and highest.sum() <= 2 * lowest.sum()
    if not highest[1:-1].any() or is_periodic:
        return np.zeros(u.size, dtype=bool)
    rest = u[~highest]
    least_gap = LONE_GAP if highest.sum() == 1 else GAP
    return highest & (u.max() - rest.max() > least_gap * np.ptp(rest))


def _minmod(a: Array, b: Array) -> Array:
    """The smaller in size of each pair, or 0 where their signs differ."""
    return np.median([a, b, np.zeros(a.size)], axis=0)


def _lost_height(spline: CubicSpline, curve: CubicHermiteSpline, chords: Array) -> Array:
    """How much higher the plain spline peaks in each interval, or how much deeper it dips.

    That counts only where the table itself turns, or ends. Elsewhere the spline merely rings.
    """
    places = np.linspace(curve.x[:-1], curve.x[1:], OVERSHOOT_SAMPLES)
    plain, limited = spline(places), curve(places)
    before, after = np.r_[np.nan, chords[:-1]], np.r_[chords[1:], np.nan]
    peak = np.where((before <= 0) | (after >= 0), 0, plain.max(axis=0) - limited.max(axis=0))
    well = np.where((before >= 0) | (after <= 0), 0, limited.min(axis=0) - plain.min(axis=0))
    return np.maximum(peak, well)


def _is_noise(bends: Array) -> bool:
    if bends.size < NOISY_BINS:
        return False
    zigzags = np.mean(bends[:-1] * bends[1:] < 0) > ZIGZAG_SHARE
    return bool(zigzags and np.mean(bends[:-3] * bends[3:] > 0) < WAVE_SHARE)
