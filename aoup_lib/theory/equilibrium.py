"""Closed forms for the passive particle. These ignore the model's activity.

Each is an integral of Boltzmann factors over the cells of a mesh.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import simpson
from scipy.special import exprel

from .._checks import Array, ConvergenceError, finite, instance, same_place, vector
from ..model import Model
from ..model.activities import Passive
from ..model.extrapolation import check_mass_beyond_table, check_share, extrapolated
from ..model.mesh import Mesh, build_mesh

LOG_CUTOFF = 40  # densities down to exp(-LOG_CUTOFF) count, which is all that float64 can add up
BEHIND = 15  # in kT above a passage's origin: how far the particle may wander backwards
SUBDIVISIONS = 64  # of each cell of the mesh, for about eight digits
SMALL_RISE = 1e-4  # in kT: an interval that rises less takes a series, against rounding
THINNEST_CELL = 1e-13  # of the largest x: rounding would merge the nodes of a thinner cell


def _passive_mesh(
    model: Model, positions: ArrayLike, points: tuple[float, ...] = (), cutoff: float = LOG_CUTOFF
) -> Mesh:
    passive = replace(model, activity=Passive())
    return build_mesh(passive, positions, model.stiffness, cutoff, points)


def _passage_mesh(model: Model, positions: Array, origin: float, target: float) -> Mesh:
    """A mesh with room to wander behind the `origin`, even if that lies high up a slope."""
    mesh = _passive_mesh(model, positions, (origin, target))
    heights = [model.energy(origin, p) - model.energy(mesh.edges, p).min() for p in positions]
    cutoff = model.beta * float(np.max(heights)) + BEHIND
    if cutoff > LOG_CUTOFF:
        return _passive_mesh(model, positions, (origin, target), cutoff)
    return mesh


def free_energy(model: Model, trap_position: float) -> float:
    r"""The equilibrium free energy, :math:`-\beta^{-1} \ln \int e^{-\beta U_{tot}} dx`.

    It is that of a passive particle, whatever the model's activity.

    Args:
        model: The particle, its landscape and its trap.
        trap_position: Where the trap is held.

    Returns:
        The free energy, in the model's units.
    """
    position = finite("trap_position", trap_position)
    instance("model", model, Model)
    x = _passive_mesh(model, position).nodes(SUBDIVISIONS)
    energy = model.energy(x, position)
    weights = np.exp(-model.beta * (energy - energy.min()))  # at most 1, so none overflows
    check_mass_beyond_table(model, x, weights * np.gradient(x))
    return float(energy.min() - np.log(simpson(weights, x=x)) / model.beta)


def kramers_time(model: Model, positions: ArrayLike, origin: float, target: float) -> float:
    r"""The inverse of the mean, over trap `positions`, of the rate from `origin` to `target`.

    The particle is passive, whatever the model's activity. The rate at one trap position is one
    over the mean first-passage time, which for a passage to the right is

    .. math:: \frac1D \int_{origin}^{target} dx\, e^{\beta U_{tot}(x)}
        \int_{-\infty}^{x} dz\, e^{-\beta U_{tot}(z)}.

    Args:
        model: The particle, its landscape and its trap.
        positions: The trap positions over which the rate is averaged.
        origin: The x at which the particle sets out.
        target: The x that it must reach.

    Returns:
        One over the mean rate. For a single trap position, that is the mean first-passage time.
    """
    positions = vector("positions", positions)
    origin, target = finite("origin", origin), finite("target", target)
    instance("model", model, Model)
    if same_place(origin, target, model.trap_width):
        raise ValueError("origin and target must differ")
    for name, point in (("origin", origin), ("target", target)):
        if np.isinf(model.energy(point)):
            raise ValueError(f"{name} is at {point:g}, where the particle cannot be")

    mesh = _passage_mesh(model, positions, origin, target)
    side = np.sign(target - origin)
    behind = _nodes_along(mesh, side, -side * np.inf, origin)
    x = np.r_[behind[:-1], _nodes_along(mesh, side, origin, target)]
    start = behind.size - 1  # the origin's node
    in_table = ~extrapolated(model, (x[1:] + x[:-1]) / 2)

    rates, guessed = [], []
    for position in positions:
        energy = model.beta * model.energy(x, position)
        fine = _passage(x, energy, start)
        coarse = _passage(x[::2], energy[::2], start // 2)
        if np.isfinite(fine + coarse):  # or else the rate is 0, to the last digit
            time = (fine + (fine - coarse) / 3) / model.diffusion  # the error falls as width²
            rates.append(1 / time)
            guessed.append(0 if in_table.all() else 1 - _passage(x, energy, start, in_table) / fine)
    if not any(rates):
        raise ConvergenceError("the passage time overflows at every trap position")
    check_share(model, np.average(guessed, weights=rates))
    return float(positions.size / np.sum(rates))


def _passage(x: Array, energy: Array, start: int, kept: NDArray[np.bool_] | bool = True) -> float:
    """The double integral from node `start` to the last, for an `energy` in kT.

    The energy is taken to be straight between two nodes. Its exponential then has exact integrals,
    however steep it is. The factors are multiplied as logarithms, since each alone may overflow
    where their product does not. Intervals that are not `kept` count for nothing.
    """
    widths, rises = np.abs(np.diff(x)) * kept, np.diff(energy)
    with np.errstate(all="ignore"):
        # ∫ exp(∓energy) dx over each interval, from the end at which the integrand is largest.
        log_widths = np.log(widths * exprel(-np.abs(rises)))
        log_masses = log_widths - np.minimum(energy[:-1], energy[1:])
        log_resistances = log_widths + np.maximum(energy[:-1], energy[1:])

        # Each interval resists all the mass in the intervals before it, and then some of its own.
        log_before = np.r_[-np.inf, np.logaddexp.accumulate(log_masses[:-1])]
        own = np.where(np.abs(rises) < SMALL_RISE, 1 / 2 + rises / 6, (exprel(rises) - 1) / rises)
        times = np.exp(log_resistances + log_before) + widths**2 * own
        return float(times[start:].sum())


def _nodes_along(mesh: Mesh, side: float, start: float, end: float) -> Array:
    """The mesh's nodes from `start` to `end`, which run rightwards if `side` is 1, or else left."""
    start, end = np.clip(side * np.array([start, end]), *np.sort(side * mesh.edges[[0, -1]]))
    # An edge within rounding of either end would leave a cell too thin to divide.
    edges, thinnest = np.sort(side * mesh.edges), THINNEST_CELL * np.abs(mesh.edges).max()
    between = edges[(edges > start + thinnest) & (edges < end - thinnest)]
    edges = np.r_[start, between, end] if end - start > thinnest else np.array([start])
    return side * replace(mesh, edges=edges).nodes(SUBDIVISIONS)
