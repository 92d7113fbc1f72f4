"""Cut the particle's domain into cells, within each of which the energy is smooth.

Cells are halved until they are. They therefore shrink geometrically towards a step, a kink or a
wall, and so also resolve whatever thin layer the density forms there. Whoever uses a mesh divides
each cell into equal subdivisions, and can count on an error that is a power of their width.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike, NDArray

from .._checks import Array, ConvergenceError
from .domain import Domain, split_by, truncated_domain
from .model import Model

WIDEST = 1.2  # cell, in units of the thermal width √(kT / curvature) there
SLACK = 1.001  # so that rounding cannot split a cell of just that width
FEWEST_CELLS = 12  # across any domain
MOST_WIDTHS = 100_000  # widest cells across a domain
EXTRA_CELLS, PER_WIDEST = 5000, 20  # that halving may add, for every PER_WIDEST widest cells
CELLS_PER_BREAKPOINT = 8  # that it may add besides, for a table with a kT or so of noise
ON_EDGE = 1e-3  # of a cell: a breakpoint this close to its edge counts as on it

CELL_SAMPLES = 1024  # in a widest cell. A feature between two of them goes unseen.
FEWEST_SAMPLES = 16  # in any cell: enough to tell it from a polynomial of DEGREE
BATCH = 2**14  # samples taken at once, which fit the processor's cache
DEGREE, ROUGH = 6, 3e-4  # a cell's energy may differ from a polynomial of DEGREE by ROUGH kT

HALVINGS = 24  # at most, which puts a step within 1e-7 widths
WALL_HALVINGS = 10  # of the cell beside a wall, where a swimmer piles up in a thin layer


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells that cover a domain."""

    domain: Domain
    edges: Array
    discontinuities: Array  # the places where the energy jumps
    log_cutoff: float  # densities below exp(-log_cutoff) of the peak are left out

    def nodes(self, subdivisions: int) -> Array:
        """The edges, with every cell divided into so many equal `subdivisions`."""
        count = self.edges.size
        indices = np.arange((count - 1) * subdivisions + 1) / subdivisions
        return np.interp(indices, np.arange(count), self.edges)


def build_mesh(
    model: Model,
    positions: ArrayLike,
    stiffnesses: ArrayLike,
    depth: float,
    points: tuple[float, ...] = (),
) -> Mesh:
    """A mesh for any trap among those given, and over `points`. Its `log_cutoff` is `depth`."""
    domain = truncated_domain(model, positions, stiffnesses, depth)
    domain = replace(domain, low=min([domain.low, *points]), high=max([domain.high, *points]))
    return mesh_on(model, domain, float(np.max(stiffnesses)), depth)


def mesh_on(model: Model, domain: Domain, stiffness: float, log_cutoff: float) -> Mesh:
    """A mesh on a `domain` that ends at `log_cutoff`, fine enough for a trap of `stiffness`."""
    length = domain.high - domain.low
    count = max(FEWEST_CELLS, math.ceil(length * math.sqrt(model.beta * stiffness) / WIDEST))
    if count > MOST_WIDTHS:
        raise ConvergenceError(
            f"the particle ranges from x = {domain.low:g} to {domain.high:g}, which is "
            f"{count} trap widths and too far to cover with cells"
        )
    breakpoints = model.landscape.joints
    breakpoints = breakpoints[(breakpoints > domain.low) & (breakpoints < domain.high)]
    allowed = count + EXTRA_CELLS * math.ceil(count / PER_WIDEST)
    allowed += CELLS_PER_BREAKPOINT * breakpoints.size

    width = length / count
    cells = _Queue(domain.low + width * np.arange(count, dtype=float), np.full(count, width))
    kept: list[Array] = []  # the left edges of the cells that have passed
    steps = np.empty(0)
    for halvings in range(HALVINGS + 1):
        split = _too_curved(model, domain, cells, stiffness)
        # A half keeps the samples that its parent had, so a feature once seen stays seen.
        samples = max(FEWEST_SAMPLES, CELL_SAMPLES >> halvings)
        split[~split] = _too_rough(model, domain, cells.select(~split), samples)
        if halvings < WALL_HALVINGS:
            split |= domain.walls[0] & (cells.lefts - cells.widths / 2 < domain.low)
            split |= domain.walls[1] & (cells.lefts + 1.5 * cells.widths > domain.high)
        if halvings == HALVINGS:  # what is not smooth by now never will be
            steps, split = cells.lefts[split], np.zeros_like(split)

        kept.append(cells.lefts[~split])
        cells = cells.select(split).halves(breakpoints)
        if not cells.lefts.size:
            break
        if cells.lefts.size + sum(map(len, kept)) > allowed:
            raise ConvergenceError(
                f"the landscape is too rough between x = {cells.lefts.min():g} and "
                f"{cells.lefts.max():g}: it needs more than {allowed} cells"
            )
    edges = np.r_[np.sort(np.concatenate(kept)), domain.high]
    return Mesh(domain, edges, np.sort(steps), log_cutoff)


