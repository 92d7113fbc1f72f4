"""Energy landscapes. Both engines ask a landscape for its energy and for nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Array, finite, non_negative, positive


class Landscape(ABC):
    """A potential energy U(x). To add one, subclass this and define `energy`.

    Attributes:
        extent: The range of x over which the energy is known, rather than extrapolated.
        joints: The sorted breakpoints, where two formulas for the energy meet. A mesh may put edges
            there.
        left_out: The position and energy, one row for each, of a table's bins that were taken for
            outliers.
        unresolved: The position and height, one row for each, of peaks and wells that a table's
            curve may lack.
    """

    extent: tuple[float, float] = (-math.inf, math.inf)
    joints: Array = np.empty(0)
    left_out: Array = np.empty((0, 2))
    unresolved: Array = np.empty((0, 2))

    _pits: Array = np.empty(0)  # the positions of a table's bins that look empty, but are low

    @abstractmethod
    def energy(self, x: Array, beta: float = 1.0) -> Array:
        """U at each `x`. A free-energy landscape may depend on the inverse temperature `beta`."""


@dataclass(frozen=True)
class DoubleWell(Landscape):
    r"""Two parabolic wells, joined smoothly: the paper's landscape.

    .. math:: e^{-\beta U} = e^{-\beta k (x + x_m)^2 / 2}
        + e^{-\beta \Delta E - \beta k (x - x_m)^2 / 2}

    Args:
        delta_e: The energy ΔE by which the right well is higher.
        k: The stiffness of each parabola.
        x_m: The distance of each parabola from 0.
    """

    delta_e: float = 0.0
    k: float = 2.0
    x_m: float = math.sqrt(2)

    def __post_init__(self) -> None:
        vars(self).update(  # as floats, since an array could change under a frozen landscape
            delta_e=finite("delta_e", self.delta_e),
            k=positive("k", self.k),
            x_m=non_negative("x_m", self.x_m),
        )

    def energy(self, x: Array, beta: float = 1.0) -> Array:
        left = self.k / 2 * (x + self.x_m) ** 2
        right = self.k / 2 * (x - self.x_m) ** 2 + self.delta_e
        return -np.logaddexp(-beta * left, -beta * right) / beta


@dataclass(frozen=True)
class Flat(Landscape):
    """No landscape: the particle feels the trap alone."""

    def energy(self, x: Array, beta: float = 1.0) -> Array:
        return np.zeros(np.shape(x))


@dataclass(frozen=True)
class Periodic(Landscape):
    """Cosine wells, one of which is at 0.

    Args:
        barrier: The height of the peaks between the wells.
        period: The distance between wells. The default puts three in a full turn, with x as the
            angle of a rotary motor.
    """

    barrier: float = 4.0
    period: float = 2 * math.pi / 3

    def __post_init__(self) -> None:
        vars(self).update(
            barrier=non_negative("barrier", self.barrier), period=positive("period", self.period)
        )

    def energy(self, x: Array, beta: float = 1.0) -> Array:
        return self.barrier * np.sin(np.pi * x / self.period) ** 2


@dataclass(frozen=True)
class Custom(Landscape):
    """A plain Python function of x, for numbers or for arrays. `Model` wraps one for you."""

    function: Callable

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, not {self.function!r}")

    def energy(self, x: Array, beta: float = 1.0) -> Array:
        try:
            energy = np.asarray(self.function(np.copy(x)), dtype=float)  # which it may change
            if energy.shape == np.shape(x):
                return energy
        except (TypeError, ValueError):
            pass  # written for one number at a time; a real fault is raised again below
        return np.vectorize(self.function, otypes=[float])(x)
