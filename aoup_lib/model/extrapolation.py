"""Warn when a result leans on the landscape where its table leaves it only a guess.

Most tests here ask how much of the result would go, if the particle were kept inside the table.
For a landscape that is known everywhere, none finds anything.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Array
from .._warn import warn
from .model import Model
from .resistance import dissipation

MOST_SHARE = 1e-4  # of the probability, or of another sum over x, that may lie beyond the table
# A Gaussian tail that holds MOST_SHARE already makes 0.3% of the friction. A limit above that
# leaves ordinary tails to the first test, and catches the rare regions that it would miss.
MOST_FRICTION = 1e-2
MOST_LEFT_OUT = 0.01  # of the peak density: what a bin that was left out may otherwise have had
MOST_UNRESOLVED = 0.25  # in kT: the height that a peak or a well between two bins may have lost


def extrapolated(model: Model, x: ArrayLike) -> NDArray[np.bool_]:
    """Whether each of `x` lies beyond the landscape's table."""
    low, high = model.landscape.extent
    return np.less(x, low) | np.greater(x, high)


def check_mass_beyond_table(model: Model, x: Array, masses: Array) -> None:
    """Warn if the particle spends time beyond the table. It is at each `x` with these `masses`."""
    beyond = extrapolated(model, x)
    if beyond.any():
        check_share(model, np.average(beyond, weights=masses))


def check_friction(model: Model, x: Array, density: Array) -> None:
    """Warn if the friction of a stationary `density`, at the sorted `x`, leans on extrapolation.

    A region that is hardly ever visited can still make most of the friction, if the particle is
    slow to return from it. So this goes further than `check_mass_beyond_table`, which it includes.
    """
    beyond = extrapolated(model, x)
    if not beyond.any():
        return
    density = np.abs(density)
    share = np.trapezoid(density * beyond, x) / np.trapezoid(density, x)
    if share > MOST_SHARE:
        _warn_of_extrapolation(model)
        return
    inside, everywhere = _friction(x[~beyond], density[~beyond]), _friction(x, density)
    if abs(everywhere - inside) > MOST_FRICTION * everywhere:
        _warn_of_extrapolation(model)


def check_left_out(
    model: Model, position: float, stiffness: float, lowest: float, temperature: float
) -> None:
    """Warn if bins that were taken for outliers would matter in this trap.

    `lowest` is the least energy that the particle can reach, with the trap's included.
    """
    x, energy = model.landscape.left_out.T
    above = energy + stiffness / 2 * (x - position) ** 2 - lowest
    if (above < -temperature * np.log(MOST_LEFT_OUT)).any():
        warn(
            f"the trap would draw the particle to x = {x[above.argmin()]:g}, but empty bins cut "
            "that part of the table off. If the particle can get there, leave those bins out of "
            "both positions and energies. If it cannot, put inf there too"
        )


def check_pits(model: Model, low: float, high: float) -> None:
    """Warn if empty bins that hold a low number lie between `low` and `high`."""
    x = model.landscape._pits
    if (within := x[(x >= low) & (x <= high)]).size:
        warn(
            f"{x.size} bins of the table, such as the one at x = {within[0]:g}, hold one value far "
            "below their neighbours, and act as wells. If they are empty bins, as from gmx wham, "
            "leave them out of both positions and energies, or put inf in those at the ends"
        )


def check_resolved(model: Model, low: float, high: float) -> None:
    """Warn if the table's curve may lack a peak or a well between `low` and `high`."""
    x, height = model.landscape.unresolved.T
    lost = np.where((x > low) & (x < high), model.beta * height, 0)
    if (lost > MOST_UNRESOLVED).any():
        warn(
            f"the landscape's table is too coarse near x = {x[lost.argmax()]:g} to tell a smooth "
            "peak or well from noise or a jump. The curve through it may cut off "
            f"{lost.max():.2g} kT. Add points there, or smooth the table if it is noisy"
        )


def check_share(model: Model, share: float) -> None:
    """Warn if this `share` of a result, which comes from beyond the table, is too large."""
    if share > MOST_SHARE:
        _warn_of_extrapolation(model)


def _friction(x: Array, density: Array) -> float:
    """The friction of a passive particle with this `density`, up to a constant factor.

    For a swimmer with that density it is an estimate, which is enough to compare two of them.
    """
    mean = np.trapezoid(x * density, x) / np.trapezoid(density, x)
    return dissipation(x, density, shift=(x - mean) * density)


def _warn_of_extrapolation(model: Model) -> None:
    low, high = model.landscape.extent
    warn(
        f"the particle leaves the landscape's table, {low:g} to {high:g}, so the result depends on "
        "extrapolation. Extend the table, or end it with inf where the particle cannot be"
    )