class _Queue(NamedTuple):
    """The cells that have yet to pass the tests of smoothness."""

    lefts: Array
    widths: Array

    def select(self, which: NDArray[np.bool_] | slice) -> "_Queue":
        return _Queue(self.lefts[which], self.widths[which])

    def halves(self, breakpoints: Array) -> "_Queue":
        """Cut each cell at the breakpoint nearest its middle, or at the middle if it holds none.

        A noisy table is smooth only between its breakpoints, and plain halving would need several
        cells to close in on each.
        """
        first = self.widths / 2
        if breakpoints.size:
            middles = self.lefts + first
            nearest = np.rint(np.interp(middles, breakpoints, np.arange(breakpoints.size)))
            to_breakpoint = breakpoints[nearest.astype(int)] - self.lefts
            inside = np.abs(to_breakpoint - first) < (0.5 - ON_EDGE) * self.widths
            first = np.where(inside, to_breakpoint, first)
        return _Queue(np.r_[self.lefts, self.lefts + first], np.r_[first, self.widths - first])


def _too_curved(model: Model, domain: Domain, cells: _Queue, stiffness: float) -> NDArray[np.bool_]:
    """Whether each cell is more than WIDEST thermal widths across, at any of three points in it."""
    intervals = 4
    energy = _sample(model, domain, cells, intervals)
    # β U″ width², which is the square of the cell's width in thermal widths
    bends = intervals**2 * np.diff(energy, 2) + model.beta * stiffness * cells.widths[:, None] ** 2
    return np.abs(bends).max(axis=1) > SLACK * WIDEST**2


def _too_rough(model: Model, domain: Domain, cells: _Queue, samples: int) -> NDArray[np.bool_]:
    """Whether the energy in each cell deviates from the polynomial that fits it best."""
    basis = _polynomials(samples)
    rough = np.zeros(cells.lefts.size, dtype=bool)
    for first in range(0, rough.size, BATCH // samples):
        batch = slice(first, first + BATCH // samples)
        energy = _sample(model, domain, cells.select(batch), samples)
        fit = energy @ basis @ basis.T
        rough[batch] = np.abs(energy - fit).max(axis=1) > ROUGH
    return rough


@cache
def _polynomials(samples: int) -> Array:
    """Orthonormal columns that span the polynomials up to DEGREE, at a cell's samples."""
    orthonormal, _ = np.linalg.qr(legvander(np.linspace(-1, 1, samples + 1), DEGREE))
    return orthonormal


def _sample(model: Model, domain: Domain, cells: _Queue, samples: int) -> Array:
    """The energy across each cell, a row each, in kT above that at its left edge."""
    x = cells.lefts[:, None] + cells.widths[:, None] / samples * np.arange(samples + 1)
    x = np.minimum(x, domain.high)  # rounding must not take the last one past a wall
    energy = model.beta * model.energy(x.ravel()).reshape(x.shape)
    if np.isinf(energy).any():
        raise split_by(model, x[np.isinf(energy)][0])
    return energy - energy[:, :1]
