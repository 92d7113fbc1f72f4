"""The trap moved infinitely slowly."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.fft import dct

from .._checks import ConvergenceError, finite
from ..model import Model
from .grid import Grid
from .resolution import TOLERANCE, Trial, converge


@dataclass(frozen=True)
class Quasistatic:
    work: float
    distance: float  # between the stationary mean positions at the two ends


def mean_positions(grid: Grid, start: float, end: float) -> Chebyshev:
    """The stationary ⟨x⟩ as a series in the trap position, with enough terms for its integral."""
    middle, half = (start + end) / 2, (end - start) / 2

    def means(angles: np.ndarray) -> list[float]:
        return [grid.mean(grid.stationary(middle + half * c)[0]) for c in np.cos(angles)]

    values, area = np.array(means(np.linspace(0, np.pi, 9))), np.inf
    while values.size < 1000:
        n = values.size - 1
        terms = dct(values, 1) / n
        terms[[0, -1]] /= 2
        last, area = area, terms[::2] @ (1 / (1 - np.arange(0, n + 1, 2) ** 2))
        # Agreement to a few digits is enough, because each doubling about squares the error.
        if abs(area - last) < 1e-5 * grid.model.trap_width:
            return Chebyshev(terms, domain=[start, end])
        values = np.insert(values, np.arange(1, n + 1), means(np.pi * (np.arange(n) + 0.5) / n))
    raise ConvergenceError(
        "the mean force changes too abruptly with the trap position to integrate"
    )


def quasistatic_on(grid: Grid, start: float, end: float) -> Quasistatic:
    if start == end:
        return Quasistatic(0.0, 0.0)
    mean = mean_positions(grid, start, end)
    lead = (end - start) * (start + end) / 2 - mean.integ(lbnd=start)(end)
    return Quasistatic(float(grid.model.stiffness * lead), float(mean(end) - mean(start)))


def quasistatic(
    model: Model, start: float, end: float, tolerance: float = TOLERANCE
) -> Quasistatic:
    start, end = finite("start", start), finite("end", end)

    def compute(grid: Grid) -> Trial[Quasistatic]:
        for position in (start, end):
            grid.check_edges(grid.stationary(position)[0])
        result = quasistatic_on(grid, start, end)
        values = np.array([result.work, result.distance])
        return Trial(result, values, np.array([0.1 / model.beta, abs(result.distance)]))

    return converge(model, (start, end), compute, tolerance)


def quasistatic_work(
    model: Model, start: float, end: float, *, tolerance: float = TOLERANCE
) -> float:
    r"""The work of an infinitely slow move, :math:`-\int \langle f \rangle_\lambda d\lambda`."""
    return quasistatic(model, start, end, tolerance).work
