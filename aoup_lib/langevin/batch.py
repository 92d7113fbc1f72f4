"""What the fast and the plain method have in common."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from .._checks import Array
from ..model import Model


class Batch(ABC):
    """Independent particles that share a trap, with headings drawn from their stationary law."""

    work: Array  #: E‡ Σ move * (trap - x) for each particle, over the steps so far

    @property
    @abstractmethod
    def x(self) -> Array:
        """The particles' positions."""

    @abstractmethod
    def advance(self, trap: Array, moves: Array, dt: float, stride: int = 0) -> Array:
        """Move the trap by each of `moves`, to each `trap` position, with a step after each.

        Return the positions after every `stride` steps, one row per time.
        """


def step_sizes(model: Model, dt: float) -> tuple[float, float, float]:
    """The thermal and active displacement of a step, and the step in persistence times."""
    tick = dt / model.activity.persistence if model.speed else 0.5  # unused if there is no heading
    return math.sqrt(2 * model.white_diffusion * dt), model.speed * dt, tick


class PlainBatch(Batch):
    """The paper's update, written out in float64 with NumPy's generator and no table."""

    def __init__(self, model: Model, x: Array, rng: Generator, dt: float) -> None:
        self.model, self.rng, self.positions = model, rng, x
        self.state = model.activity.draw(rng, x.size, step_sizes(model, dt)[2])
        self.work = np.zeros(x.size)

    @property
    def x(self) -> Array:
        return self.positions

    def advance(self, trap: Array, moves: Array, dt: float, stride: int = 0) -> Array:
        model, x, record = self.model, self.positions, []
        thermal, run, tick = step_sizes(model, dt)
        nudge = 1e-5 * model.trap_width  # for a central difference, good to about ten digits
        for step, (centre, move) in enumerate(zip(trap, moves, strict=True), start=1):
            pull = model.stiffness * (centre - x)
            self.work += move * pull
            slope = (model.energy(x + nudge) - model.energy(x - nudge)) / (2 * nudge)
            heading, self.state = model.activity.step(self.state, self.rng, tick)
            kick = thermal * self.rng.standard_normal(x.size) + run * heading
            x = x + model.mobility * (pull - slope) * dt + kick
            if stride and step % stride == 0:
                record.append(x)
        self.positions = x
        return np.reshape(record, (-1, x.size))
