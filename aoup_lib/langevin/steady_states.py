"""All that this engine asks of the Fokker-Planck engine: where to start, and the quasistatic limit.

The work of a trajectory needs neither. Without the first, trajectories find their own start.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from .._checks import Array, ConvergenceError
from .._warn import warn
from ..fokker_planck import start
from ..fokker_planck.quasistatic import quasistatic
from ..fokker_planck.resolution import TOLERANCE
from ..model import Model
from ..model.activities import OrnsteinUhlenbeck
from ..model.landscapes import DoubleWell
from ..model.protocols import Protocol, naive_protocol

EFFORT = 0.1  # seconds for which we seek the full accuracy, where less would do
ERROR_SHARE = 0.1  # of a standard error: added in quadrature, this raises it by half a per cent
LOOSEST = 0.03  # tolerance, beyond which grids may agree by chance


@lru_cache(maxsize=64)
def _remembered(function: Callable, *arguments: object) -> Any:
    return function(*arguments)


def _once(function: Callable, model: Model, *arguments: object) -> Any:
    """A sweep asks the same of one model for every protocol, so we keep the paper's answers.

    Other models are asked afresh, as a user's own landscape or swimmer may change between calls.
    """
    if type(model.landscape) is DoubleWell and type(model.activity) is OrnsteinUhlenbeck:
        return _remembered(function, model, *arguments)
    return function(model, *arguments)


def stationary_start(
    model: Model, position: float, times: Array, distance: float
) -> tuple[Array, Array, float]:
    """Points x, the cumulative distribution there, and the first of `times` that is a burn-in."""
    return _once(start.stationary_start, model, position, tuple(times), distance)


def _between_ends(model: Model, first: float, last: float, *accuracy: float) -> Array:
    return quasistatic(model, naive_protocol(first, last), *accuracy)


def quasistatic_limit(
    model: Model, protocol: Protocol, work_error: float, relative_flux_error: float
) -> tuple[float, float]:
    """The quasistatic work and displacement, or nan if they are out of reach.

    For a strong swimmer they would take far longer than the trajectories. They are then found only
    to a small share of the standard errors of the sampled work and flux.
    """

    def find(*accuracy: float) -> Array:
        if protocol.stiffnesses is None:  # then the path between the ends does not matter
            return _once(_between_ends, model, protocol.start, protocol.end, *accuracy)
        return quasistatic(model, protocol, *accuracy)

    with suppress(ConvergenceError):
        work, distance = find(TOLERANCE, EFFORT)
        return float(work), float(distance)
    with suppress(ConvergenceError):
        work, distance = find(LOOSEST)
        work_scale = abs(work) + 1 / model.beta  # of which a loose tolerance is a share
        enough = ERROR_SHARE * min(work_error / work_scale, relative_flux_error)
        if enough < LOOSEST:
            work, distance = find(max(enough, TOLERANCE))
        return float(work), float(distance)
    warn(
        "the Fokker-Planck engine cannot find the quasistatic limit in this model, so "
        "quasistatic_work, excess_work and flux are nan. The work itself does not need it"
    )
    return math.nan, math.nan
