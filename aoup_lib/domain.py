"""Where the particle goes, and how sharply the potential bends there.

Every grid, table and time step in the library is sized from this survey.
"""

from dataclasses import dataclass

import numpy as np

from ._checks import Array
from .model import Model

SAMPLES = 801


@dataclass(frozen=True)
class Domain:
    low: float
    high: float
    stiffest: float  # the largest curvature of the total potential, in a well
    sharpest: float  # the largest magnitude of its curvature, on barriers too


def temperature_ratio(model: Model) -> float:
    """How much hotter than the bath the particle looks in the bare trap."""
    activity = model.activity
    coloured = activity.peclet - activity.white
    return 1 + activity.white + coloured / (1 + activity.persistence / model.trap_time)


def survey(model: Model, positions: Array | tuple[float, ...], depth: float) -> Domain:
    """Cover densities down to about exp(-depth), with the trap anywhere among `positions`."""
    ends = [_reach(model, position, depth) for position in {min(positions), max(positions)}]
    x, step = np.linspace(np.min(ends), np.max(ends), SAMPLES, retstep=True)
    curvature = np.diff(model.energy(x), 2) / step**2 + model.stiffness
    stiffest = max(curvature.max(), model.stiffness)
    return Domain(x[0], x[-1], stiffest, max(stiffest, -curvature.min()))


def _reach(model: Model, trap_position: float, depth: float) -> tuple[float, float]:
    heat = temperature_ratio(model) / model.beta
    centre, radius = trap_position, 1.5 * np.sqrt(2 * depth * heat / model.stiffness)
    for _ in range(16):
        x = centre + radius * np.linspace(-1, 1, SAMPLES)
        energy = model.energy(x, trap_position) / heat
        bottom = energy.argmin()
        energy -= energy[bottom]
        # A rarely visited well still adds friction if it holds the particle for long: its weight
        # exp(-energy) counts times its lifetime exp(ridge - energy).
        left = np.maximum.accumulate(energy[bottom::-1])[::-1]
        ridge = np.concatenate([left[:-1], np.maximum.accumulate(energy[bottom:])])
        first, last = np.flatnonzero(2 * energy - ridge < depth)[[0, -1]]
        if first == 0 or last == SAMPLES - 1:
            radius *= 2
        elif last - first < SAMPLES // 20:
            centre, radius = x[bottom], radius / 8
        else:
            return x[first - 1], x[last + 1]
    raise ValueError(
        f"the landscape and a trap of stiffness {model.stiffness:g} at {trap_position:g} "
        "do not confine the particle"
    )
