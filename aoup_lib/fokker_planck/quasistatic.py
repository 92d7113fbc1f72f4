"""The trap moved infinitely slowly, so that the particle is always in a stationary state.

The work is then an integral of stationary forces along the trap's path, and each force costs one
elimination. The forces are smooth, so few are needed: we integrate the polynomial through them at
Chebyshev points (Clenshaw and Curtis, 1960). Its degree is doubled until it is accurate, which
reuses every point. If that is not enough, that part of the path, a panel, is halved.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebvander

from .._checks import Array
from ..model import Model
from ..model.domain import corner_traps, occupied
from ..model.mesh import Mesh
from ..model.protocols import Protocol, naive_protocol, traps_of
from .core.history import conjugate_forces
from .core.path import smooth_segments
from .core.steady import SteadyState
from .level import Level
from .resolution import TOLERANCE, Refinement, Trial

DEGREES = (8, 16, 32)  # of the polynomials tried on a panel of the path, before it is halved
HIGHEST = DEGREES[-1]
LONGEST = 8  # panel, in trap widths: a longer one would need cells far from the particle
PANEL_ERROR = 1 / 300  # of the tolerance, in kT: a tenth of what the least excess work may miss by
# Once a polynomial's last terms are below RESOLVED of its range, doubling its degree squares the
# error. The change from the last degree then overstates the error by far more than OVERSTATED.
RESOLVED, OVERSTATED = 1e-3, 10
SAME_KNOT = 1e-12  # of a panel: knots this close are one knot, but for rounding

# The work must settle to the tolerance times WORK_SHARE × (itself + kT), which is stricter than
# usual because it is subtracted from a larger work. The displacement has a floor, in trap widths.
WORK_SHARE = 0.1
SMALL_DISTANCE = 1e-6

# The Chebyshev points from -1 to 1. Those of half the degree are every other one of them.
POINTS = -np.cos(np.linspace(0, np.pi, HIGHEST + 1))
# By degree, the matrix that turns values at those points into a Chebyshev series.
TO_SERIES = {n: np.linalg.inv(chebvander(POINTS[:: HIGHEST // n], n)) for n in DEGREES}
ANTIDERIVATIVES = chebint(np.eye(HIGHEST + 1))  # of each Chebyshev polynomial, one to a column


def _forces(level: Level, traps: Array) -> Array:
    """The work per unit change of position, and of stiffness, in each trap's stationary state."""
    grid, forces, densities = level.grid, [], []
    for position, stiffness in traps.tolist():
        steady = SteadyState(grid, position, stiffness)
        forces.append(conjugate_forces(grid.cells, steady.trap, steady.state))
        densities.append(steady.density)
    level.check_ends(np.max(densities, axis=0))
    return np.multiply(forces, [grid.kT, 1])


class Rule(NamedTuple):
    """How to integrate along a panel. Each array has a column for each of the two controls."""

    traps: Array  # at the Chebyshev points of the highest degree
    weights: Array  # the integral of each Chebyshev polynomial over that control
    travel: Array  # how far that control goes, there and back counted alike


