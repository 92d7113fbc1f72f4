"""The protocol of least mean work, by gradient descent through the Fokker-Planck equation."""

import warnings

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from .._checks import Array, ConvergenceWarning
from ..linear_response import KNOTS, designed_protocol
from ..model import Model
from ..protocols import Protocol, naive_protocol
from .driven import solve
from .grid import Grid
from .quasistatic import mean_positions
from .resolution import Trial, converge
from .stationary import friction_profile

SETTLED = 1e-3  # stop when twice as many splines gain less than this share of the excess work


class Objective:
    """Excess work, and its gradient, for a trap that passes through a `path` at fixed `times`.

    The trap jumps from `start` to path[0], and from path[-1] to `end`. Time steps follow the
    implicit midpoint rule, and the gradient is the exact adjoint of those steps.

    The excess work is E‡ ∫ (m(λ) - ⟨x⟩) dλ, with m the stationary mean. In a slow protocol ⟨x⟩
    follows m, so summing both by the same rule cancels its error. In a quick one it does not, and
    m is better integrated exactly. `slowness` blends the two.
    """

    def __init__(self, grid: Grid, start: float, end: float, times: Array) -> None:
        self.grid, self.start, self.end = grid, start, end
        self.shifts = 2 / np.diff(times)
        self.slowness = times[-1] / (times[-1] + 20 * grid.model.trap_time)
        self.initial = grid.stationary(start)[0]
        self.mean = mean_positions(grid, start, end)

    def _stationary(self, positions: Array) -> tuple[Array, Array, Array]:
        """The integral of m from the start, m, and its slope.

        Beyond the end points m is held constant. Any curve would do, as the trap comes back.
        """
        inside = np.clip(positions, min(self.start, self.end), max(self.start, self.end))
        mean, slope = self.mean(inside), self.mean.deriv()(inside) * (inside == positions)
        return self.mean.integ(lbnd=self.start)(inside) + mean * (positions - inside), mean, slope

    def __call__(self, path: Array) -> tuple[float, Array]:
        grid, moves, middles = self.grid, np.diff(path), (path[1:] + path[:-1]) / 2
        state, halfway = self.initial, []
        for middle, shift in zip(middles, self.shifts, strict=True):
            halfway.append(grid.resolvent(middle, shift).solve(-shift * state))
            state = 2 * halfway[-1] - state
        first, last = grid.mean(self.initial), grid.mean(state)
        _, mean, slope = self._stationary(middles)
        area, ends, _ = self._stationary(np.r_[path[0], path[-1], self.end])
        mean, slope, ends = (self.slowness * term for term in (mean, slope, ends))
        lag = mean - [grid.mean(state) for state in halfway]
        work = lag @ moves + area[2] - self.slowness * (area[1] - area[0])
        work -= first * (path[0] - self.start) + last * (self.end - path[-1])

        position = np.kron(grid.x, np.eye(1, grid.modes)[0])
        costate, by_middle = (path[-1] - self.end) * position, slope * moves
        for k in reversed(range(moves.size)):
            factors = grid.resolvent(middles[k], self.shifts[k])
            adjoint = factors.solve(2 * costate - moves[k] * position, transposed=True)
            by_middle[k] -= adjoint @ (grid.pull @ halfway[k])
            costate = -self.shifts[k] * adjoint - costate
        gradient = np.convolve(by_middle, [0.5, 0.5])
        gradient -= np.diff(np.r_[ends[0] - first, lag, ends[1] - last])
        return grid.model.stiffness * work, grid.model.stiffness * gradient


