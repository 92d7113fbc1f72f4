"""The trap held still: density, force autocovariance and friction."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from .._checks import Array, finite, monotonic, positive, timeline, vector
from ..model import Model
from ..results import FrictionProfile
from .grid import Grid
from .resolution import TOLERANCE, Trial, converge


def _fluctuation(grid: Grid, state: Array) -> tuple[Array, Array]:
    """δf at each node, and the state weighted by it."""
    grid.check_edges(state)
    deviation = grid.model.stiffness * (grid.x - grid.mean(state))
    return deviation, np.repeat(deviation, grid.modes) * state


def statistics(grid: Grid, position: float, window: float | None) -> Trial[Array]:
    """Mean force, variance, friction and response friction on one grid."""
    model = grid.model
    state, factors = grid.stationary(position)
    deviation, weighted = _fluctuation(grid, state)

    def time_integral(source: Array) -> Array:
        solution = -factors.solve(source)
        return solution - grid.marginal(solution).sum() * state

    force = model.stiffness * (grid.mean(state) - position)
    variance = deviation @ grid.marginal(weighted)
    memory = time_integral(weighted)
    if window is not None:
        memory = memory - next(grid.relax(memory, position, np.array([window])))
    friction = model.beta * deviation @ grid.marginal(memory)
    response = deviation @ grid.marginal(time_integral(time_integral(grid.pull @ state)))

    values = np.array([force, variance, friction, response])
    floors = np.array([0.1 * np.sqrt(abs(variance)), 0, 0, 1e-3 * abs(friction)])
    return Trial(values, values, np.abs(values) + floors)


def friction_profile(
    model: Model, positions: ArrayLike, window: float | None = None, *, tolerance: float = TOLERANCE
) -> FrictionProfile:
    r"""Force statistics and friction with the trap held at each of `positions`, sorted up or down.

    With 𝓛 the Fokker-Planck operator and ρ its stationary density,

    .. math:: \zeta = \beta \int_0^{window} dt \int \delta f\, e^{\mathcal L t}(\delta f \rho),
        \qquad \zeta_{resp} = -\int f\, \mathcal L^{-1} \partial_\lambda \rho.

    `window=None` takes the full integral. Grids are refined until two agree to the relative
    `tolerance`, and `ConvergenceError` is raised if they never do.
    """
    positions = monotonic("positions", positions)
    window = None if window is None else positive("window", window)
    rows = [
        converge(model, (p,), partial(statistics, position=p, window=window), tolerance)
        for p in positions
    ]
    force, variance, friction, response = np.array(rows).T
    relaxation_time = friction / (model.beta * variance)
    return FrictionProfile(positions, window, force, variance, relaxation_time, friction, response)


def autocovariance(
    model: Model, trap_position: float, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> Array:
    """⟨δf(0) δf(t)⟩ in the stationary state, at each of the sorted `times`."""
    position, lags = finite("trap_position", trap_position), timeline("times", times)

    def compute(grid: Grid) -> Trial[Array]:
        deviation, weighted = _fluctuation(grid, grid.stationary(position)[0])
        values = np.array(
            [deviation @ grid.marginal(state) for state in grid.relax(weighted, position, lags)]
        )
        return Trial(values, values, np.abs(values) + 0.01 * deviation @ grid.marginal(weighted))

    return converge(model, (position,), compute, tolerance)


@dataclass(frozen=True, eq=False)
class StationaryDensity:
    """The stationary distribution of the position x and the active velocity y."""

    x: Array
    density: Array  #: of x alone
    _model: Model
    _modes: Array

    def conditional(self, y: ArrayLike) -> Array:
        """The density of x given each active velocity in `y`, one row per velocity.

        The series behind it is accurate for likely velocities, not for rare ones.
        """
        speed, count = self._model.speed, len(self._modes)
        u = vector("y", y) / (speed or 1)
        links = np.r_[0, self._model.activity.modes(count)[1]]
        basis = [np.zeros(u.size), np.ones(u.size)]
        for n in range(1, count):
            basis.append((u * basis[-1] - links[n - 1] * basis[-2]) / links[n])
        return np.transpose(basis[1:]) @ self._modes

    def joint(self, y: ArrayLike) -> Array:
        """The density in (x, y), one row per active velocity in `y`."""
        speed = self._model.speed
        if speed == 0:
            raise ValueError("this particle has no active velocity y; use density")
        weight = self._model.activity.density(vector("y", y) / speed) / speed
        return weight[:, None] * self.conditional(y)


def stationary_density(
    model: Model, trap_position: float, *, tolerance: float = TOLERANCE
) -> StationaryDensity:
    """The stationary state with the trap held at `trap_position`."""
    position = finite("trap_position", trap_position)

    def compute(grid: Grid) -> Trial[StationaryDensity]:
        state = grid.stationary(position)[0]
        grid.check_edges(state)
        x = np.linspace(grid.x[0], grid.x[-1], 1001)
        modes = CubicSpline(grid.x, state.reshape(-1, grid.modes) / grid.spacing)(x).T
        result = StationaryDensity(x, np.maximum(modes[0], 0), model, modes)
        values = result.conditional([-model.speed, model.speed]).ravel()
        return Trial(result, values, np.full(values.size, 10 * values.max()))

    return converge(model, (position,), compute, tolerance)
