"""The plain method: the paper's update in float64, with NumPy's generator.

The Euler-Maruyama step holds the force fixed for a time dt, and adds Gaussian noise of variance
2 D dt. Averages then have a bias in proportion to dt. Heun's step goes on from there: it replaces
the force by its mean at the two ends of Euler's step, which leaves a bias in proportion to dt².
That needs a landscape with no wall or kink. Heun's heading is always an Ornstein-Uhlenbeck one.
"""

import math

import numpy as np
from numpy.random import Generator

from ..._checks import Array, ConvergenceError
from ...model import Model
from .drive import ESCAPED, NO_LOOKS, Batch, Looks, Schedule
from .increments import Increment, increment

Walls = tuple[float, float]  # the low and the high reflecting boundary
NO_WALLS = (-math.inf, math.inf)
NUDGE = 1e-5  # of the particle's range: a central difference this wide has about ten good digits


def landscape_slope(model: Model, x: Array, walls: Walls, width: float) -> Array:
    """dU/dx by a central difference, for a particle whose range has this `width`."""
    nudge = NUDGE * min(model.trap_width, width)
    if walls != NO_WALLS:  # never look behind one
        x = x.clip(walls[0] + 2 * nudge, walls[1] - 2 * nudge)
    return (model.energy(x + nudge) - model.energy(x - nudge)) / (2 * nudge)


class PlainBatch(Batch):
    def __init__(
        self,
        model: Model,
        x: Array,
        rng: Generator,
        dt: float,
        scheme: str = "euler",
        walls: Walls = NO_WALLS,
        width: float = math.inf,
    ) -> None:
        self.model, self.rng, self.scheme = model, rng, scheme
        self.walls, self.width = walls, width
        self.x = x
        self.work = np.zeros(x.size)
        if scheme == "heun":
            self.state = rng.standard_normal(x.size)
        else:
            self.state = model.activity.draw(rng, x.size, increment(model, dt, scheme).reduced_dt)

    def advance(self, schedule: Schedule, looks: Looks = NO_LOOKS) -> Array:
        x, record = self.x, []
        due = set(looks.tolist())
        sizes = increment(self.model, schedule.dt, self.scheme)
        for n in range(1, schedule.steps + 1):
            # The trap changes while the particle stands still, and that is the work.
            self.work += schedule.energy(n, x) - schedule.energy(n - 1, x)

            # The particle moves while the trap stands still.
            drift = self._drift(x, schedule, n)
            x = x + drift + self._noise(sizes)
            if self.scheme == "heun":
                x += (self._drift(x, schedule, n) - drift) / 2
            x = self._reflect(x)

            if n in due:
                record.append(x)
        if not np.isfinite(x).all():
            raise ConvergenceError(ESCAPED)
        self.x = x
        return np.reshape(record, (-1, x.size))

    def _drift(self, x: Array, schedule: Schedule, n: int) -> Array:
        """How far the force at `x` would move a particle in step `n`."""
        trap_force = schedule.stiffnesses[n] * (schedule.positions[n] - x)
        force = trap_force - landscape_slope(self.model, x, self.walls, self.width)
        return self.model.mobility * force * schedule.dt

    def _noise(self, sizes: Increment) -> Array:
        """The thermal and active displacement in the next step, which also turns the swimmers."""
        rng, count = self.rng, self.state.size
        if sizes.exact:
            before = self.state
            self.state = (1 - sizes.decay) * before + sizes.renewal * rng.standard_normal(count)
            heading = (before + self.state) / 2
        else:
            heading, self.state = self.model.activity.step(self.state, rng, sizes.reduced_dt)
        return sizes.thermal * rng.standard_normal(count) + sizes.run * heading

    def _reflect(self, x: Array) -> Array:
        """A particle that has stepped through a wall takes the place of its mirror image."""
        if self.walls == NO_WALLS:
            return x
        low, high = self.walls
        x = np.maximum(x, 2 * low - x)
        return np.minimum(x, 2 * high - x)