def _clock(duration: float, quick: float, count: int) -> Array:
    """Times that crowd towards both ends, where the particle takes a time `quick` to catch up."""
    near = np.r_[0, np.geomspace(1e-4 * min(quick, duration), duration / 2, 4000)]
    progress = 2 * near / near[-1] + np.log1p(near / quick) / np.log1p(near[-1] / quick)
    half = np.interp(np.linspace(0, 3, count // 2 + 1), progress, near)
    return np.r_[half, duration - half[-2::-1]]


def _bare_hessian(times: Array, memory: float) -> Array:
    """The Hessian of the work in a bare trap that relaxes in a time `memory`, up to a factor."""
    edges = np.r_[times[0], times, times[-1]] / memory
    width = np.maximum(np.diff(edges), 1e-5)
    smear = -np.expm1(-width) / width
    gap = np.maximum(edges[:-1, None] - edges[1:], 0)
    kernel = np.exp(-gap - gap.T) * np.outer(smear, smear)
    np.fill_diagonal(kernel, 2 * (1 - smear) / width)
    return np.diff(np.diff(kernel, axis=0), axis=1)


def _descend(grid: Grid, guess: Protocol, pieces: int, memory: float, scale: float) -> Protocol:
    """Add to `guess` the best cubic spline of `pieces` pieces. `scale` is a typical work."""
    model, start, end = grid.model, guess.start, guess.end
    fine = _clock(guess.duration, model.trap_time / 3, KNOTS)
    base = guess(np.clip(fine, 1e-12 * guess.duration, (1 - 1e-12) * guess.duration))
    knots = np.clip(np.arange(-3, pieces + 4) / pieces, 0, 1)
    basis = BSpline.design_matrix(np.linspace(0, 1, fine.size), knots, 3).toarray()
    steps = slice(None, None, (fine.size - 1) // (8 * pieces))
    objective = Objective(grid, start, end, fine[steps])

    # In these coordinates the problem is nearly round, so BFGS needs few iterations.
    hessian = basis[steps].T @ _bare_hessian(fine[steps], memory) @ basis[steps]
    root = cholesky(hessian * model.stiffness / scale, lower=True)
    basis = solve_triangular(root, basis.T, lower=True).T

    def scaled(coefficients: Array) -> tuple[float, Array]:
        work, gradient = objective(base[steps] + basis[steps] @ coefficients)
        return work / scale, gradient @ basis[steps] / scale

    options = {"gtol": 1e-3, "norm": 2, "maxiter": 200}
    found = minimize(scaled, np.zeros(pieces + 3), jac=True, method="BFGS", options=options)
    if np.linalg.norm(found.jac) > 1e-2:
        warnings.warn(f"the optimiser stopped early: {found.message}", ConvergenceWarning, 3)
    return Protocol(np.r_[0, fine, fine[-1]], np.r_[start, base + basis @ found.x, end])


def _working_grid(model: Model, protocol: Protocol) -> Grid:
    """A grid for the descent. It can be coarse: near a minimum, errors count only squared."""
    low, high = protocol.positions.min(), protocol.positions.max()
    margin = (high - low) / 8

    def compute(grid: Grid) -> Trial[Grid]:
        states = [grid.stationary(position)[0] for position in np.linspace(low, high, 7)]
        values = np.array([grid.mean(state) for state in states])
        return Trial(grid, values, np.full(values.size, model.trap_width))

    return converge(model, (low - margin, high + margin), compute, 1e-3)


def optimal_protocol(model: Model, start: float, end: float, duration: float = 8.0) -> Protocol:
    """The protocol of least mean work from `start` to `end`, with a jump at each end.

    The search starts from the best of the naive and designed protocols, and adds ever finer
    splines until `solve` finds a gain below 0.1% of the excess work. It is a local search, and
    it warns if it does not settle.
    """
    guesses = [naive_protocol(start, end, duration)]
    if start == end:
        raise ValueError("start and end must differ")
    profile = friction_profile(model, np.linspace(start, end, 33))
    guesses.append(designed_protocol(profile, duration))
    if (profile.response_friction > 0).all():
        guesses.append(designed_protocol(profile, duration, response=True))
    costs = [solve(model, guess).excess_work for guess in guesses]
    best, least = guesses[np.argmin(costs)], min(costs)
    memory = np.abs(profile.response_friction).mean() / model.stiffness

    for pieces in (8, 16, 32, 64):
        scale = abs(least) + 1e-3 / model.beta
        protocol = _descend(_working_grid(model, best), best, pieces, memory, scale)
        gain = least - solve(model, protocol).excess_work
        if gain > 0:
            best, least = protocol, least - gain
        if pieces > 8 and abs(gain) < SETTLED * scale:
            return best
    warnings.warn(
        f"the least work has not settled: the last refinement changed it by {-gain:.2g}",
        ConvergenceWarning,
        stacklevel=2,
    )
    return best
