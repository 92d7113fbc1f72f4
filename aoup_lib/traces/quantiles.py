"""The transport friction, from histograms of the bead's position alone.

The Wasserstein distance W₂ between two histograms is the root-mean-square difference of their
quantiles. The transport friction is the bead's own drag times (W₂ / Δλ)², so a design spends time
in proportion to W₂. Histograms do not give that drag, and the design does not need it.

Differences magnify noise. So each quantile is first smoothed along the trap's path, by a spline
that is as stiff as the errors of the mean positions allow. The stiffest spline is a straight line,
which gives constant speed: with little data, the design falls back on that.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline

from .._checks import Array
from ..theory.interpolation import friction_curve
from .blocks import BLOCKS

QUANTILES = 200  # that stand for a histogram
LEVELS = (np.arange(QUANTILES) + 0.5) / QUANTILES  # the share of the samples below each
REPLICAS = 200  # of the experiment in a parametric bootstrap, which give an error to 5%
FEWEST_TO_SMOOTH = 5  # trap positions, which SciPy's spline needs
PENALTIES = 60  # that are tried, from next to no smoothing to next to a straight line
BEYOND = 100  # times those that halve the roughest and the smoothest mode: how far they reach
# The error from the gaps between trap positions falls as their width at a sharp barrier, and as its
# square at a gentle one. It is then 1 or 1/3 of what doubling the width changes.
RICHARDSON = 2 / 3
NARROW = 2  # standard errors: a gap across which the histogram moves less is narrow


class TransportEstimate(NamedTuple):
    """Frictions are in units of the bead's own drag, so that a bare trap has 1."""

    friction: Array  # at each trap position
    friction_error: Array
    path: Array  # a fine grid of trap positions
    friction_on_path: Array
    saving: float
    saving_error: float


def _quantiles(beads: Array) -> Array:
    return np.sort(beads)[(LEVELS * beads.size).astype(int)]


def _quantiles_and_scatter(beads: Array) -> tuple[Array, Array]:
    """The scatter has a row for each block. Gaussian weights on its rows imitate the noise."""
    blocks = np.array([_quantiles(block) for block in np.array_split(beads, BLOCKS)])
    return _quantiles(beads), (blocks - blocks.mean(axis=0)) / math.sqrt(BLOCKS * (BLOCKS - 1))


class _Smoother:
    """A smoothing spline whose penalty on curvature is the one that makes the means likeliest.

    The spline is linear in the data. It splits them into modes, the Demmler-Reinsch basis, and
    keeps the share 1 / (1 + penalty × roughness) of each. So we ask SciPy for the modes once, and
    can then try any penalty on any data, by generalised maximum likelihood (Wahba, 1985).
    """

    def __init__(self, along: Array, errors: Array) -> None:
        steps = along / along[-1] * (along.size - 1)
        weights = (np.median(errors) / errors) ** 2
        spikes = np.diag(errors)  # of one standard error, at each position in turn
        response = [make_smoothing_spline(steps, spike, weights, lam=1)(steps) for spike in spikes]
        # Nearly equal positions make some roughnesses so large that rounding would lose the small
        # ones. So we solve for the shares that are kept, which lie between 0 and 1.
        kept, modes = np.linalg.eigh(np.array(response) / errors)
        # The last two modes make up the straight lines, which no penalty touches.
        tiny = np.finfo(float).eps
        roughness = 1 / np.clip(kept[:-2], tiny, 1 - tiny) - 1
        self.modes, self.errors = modes[:, :-2], errors[:, None]
        penalties = np.geomspace(1 / BEYOND / roughness[0], BEYOND / roughness[-1], PENALTIES)
        self.removed = 1 / (1 + 1 / np.outer(penalties, roughness))  # of each mode, by each penalty

    def __call__(self, quantiles: Array) -> Array:
        amplitudes = self.modes.T @ (quantiles / self.errors)
        # Noise alone gives a mode of the means the variance 1. A penalty expects 1 / removed.
        squares = amplitudes.mean(axis=1) ** 2
        log_likelihood = (np.log(self.removed) - self.removed * squares).sum(axis=1) / 2
        removed = self.removed[log_likelihood.argmax()]
        return quantiles - self.errors * (self.modes @ (removed[:, None] * amplitudes))


def _distances(quantiles: Array) -> Array:
    """W₂ from each trap position to the next."""
    return np.sqrt(np.mean(np.diff(quantiles, axis=0) ** 2, axis=1))


def _wide_gap_weight(smooth_squares: Array, noise: Array) -> Array:
    """Near 1 for a wide gap and 0 for a narrow one. `noise` is each position's variance."""
    return smooth_squares / (smooth_squares + NARROW**2 * (noise[:-1] + noise[1:]))


def _squares(quantiles: Array, near: Array, noise: Array) -> Array:
    """W₂² from each trap position to the next, expanded around the smooth quantiles `near`.

    The second order holds what the smoothing took from a sharp barrier. But in a narrow gap it is
    only noise, and would swamp the rest, so there it is weighted down. `noise` is the variance of
    each position's quantiles.
    """
    smooth_steps = np.diff(near, axis=0)
    rest = np.diff(quantiles, axis=0) - smooth_steps
    smooth = np.mean(smooth_steps**2, axis=1)
    first_order = 2 * np.mean(smooth_steps * rest, axis=1)
    second_order = np.mean(rest**2, axis=1)
    return smooth + first_order + _wide_gap_weight(smooth, noise) * second_order


