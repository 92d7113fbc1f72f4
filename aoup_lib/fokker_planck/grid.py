"""The Fokker-Planck operator as a banded matrix.

A state is a flat array of probabilities, with the modes of the active velocity side by side at
each node. Mode 0 is the distribution of x. The operator is linear in the trap position.
"""

import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import dia_array

from .._checks import Array, ConvergenceError, ConvergenceWarning
from ..model import Model

# Eighth-order central differences.
FIRST = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
SECOND = np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040
REACH = 4


class Leak(Exception):
    """The density has not died away at the edge of the grid."""


def _stencil(weights: Array, size: int) -> Array:
    """Band storage of a stencil. What would cross an edge stays on it, so no mass is lost."""
    band = np.repeat(weights[::-1, None], size, axis=1)
    for view in (band, band[::-1, ::-1]):
        for column in range(REACH):
            edge = REACH - column
            view[edge, column] += view[:edge, column].sum()
            view[:edge, column] = 0
    return band


class Factors:
    """The LU factors of a square band matrix."""

    def __init__(self, band: Array) -> None:
        self.width = width = len(band) // 2
        storage = np.empty((3 * width + 1, band.shape[1]), order="F")
        storage[width:] = band
        self.lu, self.pivots, info = dgbtrf(storage, width, width, overwrite_ab=True)
        if info:
            raise ConvergenceError("the Fokker-Planck operator is singular: a barrier is too high")

    def solve(self, source: Array, transposed: bool = False) -> Array:
        return dgbtrs(self.lu, self.width, self.width, source, self.pivots, trans=transposed)[0]


class Grid:
    """The operator of `model` on evenly spaced nodes `x`, with at most `modes` modes."""

    def __init__(self, model: Model, x: Array, modes: int) -> None:
        rates, links = model.activity.modes(modes)
        self.model, self.x, self.modes = model, x, rates.size
        self.spacing = h = x[1] - x[0]
        self.size = x.size * self.modes
        self.width = REACH * self.modes + (self.modes > 1)

        self.centre = (x[0] + x[-1]) / 2  # trap positions are measured from here, against rounding
        padded = x[0] + h * np.arange(-REACH, x.size + REACH)
        slope = np.correlate(model.energy(padded, self.centre), FIRST) / h
        drift = -model.mobility * slope
        transport = -_stencil(FIRST, x.size) / h
        diffusion = model.white_diffusion * _stencil(SECOND, x.size) / h**2

        self._rows = rows = self.width + self.modes * np.arange(-REACH, REACH + 1)
        self._fixed = np.zeros((2 * self.width + 1, self.size), order="F")
        self._fixed[rows] = np.repeat(transport * drift + diffusion, self.modes, axis=1)
        self._fixed[self.width] -= np.tile(rates / model.activity.persistence, x.size)
        if self.modes > 1:
            for shift, weights in ((1, np.r_[links, 0]), (-1, np.r_[0, links])):
                coupling = model.speed * transport[:, :, None] * weights
                self._fixed[rows + shift] += coupling.reshape(rows.size, -1)
        self._pull = np.repeat(transport / model.trap_time, self.modes, axis=1)

    def band(self, trap_position: float) -> Array:
        """The operator, in LAPACK's band storage."""
        band = self._fixed.copy(order="F")
        band[self._rows] += (trap_position - self.centre) * self._pull
        return band

    @cached_property
    def pull(self) -> dia_array:
        """The operator's derivative with respect to the trap position."""
        return dia_array((self._pull, self.width - self._rows), shape=(self.size, self.size))

    @cached_property
    def _centred(self) -> dia_array:
        rows = np.flatnonzero(self._fixed.any(axis=1))
        diagonals = np.ascontiguousarray(self._fixed[rows])
        return dia_array((diagonals, self.width - rows), shape=(self.size, self.size))

    def apply(self, state: Array, trap_position: float) -> Array:
        """The rate of change of `state`."""
        return self._centred @ state + (trap_position - self.centre) * (self.pull @ state)

    def resolvent(self, trap_position: float, shift: float) -> Factors:
        """Factors of operator - shift, which an implicit time step needs."""
        band = self.band(trap_position)
        band[self.width] -= shift
        return Factors(band)

    def marginal(self, state: Array) -> Array:
        return state[:: self.modes]

    def mean(self, state: Array) -> float:
        return float(self.x @ self.marginal(state))

    def stationary(self, trap_position: float) -> tuple[Array, Factors]:
        """The stationary state, and factors that invert the operator on states of no mass.

        The operator is singular. A sink at one node makes it regular, and stays idle whenever
        the sources add up to nothing.
        """
        sink = self.modes * int(self.model.energy(self.x, trap_position).argmin())
        band = self.band(trap_position)
        band[self.width, sink] *= 2
        factors = Factors(band)
        state = factors.solve(np.eye(1, self.size, sink)[0])
        state /= self.marginal(state).sum()
        return state, factors

    def relax(self, state: Array, trap_position: float, times: Array) -> Iterator[Array]:
        """Yield `state` at each of `times`, with the trap held still.

        The steps are Alexander's L-stable third-order method, and grow with the time elapsed.
        """
        gamma = 0.4358665215084590
        weights = np.linalg.solve(
            [[1, 1, 1], [1, 2, 3], [1, 3, 6]], [1, 1 / gamma, 1 / (2 * gamma**2)]
        )
        now, last = 0.0, 0.0
        for time in times:
            steps = int(np.ceil(24 * (1 - now / time))) if time > now else 0
            if steps and abs((time - now) / steps - last) > 1e-9 * last:
                last = (time - now) / steps
                factors = self.resolvent(trap_position, 1 / (gamma * last))
            for _ in range(steps):
                power, state = state, np.zeros(self.size)
                for weight in weights:
                    power = factors.solve(power) / (-gamma * last)
                    state += weight * power
            now = time
            yield state

    def check_edges(self, state: Array) -> None:
        """Raise `Leak` if the grid is too short for `state`, and warn if the landscape is."""
        mass = self.marginal(state)
        if np.abs(mass[[0, 1, -2, -1]]).max() > 1e-5 * mass.max():
            raise Leak
        low, high = self.model.landscape.extent
        if mass[(self.x < low) | (self.x > high)].sum() > 1e-4:
            warnings.warn(
                f"the particle leaves the landscape's table, {low:g} to {high:g}, "
                "so the result depends on extrapolation",
                ConvergenceWarning,
                stacklevel=2,
            )
