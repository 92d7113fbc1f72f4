"""A landscape from a table of energies, such as a measured potential of mean force.

Measured tables are noisy, and have empty bins where the particle was never seen. The particle's
density is the exponential of the energy, so a well that the method makes up can take all of it.
Nothing here may therefore dig one, between the bins or beyond them.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline

from .._checks import Array, monotonic, numbers
from .landscapes import Landscape
from .splines import limited_spline

FEWEST_BINS = 4  # that define a cubic
END_SHARE = 0.1  # of the bins: those that say how the landscape goes on beyond an end
OUTLIER_SHARE = 0.2  # of the longest region of filled bins: a shorter one may be outliers
PIT_STEPS = 5  # of the usual step between two bins: the least depth of a pit that may be empty


class Tabulated(Landscape):
    """A smooth curve through `energies` at `positions`.

    An energy of inf marks a bin where the particle cannot be, and puts a wall halfway to the next
    bin. A few high bins that empty ones cut off from the rest, as in the ragged tail of a
    histogram, are out of the particle's reach too, and there is a warning if a trap would draw the
    particle to them. A large number in an empty bin is taken at its word, as a barrier that the
    particle can cross. So is a low number, as from ``gmx wham``, but with a warning if it repeats.
    Prefer inf: in a short or uneven table, large numbers can pass for peaks, with wells between.

    A wall is taken at its word too, although an empty bin may only mean too few samples. One
    between two wells cuts the landscape in two, which both engines refuse. If the particle can
    cross there, leave that bin out, and the curve bridges the gap.

    The curve is a cubic spline, whose slopes are limited by Huynh's rule (1993): it turns between
    two bins only if the table bends that way at both. So it does not ring beside a wall or a jump,
    but it can cut off a peak or a well that is only a few bins wide. There is a warning if that may
    cost a quarter of a kT where the particle goes. There is none beside a large number that marks
    an empty bin, or for a loss within the noise of a table of 50 bins or more.

    The curve keeps the table's noise, which slows the particle as real roughness would. Beyond the
    ends it goes on in straight lines that never fall, and every function warns if its result leans
    on those.

    Args:
        positions: The centres of four or more bins, rising or falling, at any spacing.
        energies: The energy in each bin, in the model's units.
    """

    def __init__(self, positions: ArrayLike, energies: ArrayLike) -> None:
        x = monotonic("positions", positions, FEWEST_BINS)
        u = _checked_energies(energies, x)
        if x[0] > x[-1]:
            x, u = x[::-1], u[::-1]
        # Each bin reaches halfway to its neighbours, and the outermost ones reach for ever.
        borders = np.r_[-np.inf, (x[1:] + x[:-1]) / 2, np.inf]
        self._regions = [
            _Region.through(x[bins], u[bins], borders[bins.start], borders[bins.stop])
            for bins in _filled(u)
        ]
        self.joints, self._energies = x, u
        self.unresolved = np.concatenate([region.unresolved for region in self._regions])
        self._pits = _pits(x[np.isfinite(u)], u[np.isfinite(u)])
        outliers = np.isfinite(u) & np.isinf(self.energy(x))
        self.left_out = np.column_stack([x[outliers], u[outliers]])
        # Beyond a wall nothing is guessed.
        self.extent = (
            float(x[0]) if self._regions[0].low == -np.inf else -np.inf,
            float(x[-1]) if self._regions[-1].high == np.inf else np.inf,
        )

    def energy(self, x: Array, beta: float = 1.0) -> Array:
        energy = np.where(np.isnan(x), np.nan, np.inf)
        for region in self._regions:
            energy = np.where((x >= region.low) & (x <= region.high), region.energy(x), energy)
        return energy

    def __repr__(self) -> str:
        x = self.joints
        return f"<Tabulated: {x.size} bins from {x[0]:g} to {x[-1]:g}>"


class _Region(NamedTuple):
    """The landscape from `low` to `high`, over filled bins with no empty one between them."""

    low: float
    high: float
    curve: CubicHermiteSpline  # from the first bin's position to the last
    end_slopes: tuple[float, float]  # the slopes away from the first bin and from the last
    unresolved: Array  # as for a `Landscape`

    @classmethod
    def through(cls, x: Array, u: Array, low: float, high: float) -> "_Region":
        if x.size == 1:  # a lone bin is flat
            x, u = np.array([x[0], np.nextafter(x[0], np.inf)]), np.repeat(u, 2)
            return cls(low, high, CubicHermiteSpline(x, u, [0, 0]), (0, 0), Landscape.unresolved)
        curve, lost = limited_spline(x, u)
        unresolved = np.column_stack([(x[1:] + x[:-1]) / 2, lost])[lost > 0]
        return cls(low, high, curve, (_end_slope(-x[::-1], u[::-1]), _end_slope(x, u)), unresolved)

    def energy(self, x: Array) -> Array:
        inside = np.clip(x, self.curve.x[0], self.curve.x[-1])
        slope = np.where(x < inside, *self.end_slopes)
        return self.curve(inside) + slope * np.abs(x - inside)


def _checked_energies(energies: ArrayLike, x: Array) -> Array:
    u = numbers("energies", energies)
    if u.ndim != 1:
        raise ValueError(f"energies must be one-dimensional, but has shape {u.shape}")
    if u.size != x.size:
        raise ValueError(f"energies has {u.size} values, but positions has {x.size}")
    undefined = np.flatnonzero(np.isnan(u) | np.isneginf(u))
    if undefined.size:
        index = undefined[0]
        raise ValueError(
            f"energies[{index}] is {u[index]}, at position {x[index]:g}. Put inf in a bin where "
            "the particle cannot be. If it can be there, leave that bin out of both positions and "
            "energies, and the curve will bridge the gap"
        )
    if (count := np.isfinite(u).sum()) < FEWEST_BINS:
        raise ValueError(f"energies needs at least {FEWEST_BINS} finite values, but has {count}")
    return u


def _filled(u: Array) -> list[slice]:
    """The regions of finite energies, without those that are only outlying counts.

    Such a region is short, and higher than most of the longest one. Any other is kept, and the
    domain search refuses a model whose particle could be on either side of an empty bin.
    """
    changes = np.flatnonzero(np.diff(np.r_[False, np.isfinite(u), False]))
    regions = [slice(start, stop) for start, stop in changes.reshape(-1, 2)]
    longest = max((u[bins] for bins in regions), key=len)
    return [
        bins
        for bins in regions
        if u[bins].size > OUTLIER_SHARE * longest.size or u[bins].min() <= np.median(longest)
    ]


def _pits(x: Array, u: Array) -> Array:
    """The positions of bins that share one exact value, far below their neighbours.

    Some programs take the logarithm only of the bins that have counts, and leave the rest at 0.
    """
    levels = u[np.r_[True, np.diff(u) != 0]]  # one for each run of equal bins
    rims = np.pad(levels, 1, constant_values=np.inf)
    depths = np.minimum(rims[:-2], rims[2:]) - levels
    level = levels[depths.argmax()]
    pits = u == level
    if pits.sum() < 2 or np.sum(~pits) < 2:
        return np.empty(0)
    usual_step = np.median(np.abs(np.diff(levels)))
    largest_other_step = np.abs(np.diff(u[~pits])).max()
    is_deep = depths[levels == level].min() > max(PIT_STEPS * usual_step, largest_other_step)
    return x[pits & is_deep]


def _end_slope(x: Array, u: Array) -> float:
    """The slope with which to go on beyond the last bin, or 0 in place of a downhill one.

    The last two bins alone would give mostly noise, so it is that of a parabola fitted to several.
    """
    count = max(FEWEST_BINS, round(END_SHARE * x.size))
    parabola = Polynomial.fit(x[-count:], u[-count:], min(2, x.size - 1))
    return max(float(parabola.deriv()(x[-1])), 0)