def _work_ratio(along: Array, design: Array, squares: Array) -> float:
    """Designed over naive excess work, for the protocol that the quantiles `design` give.

    To cover a distance W₂ in a time t costs W₂² / t. The true W₂² are the `squares`.
    """
    designed_times, naive_times = _distances(design), np.diff(along)
    designed = np.sum(squares / designed_times) * designed_times.sum()
    naive = np.sum(squares / naive_times) * naive_times.sum()
    return float(designed / naive)


def _missed_in_gaps(along: Array, design: Array, measured: Array, noise: Array) -> float:
    """The saving that is missed by taking the friction for constant within each gap.

    We make the gaps twice as wide, and extrapolate the other way (Richardson's method). Of evenly
    spaced positions, that leaves out every other one.
    """
    gaps = np.diff(along)
    usual_gap = np.average(gaps, weights=gaps)  # in which nearly equal positions count as one
    marks = np.r_[np.arange(0, along[-1], 2 * usual_gap), along[-1]]
    fewer = np.unique(np.abs(along - marks[:, None]).argmin(axis=1))
    ratio = _work_ratio(along, design, _squares(measured, design, noise))
    squares = _squares(measured[fewer], design[fewer], noise[fewer])
    coarser = _work_ratio(along[fewer], design[fewer], squares)
    return ratio * (1 - (ratio / coarser) ** RICHARDSON)


def _square_by_flow(before: Array, after: Array) -> float:
    """W₂² between two sets of quantiles, if the one histogram fades into the other.

    A quantile's speed is the probability that flows past it, over the density there. Fading is no
    way to move a whole histogram, so we first slide the two together, by their median difference.
    """
    slide = np.median(after - before)
    after = after - slide
    halfway = np.sort(np.r_[before, after]).reshape(QUANTILES, 2).mean(axis=1)  # of their mixture
    places = (halfway[:-1] + halfway[1:]) / 2
    flow = np.interp(places, before, LEVELS) - np.interp(places, after, LEVELS)
    inverse_density = QUANTILES * np.diff(halfway)
    return float(np.mean((slide + flow * inverse_density) ** 2))


def _missed_in_hops(along: Array, design: Array, measured: Array, noise: Array) -> float:
    """The saving that is missed because quantiles dash across a high barrier, where few stay.

    W₂ counts only their mean speed over a gap, which understates the friction at the barrier, and
    narrower gaps mend that very slowly. The flow does see the dash, but tends to overstate the
    saving, as few quantiles lie on the barrier. So we go halfway from the one to the other.
    """
    by_flow = np.array([_square_by_flow(*pair) for pair in pairwise(measured)])
    extra = _wide_gap_weight(_distances(design) ** 2, noise) * (by_flow - _distances(measured) ** 2)
    squares = _squares(measured, design, noise)
    return (_work_ratio(along, design, squares) - _work_ratio(along, design, squares + extra)) / 2


def _friction(along: Array, quantiles: Array) -> tuple[Array, Array]:
    """The friction in the middle of each gap. The first and last values hold out to the ends."""
    middles = (along[:-1] + along[1:]) / 2
    friction = (_distances(quantiles) / np.diff(along)) ** 2
    return np.r_[along[0], middles, along[-1]], np.pad(friction, 1, mode="edge")


def _at_positions(along: Array, quantiles: Array) -> Array:
    places, friction = _friction(along, quantiles)
    return np.exp(np.interp(along, places, np.log(friction)))


def estimate_transport(positions: Array, beads: Iterable[Array]) -> TransportEstimate:
    """The friction along the path, and its design's slow saving, from the `beads` at each position.

    A design looks better on the data that made it than it is. To measure by how much, we take the
    smoothed quantiles for the truth, add fresh noise and design again, many times.
    This is the bootstrap estimate of optimism (Efron, 1983).
    """
    along = np.abs(positions - positions[0])
    measured, scatter = map(np.array, zip(*map(_quantiles_and_scatter, beads), strict=True))
    measured -= measured.mean()  # only differences count, and a far origin would cost them digits
    alike = _distances(measured) <= 1e-9 * np.ptp(measured)
    if alike.any():
        one, other = positions[alike.argmax() :][:2]
        raise ValueError(
            f"the bead's positions are the same at trap positions {one:g} and {other:g}. "
            "Is one recording a copy of the other?"
        )
    mean_errors = np.linalg.norm(scatter.mean(axis=2), axis=1)
    noise = np.sum(scatter**2, axis=1).mean(axis=1)
    smooth = _Smoother(along, mean_errors) if along.size >= FEWEST_TO_SMOOTH else np.asarray
    smoothed = smooth(measured)

    rng = np.random.default_rng(0)
    optimism, frictions = [], []
    for _ in range(REPLICAS):
        weights = rng.standard_normal((along.size, 1, BLOCKS))
        replica = smoothed + (weights @ scatter)[:, 0]
        design = smooth(replica)
        true_ratio = _work_ratio(along, design, _distances(smoothed) ** 2)
        optimism.append(true_ratio - _work_ratio(along, design, _squares(replica, design, noise)))
        frictions.append(_at_positions(along, design))

    # These corrections are rough, so each counts as an error as well.
    in_gaps = _missed_in_gaps(along, smoothed, measured, noise)
    in_hops = _missed_in_hops(along, smoothed, measured, noise)
    apparent = 1 - _work_ratio(along, smoothed, _squares(measured, smoothed, noise))
    saving = apparent - np.mean(optimism) + in_gaps + in_hops
    distance, friction_on_path = friction_curve(*_friction(along, smoothed))
    return TransportEstimate(
        friction=_at_positions(along, smoothed),
        friction_error=np.std(frictions, axis=0),
        path=np.interp(distance, along, positions),
        friction_on_path=friction_on_path,
        saving=float(saving),
        saving_error=math.hypot(np.std(optimism), in_gaps, in_hops),
    )