class Panel:
    """Part of a smooth path, from `low` to `high`, that passes `traps` at the distances `along`."""

    def __init__(self, along: Array, traps: Array, low: float, high: float) -> None:
        self.along, self.traps = along, traps
        self.low, self.high = low, high
        self.cells: dict[Mesh, tuple[int, int]] = {}
        self.whole = high - low <= LONGEST  # once halved, it stays so on every later grid

    def locate(self, shares: Array) -> Array:
        """The traps at these shares of the way from `low` to `high`."""
        places = self.low + (self.high - self.low) * shares
        return np.column_stack([np.interp(places, self.along, column) for column in self.traps.T])

    @cached_property
    def halves(self) -> tuple["Panel", "Panel"]:
        middle = (self.low + self.high) / 2
        first = Panel(self.along, self.traps, self.low, middle)
        second = Panel(self.along, self.traps, middle, self.high)
        return first, second

    @cached_property
    def rule(self) -> Rule:
        """The path is straight between knots, so each polynomial can be integrated exactly."""
        shares = np.unique(np.clip((self.along - self.low) / (self.high - self.low), 0, 1))
        areas = chebvander(2 * shares - 1, HIGHEST + 1) @ ANTIDERIVATIVES / 2
        moves = np.diff(self.locate(shares), axis=0)
        slopes = moves / np.maximum(np.diff(shares), SAME_KNOT)[:, None]
        return Rule(
            traps=self.locate((POINTS + 1) / 2),
            weights=np.diff(areas, axis=0).T @ slopes,
            travel=np.abs(moves).sum(axis=0),
        )

    def _near(self, level: Level) -> Level:
        """The part of the level that a stationary particle reaches on this panel."""
        mesh, grid, model = level.mesh, level.grid, level.grid.model
        if mesh not in self.cells:
            landscape = model.energy(mesh.edges)
            ends = [
                occupied(model, mesh.edges, landscape, position, stiffness, mesh.log_cutoff)
                for position, stiffness in corner_traps(*self.rule.traps.T)
            ]
            self.cells[mesh] = max(np.min(ends) - 1, 0), np.max(ends) + 1
        first, last = (edge * level.subdivisions for edge in self.cells[mesh])
        return replace(level, grid=grid.section(slice(first, last + 1)))

    def _by_polynomial(self, level: Level, error: float) -> float | None:
        """The work to within `error`, or None if no degree is high enough."""
        rule, near = self.rule, self._near(level)
        forces = np.empty_like(rule.traps)
        last = math.inf
        for degree in DEGREES:
            used = np.arange(0, HIGHEST + 1, HIGHEST // degree)
            new = used if degree == DEGREES[0] else used[1::2]
            forces[new] = _forces(near, rule.traps[new])
            level.spend(near.seconds(new.size, new.size), self.high / self.along[-1])

            series = TO_SERIES[degree] @ forces[used]
            work = float(np.sum(series * rule.weights[: degree + 1]))
            # What the last two terms could contribute. One alone may vanish by symmetry.
            tail = np.abs(series[-2:]).max(axis=0) @ rule.travel
            if not tail > error:  # or nan, on a grid that refinement will pass over
                return work
            resolved = tail < RESOLVED * np.ptp(forces[used], axis=0) @ rule.travel
            if resolved and abs(work - last) < OVERSTATED * error:
                return work
            last = work
        return None

    def work(self, level: Level, error: float) -> float:
        """The quasistatic work along this panel."""
        if self.whole and (work := self._by_polynomial(level, error)) is not None:
            return work
        self.whole = False
        return sum(half.work(level, error) for half in self.halves)


def _panels(model: Model, protocol: Protocol, tolerance: float) -> list[Panel]:
    """The trap's path, cut at its corners. Distance along it is counted in trap widths."""
    traps = traps_of(protocol, model)
    if protocol.stiffnesses is None or np.ptp(protocol.stiffnesses) == 0:
        traps = traps[[0, -1]]  # with one control, going there and back cancels
    positions, stiffnesses = traps.T
    width = 1 / math.sqrt(model.beta * stiffnesses.min())
    lengths = np.hypot(np.diff(positions) / width, np.diff(np.log(stiffnesses)))
    along, distinct = np.unique(np.r_[0, np.cumsum(lengths)], return_index=True)
    if along.size == 1:
        return []
    smooth = smooth_segments(along, traps[distinct], width, tolerance)
    return [Panel(segment.times, segment.traps, 0, segment.times[-1]) for segment in smooth]


def quasistatic_by_level(
    model: Model, protocol: Protocol, tolerance: float
) -> Callable[[Level], Array]:
    """A function that gives the quasistatic work, and the change of the stationary ⟨x⟩.

    With activity the work depends on the path, which is straight across a jump.
    """
    panels = _panels(model, protocol, tolerance)
    ends = traps_of(protocol, model)[[0, -1]]
    error = PANEL_ERROR * tolerance / model.beta

    def compute(level: Level) -> Array:
        before, after = (level.steady_state(*trap).density for trap in ends)
        work = sum(panel.work(level, error) for panel in panels)
        return np.array([work, level.grid.mean(after - before)])

    return compute


def quasistatic(
    model: Model, protocol: Protocol, tolerance: float = TOLERANCE, effort: float | None = None
) -> Array:
    """The converged work and displacement, or `ConvergenceError` once `effort` is used up.

    A strong swimmer's modes converge unevenly. At a loose `tolerance` its work can therefore miss
    the WORK_SHARE, and is then good only to about the tolerance times (itself + kT).
    """
    refine = Refinement(model, protocol.positions, protocol.stiffnesses, tolerance)
    on_level = quasistatic_by_level(model, protocol, tolerance)

    def compute(level: Level) -> Trial:
        work, distance = values = on_level(level)
        work_scale = WORK_SHARE * (abs(work) + 1 / model.beta)
        distance_scale = abs(distance) + SMALL_DISTANCE * model.trap_width
        return values, np.array([work_scale, distance_scale])

    return refine("the quasistatic work", compute, effort)


def quasistatic_work(
    model: Model, start: float, end: float, *, tolerance: float = TOLERANCE
) -> float:
    r"""The work of an infinitely slow move, :math:`-\int \langle f \rangle_\lambda d\lambda`.

    The stiffness is the model's. For a path on which it changes, `solve` gives this work too.

    Args:
        model: The particle, its landscape and its trap.
        start: The trap's first position.
        end: Its last position.
        tolerance: As for `solve`.

    Returns:
        The work. For a passive particle, it is the change in `free_energy`.
    """
    work, _ = quasistatic(model, naive_protocol(start, end), tolerance)
    return float(work)
