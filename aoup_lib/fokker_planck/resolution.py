"""Choose a grid from the model, and refine it until the answer stops changing."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from .._checks import Array, ConvergenceError, instance, positive
from ..domain import survey, temperature_ratio
from ..model import Model
from .grid import Grid, Leak

TOLERANCE = 3e-4  # between two grids; the finer one, which is returned, is several times better
LARGEST = 2e7  # entries in a band matrix, 160 MB

T = TypeVar("T")


@dataclass(frozen=True)
class Trial(Generic[T]):
    """A result on one grid. Its `values` must settle to within the tolerance times `scales`."""

    result: T
    values: Array
    scales: Array


def _first_modes(model: Model) -> int:
    """More modes for a stronger correlation of x with y, judged in the bare trap."""
    if model.speed == 0:
        return 1
    memory = model.activity.persistence / model.trap_time
    correlation = model.activity.peclet * memory / (1 + memory) ** 2 / temperature_ratio(model)
    return 2 + math.ceil(12 * math.sqrt(correlation))


def converge(
    model: Model,
    positions: Array | tuple[float, ...],
    compute: Callable[[Grid], Trial[T]],
    tolerance: float = TOLERANCE,
) -> T:
    """Run `compute` on finer grids, for a trap that stays among `positions`, until it settles."""
    instance("model", model, Model)
    tolerance = positive("tolerance", tolerance)
    depth = max(18.0, 10 - math.log(tolerance))
    for widening in (1, 1.6, 2.5, 4):
        try:
            return _refine(model, positions, compute, tolerance, depth * widening)
        except Leak:
            continue
    raise ConvergenceError("the particle's density does not die away at the edge of any grid tried")


def _refine(
    model: Model,
    positions: Array | tuple[float, ...],
    compute: Callable[[Grid], Trial[T]],
    tolerance: float,
    depth: float,
) -> T:
    domain = survey(model, positions, depth)
    widths = (domain.high - domain.low) * math.sqrt(model.beta * domain.sharpest)
    widths /= temperature_ratio(model) ** 0.25  # a hot density is smoother than its landscape

    @cache
    def trial(nodes: int, modes: int) -> Trial[T]:
        if nodes * modes * (8 * modes + 3) > LARGEST or nodes > 50_000:
            raise ConvergenceError(
                f"the Fokker-Planck solution has not settled to tolerance {tolerance:g}, and "
                f"{nodes} points with {modes} modes are too many. Is the landscape smooth, "
                "with no barrier that takes forever to cross?"
            )
        return compute(Grid(model, np.linspace(domain.low, domain.high, nodes), modes))

    def differ(coarse: Trial[T], fine: Trial[T], share: float) -> bool:
        return not (np.abs(fine.values - coarse.values) <= share * tolerance * fine.scales).all()

    def available(modes: int) -> int:
        return model.activity.modes(modes)[0].size if model.speed else 1

    nodes, modes = max(24, math.ceil(2.2 * widths)), available(_first_modes(model))
    while True:
        more_nodes, more_modes = math.ceil(4 / 3 * nodes), available(math.ceil(1.5 * modes))
        coarse, fine = trial(nodes, modes), trial(more_nodes, more_modes)
        if not differ(coarse, fine, 1):
            return fine.result
        between = trial(more_nodes, modes)
        few_nodes, few_modes = differ(coarse, between, 0.5), differ(between, fine, 0.5)
        nodes = more_nodes if few_nodes or not few_modes else nodes
        modes = more_modes if few_modes else modes
