"""The parameters of Gupta, Klapp and Sivak (2023), and our choices where they give none."""

import math

import numpy as np

from .model import Model
from .model.activities import OrnsteinUhlenbeck
from .model.landscapes import DoubleWell

START, END = -2 * math.sqrt(2), 2 * math.sqrt(2)  #: the trap's end points, ∓2 x_m
POSITIONS = np.linspace(START, END, 41)  #: 41 even trap positions, where we compute the friction
POSITIONS.flags.writeable = False
DELTA_ES = (0.0, 2.0)  #: the offsets ΔE of the right well
PECLET = 5.0  #: the Péclet number
PERSISTENCES = (0.01, 0.1, 1.0, 10.0, 100.0, 1000.0, 10000.0)  #: the persistence times
DURATIONS = tuple(2.0**n for n in range(10))  #: of the protocols
TIME_STEP = 8e-4  #: of the Langevin equation
WINDOW = 10.0  #: where we cut the friction integral; the paper does not state its own


def model(delta_e: float = 0.0, persistence: float = 1.0, peclet: float = PECLET) -> Model:
    """An active Ornstein-Uhlenbeck particle in the paper's double well.

    Args:
        delta_e: The energy ΔE by which the right well is higher.
        persistence: The time t_a in which the particle forgets its heading.
        peclet: The Péclet number Pe.

    Returns:
        A `Model` with β = D = E‡ = 1.
    """
    return Model(DoubleWell(delta_e), OrnsteinUhlenbeck(peclet, persistence))
