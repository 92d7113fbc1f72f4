"""Kinds of self-propulsion, each described once for both engines.

The active velocity is y = speed * u, where the heading u has unit variance and autocovariance
exp(-|t| / persistence), and speed² = diffusion * peclet / persistence. Below, `reduced_dt` is
the time step over the persistence time.

The Fokker-Planck engine asks an activity for its `modes`, and the Langevin engine for `draw` and
`step`. The fast Langevin method has its own compiled form of each step.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from .._checks import Array, non_negative, positive


@dataclass(frozen=True)
class Activity(ABC):
    """The base class of every kind of self-propulsion.

    The active velocity y has mean zero, and ⟨y(0) y(t)⟩ = (D Pe / t_a) exp(-t / t_a) for t ≥ 0.
    The heading u is y over its root mean square.

    A subclass defines `modes` for the Fokker-Planck engine, and `draw` and `step` for the Langevin
    engine. With a `step` of its own, it needs ``method="plain"`` there.

    Args:
        peclet: The Péclet number Pe. A free particle diffuses with D (1 + Pe) in the long run.
        persistence: The time t_a in which it forgets its heading.
    """

    peclet: float = 5.0
    persistence: float = 1.0

    def __post_init__(self) -> None:
        non_negative("peclet", self.peclet)
        positive("persistence", self.persistence)
        for name in ("peclet", "persistence"):
            value = getattr(self, name)
            if not isinstance(value, int | float):  # a float32 would pass on its narrow range
                vars(self)[name] = float(value)

    @property
    def white(self) -> float:
        """The part of the Péclet number that acts as white noise, and so has no heading."""
        return 0.0

    @abstractmethod
    def modes(self, count: int) -> tuple[Array, Array]:
        """The decay rates and recurrence coefficients of up to `count` orthonormal modes φ_n.

        A mode is a function of the internal state whose mean decays at a single rate, which is
        given in units of 1 / persistence. The coefficients b give
        u φ_n = b[n - 1] φ_(n-1) + b[n] φ_(n+1), starting from φ_0 = 1.
        """

    @abstractmethod
    def draw(self, rng: Generator, size: int, reduced_dt: float) -> Array:
        """Use `rng` to draw `size` internal states, stationary under a `step` of `reduced_dt`."""

    @abstractmethod
    def step(self, state: Array, rng: Generator, reduced_dt: float) -> tuple[Array, Array]:
        """The heading u in each internal `state`, and the states one step later, in float64.

        `reduced_dt` is the time step over the persistence time, and `rng` gives the noise.
        """

    def density(self, u: Array) -> Array:
        """The stationary probability density at each heading `u`, if there is one."""
        raise ValueError(f"the velocity of {type(self).__name__} has no probability density")


class OrnsteinUhlenbeck(Activity):
    """A Gaussian velocity that relaxes to zero: the paper's particle.

    Args:
        peclet: The Péclet number Pe, which `Activity` defines.
        persistence: The time t_a in which it forgets its heading.
    """

    def modes(self, count: int) -> tuple[Array, Array]:
        n = np.arange(float(count))  # φ_n is the Hermite polynomial He_n(u) / √n!
        return n, np.sqrt(n[1:])

    def draw(self, rng: Generator, size: int, reduced_dt: float) -> Array:
        # Euler steps keep the variance a little above 1.
        return rng.standard_normal(size) / math.sqrt(1 - reduced_dt / 2)

    def step(self, state: Array, rng: Generator, reduced_dt: float) -> tuple[Array, Array]:
        noise = math.sqrt(2 * reduced_dt) * rng.standard_normal(state.size)
        return state, state * (1 - reduced_dt) + noise

    def density(self, u: Array) -> Array:
        return np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)


class RunAndTumble(Activity):
    """A constant speed whose sign flips at random, at rate 1 / (2 persistence).

    Args:
        peclet: The Péclet number Pe, which `Activity` defines.
        persistence: The time t_a in which it forgets its heading.
    """

    def modes(self, count: int) -> tuple[Array, Array]:
        rates = np.array([0.0, 1.0])  # there are only two modes, 1 and u
        recurrence = np.array([1.0])
        return rates[:count], recurrence[: count - 1]

    def draw(self, rng: Generator, size: int, reduced_dt: float) -> Array:
        return rng.choice([-1.0, 1.0], size)

    def step(self, state: Array, rng: Generator, reduced_dt: float) -> tuple[Array, Array]:
        tumbles = rng.random(state.size) < reduced_dt / 2
        return state, np.where(tumbles, -state, state)


class ActiveBrownian(Activity):
    """A swimmer in a plane, seen along one axis: u = √2 cos θ, and the angle θ diffuses.

    Args:
        peclet: The Péclet number Pe, which `Activity` defines.
        persistence: The time t_a in which it forgets its heading.
    """

    def modes(self, count: int) -> tuple[Array, Array]:
        n = np.arange(float(count))  # beyond φ_0, φ_n is √2 cos nθ
        return n**2, np.where(n[1:] == 1, 1.0, math.sqrt(0.5))

    def draw(self, rng: Generator, size: int, reduced_dt: float) -> Array:
        return rng.uniform(-math.pi, math.pi, size)

    def step(self, state: Array, rng: Generator, reduced_dt: float) -> tuple[Array, Array]:
        turn = math.sqrt(2 * reduced_dt) * rng.standard_normal(state.size)
        return math.sqrt(2) * np.cos(state), state + turn

    def density(self, u: Array) -> Array:
        room = np.where(u**2 < 2, 2 - u**2, np.inf)  # no heading is beyond ±√2
        return 1 / (math.pi * np.sqrt(room))


@dataclass(frozen=True)
class Passive(OrnsteinUhlenbeck):
    """No self-propulsion: an ordinary Brownian particle."""

    peclet: float = field(default=0.0, init=False, repr=False)
    persistence: float = field(default=1.0, init=False, repr=False)  # which has no effect


@dataclass(frozen=True)
class WhiteNoise(OrnsteinUhlenbeck):
    """The limit of zero persistence: the paper's effective dynamics, with noise D (1 + Pe).

    Args:
        peclet: The Péclet number Pe, which `Activity` defines.
    """

    persistence: float = field(default=1.0, init=False, repr=False)  # which has no effect

    @property
    def white(self) -> float:
        return self.peclet
