"""The particle, its landscape and its trap: everything but the trap's schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, instance, positive
from .activities import Activity, OrnsteinUhlenbeck
from .landscapes import Custom, DoubleWell, Landscape


@dataclass(frozen=True, init=False)
class Model:
    r"""An overdamped active particle in a landscape, held by a harmonic trap at λ.

    .. math:: \dot x = -\beta D\,[U'(x) + E^\ddagger (x - \lambda)] + \sqrt{2D}\,\eta(t) + y(t)

    Any one system of units will do. The defaults are the paper's.

    Args:
        landscape: U, as a `Landscape` or a plain function of x. It may be inf where the particle
            cannot be. None means ``DoubleWell()``.
        activity: The `Activity` that gives the active velocity y. None means
            ``OrnsteinUhlenbeck()``, **a swimmer with Pe = 5**. For a passive particle, give
            ``Passive()``.
        stiffness: E‡, the trap's spring constant.
        beta: β = 1/kT.
        diffusion: D, the thermal diffusion coefficient.

    Example:
        >>> import aoup_lib as aoup
        >>> model = aoup.Model(lambda x: (x**2 - 1) ** 2, aoup.Passive(), stiffness=4)
        >>> model.trap_time
        0.25
        >>> aoup.Model(aoup.Flat()).activity
        OrnsteinUhlenbeck(peclet=5.0, persistence=1.0)
    """

    landscape: Landscape
    activity: Activity
    stiffness: float
    beta: float
    diffusion: float

    def __init__(
        self,
        landscape: Landscape | Callable | None = None,
        activity: Activity | None = None,
        stiffness: float = 1.0,
        beta: float = 1.0,
        diffusion: float = 1.0,
    ) -> None:
        landscape = DoubleWell() if landscape is None else landscape
        activity = OrnsteinUhlenbeck() if activity is None else activity
        if not isinstance(landscape, Landscape | type) and callable(landscape):
            landscape = Custom(landscape)
        instance("landscape", landscape, Landscape)
        instance("activity", activity, Activity)
        vars(self).update(  # a frozen dataclass refuses plain assignment, even here
            landscape=landscape,
            activity=activity,
            stiffness=positive("stiffness", stiffness),
            beta=positive("beta", beta),
            diffusion=positive("diffusion", diffusion),
        )

    @property
    def mobility(self) -> float:
        """βD, the velocity per unit force."""
        return self.beta * self.diffusion

    @property
    def trap_time(self) -> float:
        """1 / (βD E‡), the time in which the particle follows the bare trap."""
        return 1 / (self.mobility * self.stiffness)

    @property
    def trap_width(self) -> float:
        """1 / √(βE‡), the thermal spread of the particle in the bare trap."""
        return 1 / math.sqrt(self.beta * self.stiffness)

    @property
    def speed(self) -> float:
        """The root-mean-square active velocity, leaving out any part that is white noise."""
        activity = self.activity
        coloured = activity.peclet - activity.white
        return math.sqrt(self.diffusion * coloured / activity.persistence)

    @property
    def white_diffusion(self) -> float:
        """The strength of all the white noise, which is D (1 + Pe) for `WhiteNoise`, or else D."""
        return self.diffusion * (1 + self.activity.white)

    def energy(self, x: ArrayLike, trap_position: float | None = None) -> Array:
        """The landscape's energy at each `x`, plus the trap's if `trap_position` is given."""
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):  # np.where computes the branch that it discards, too
            energy = self.landscape.energy(x, self.beta)
        undefined = np.ravel(np.isnan(energy) | np.isneginf(energy))
        if undefined.any():
            value, where = np.ravel(energy)[undefined][0], np.ravel(x)[undefined][0]
            raise ValueError(
                f"landscape is {value} at x = {where:g}. "
                "It must be finite, or inf where the particle cannot be"
            )
        if trap_position is None:
            return energy
        return energy + self.stiffness / 2 * (x - trap_position) ** 2
