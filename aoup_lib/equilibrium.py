"""Closed forms for the passive particle. These ignore the model's activity."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_simpson, simpson
from scipy.special import logsumexp

from ._checks import Array, ConvergenceError, finite, instance, vector
from .activities import OrnsteinUhlenbeck
from .domain import survey
from .model import Model

POINTS = 8001


def _axis(model: Model, positions: Array | tuple[float, ...]) -> Array:
    instance("model", model, Model)
    passive = Model(model.landscape, OrnsteinUhlenbeck(0), model.stiffness, model.beta)
    domain = survey(passive, positions, depth=40)
    return np.linspace(domain.low, domain.high, POINTS)


def free_energy(model: Model, trap_position: float) -> float:
    r"""The equilibrium free energy, :math:`-\beta^{-1} \ln \int e^{-\beta U_{tot}} dx`."""
    x = _axis(model, (finite("trap_position", trap_position),))
    log_weights = -model.beta * model.energy(x, trap_position)
    return float(-(logsumexp(log_weights) + np.log(x[1] - x[0])) / model.beta)


def kramers_time(model: Model, positions: ArrayLike, origin: float, target: float) -> float:
    r"""One over the rate of passage from `origin` to `target`, averaged over trap `positions`.

    For a passage to the right, the mean first-passage time at one trap position is

    .. math:: \frac1D \int_{origin}^{target} dx\, e^{\beta U_{tot}(x)}
        \int_{-\infty}^{x} dz\, e^{-\beta U_{tot}(z)}.
    """
    positions = vector("positions", positions)
    if finite("origin", origin) == finite("target", target):
        raise ValueError("origin and target must differ")
    reach = np.r_[_axis(model, positions)[[0, -1]], origin]
    behind = np.linspace(reach.min() if target > origin else reach.max(), origin, POINTS // 4 + 1)
    ahead = np.linspace(origin, target, POINTS // 4 + 1)
    back, step = abs(behind[1] - behind[0]), abs(ahead[1] - ahead[0])
    rates = []
    for position in positions:
        rear, front = (model.beta * model.energy(x, position) for x in (behind, ahead))
        floor = min(rear.min(), front.min())
        if front.max() - floor > 600:
            raise ConvergenceError(f"the passage time at trap position {position:g} overflows")
        mass = simpson(np.exp(floor - rear), dx=back)
        mass += cumulative_simpson(np.exp(floor - front), dx=step, initial=0)
        rates.append(model.diffusion / simpson(np.exp(front - floor) * mass, dx=step))
    return float(1 / np.mean(rates))
