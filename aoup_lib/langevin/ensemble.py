"""Choose the time step and the method, and start batches of particles in the stationary state."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline

from .._checks import Array, ConvergenceWarning, instance, positive
from ..domain import survey
from ..fokker_planck.grid import Grid
from ..fokker_planck.resolution import Trial, converge
from ..kernels.stepping import compiled_advance
from ..model import Model
from ..paper import TIME_STEP
from .batch import Batch, PlainBatch
from .fast import FastBatch, Table

FORGOTTEN = 3e-4  # the distance from the stationary state at which burn-in ends


class Ensemble:
    """How to simulate `model` with the trap anywhere among `positions`."""

    def __init__(
        self, model: Model, positions: Array, time_step: float | None, method: str
    ) -> None:
        instance("model", model, Model)
        self.model = model
        domain = survey(model, positions, depth=60)
        self.well_time = 1 / (model.mobility * domain.stiffest)
        persistence = model.activity.persistence if model.speed else math.inf
        self.coarse_step = min(0.1 / (model.mobility * domain.sharpest), persistence / 4)
        if time_step is None:
            time_step = min(TIME_STEP * model.trap_time, 0.08 * persistence, self.well_time / 50)
            time_step = min(time_step, self.coarse_step)
        self.time_step = positive("time_step", time_step)
        if self.time_step >= (limit := min(self.well_time, persistence)):
            raise ValueError(
                f"time_step {time_step:g} is unstable: it must be well below {limit:.3g}, "
                "the model's fastest relaxation time"
            )

        self.create: Callable[[Array, Generator, float], Batch]
        if method == "fast":
            compiled_advance()  # once, before any threads start
            self.create = partial(FastBatch, Table(model, domain))
            self.batch_size, self.effort = 1024, 2**23  # small enough to stay in the cache
        elif method == "plain":
            self.create = partial(PlainBatch, model)
            self.batch_size, self.effort = 4096, 2**18  # large enough to hide NumPy's overhead
        else:
            raise ValueError(f"method must be 'fast' or 'plain', not {method!r}")

    def steps_in(self, time: float) -> int:
        """The fewest equal steps, none longer than the time step, that fill `time`."""
        return max(1, math.ceil(time / self.time_step - 1e-9))

    def chunk(self, particles: int) -> int:
        """How many steps to take between looks at the stop signal: some 30 ms of work."""
        return self.effort // max(particles, 128)


class StationaryStart:
    """Particles in the stationary state at one trap position.

    Position and heading are each drawn from their own stationary law, and a burn-in then
    correlates them. The Fokker-Planck equation says how long that takes. The first three quarters
    of it use longer steps, whose bias the last quarter removes.
    """

    def __init__(self, ensemble: Ensemble, position: float, dt: float) -> None:
        self.ensemble, self.position, self.dt = ensemble, position, dt
        grid, state = converge(ensemble.model, (position,), self._stationary)
        self.x = np.linspace(grid.x[0], grid.x[-1], 8193)
        density = np.maximum(CubicSpline(grid.x, grid.marginal(state))(self.x), 0)
        mass = np.maximum.accumulate(cumulative_simpson(density, initial=0))
        self.cumulative = mass / mass[-1]
        self.mean = grid.mean(state)

        time = self._burn_in(grid, state)
        coarse = max(dt, min(8 * dt, ensemble.coarse_step))
        self.stages = [(coarse, math.ceil(0.75 * time / coarse)), (dt, math.ceil(time / 4 / dt))]

    def _stationary(self, grid: Grid) -> Trial[tuple[Grid, Array]]:
        state = grid.stationary(self.position)[0]
        grid.check_edges(state)
        mean = grid.mean(state)
        width = math.sqrt(abs((grid.x - mean) ** 2 @ grid.marginal(state)))
        return Trial((grid, state), np.array([mean, width]), np.full(2, width / 3))

    def _burn_in(self, grid: Grid, state: Array) -> float:
        error = np.where(np.arange(grid.size) % grid.modes, state, 0)
        times = np.r_[0, np.geomspace(0.1, 1000, 33)] * grid.model.trap_time
        for time, left in zip(times, grid.relax(error, self.position, times), strict=True):
            if np.abs(left.reshape(-1, grid.modes)[:, :2]).sum() < FORGOTTEN:
                return time
        message = f"the start at trap position {self.position:g} is not stationary after {time:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return time

    def __call__(self, size: int, rng: Generator, tick: Callable[[int], None]) -> Batch:
        x = np.interp(rng.random(size), self.cumulative, self.x)
        batch, chunk = self.ensemble.create(x, rng, self.dt), self.ensemble.chunk(size)
        for dt, steps in self.stages:
            for first in range(0, steps, chunk):
                count = min(chunk, steps - first)
                batch.advance(np.full(count, self.position), np.zeros(count), dt)
                tick(0)
        return batch
