"""The trap on the move: work, flux and the density along the way."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import LSODA
from scipy.interpolate import CubicSpline

from .._checks import Array, ConvergenceError, instance, timeline
from ..linear_response import linear_response_work
from ..model import Model
from ..protocols import Protocol
from ..results import Outcome, Profile
from .grid import Grid
from .quasistatic import quasistatic_on
from .resolution import TOLERANCE, Trial, converge


@dataclass(frozen=True, eq=False)
class Evolution:
    """Snapshots of a driven run."""

    times: Array
    x: Array
    density: Array  #: of x, one row per time
    work: Array  #: the mean work done up to each time


def _stretches(protocol: Protocol) -> list[slice]:
    """Split the knots at jumps and sharp corners, which an integrator must not step across."""
    moves, pauses = np.diff(protocol.positions), np.diff(protocol.times)
    jump = pauses == 0
    velocity = moves / np.where(jump, np.inf, pauses)
    typical = np.abs(moves[~jump]).sum() / protocol.duration
    corner = np.abs(np.diff(velocity)) > 0.3 * (np.abs(velocity[:-1]) + typical)
    cuts = np.r_[0, 1 + np.flatnonzero(corner | jump[1:] | jump[:-1]), moves.size]
    return [slice(first, last + 1) for first, last in zip(cuts, cuts[1:], strict=False)]


def _glide(
    grid: Grid, state: Array, times: Array, path: Array, frames: Array, tolerance: float
) -> tuple[Array, CubicSpline, list[Array]]:
    """Integrate one smooth stretch. Return the last state, ⟨x⟩(t), and the states at `frames`."""
    solver = LSODA(
        lambda t, state: grid.apply(state, np.interp(t, times, path)),
        0.0,
        state,
        times[-1],
        jac=lambda t, state: grid.band(np.interp(t, times, path)),
        lband=grid.width,
        uband=grid.width,
        rtol=tolerance / 100,
        atol=tolerance / 3000 * grid.marginal(state).max(),
        max_step=times[-1] / min(64, 4 * times.size),
    )
    clock, means, shots = [0.0], [grid.mean(state)], list[Array]()
    while solver.status == "running":
        message = solver.step()
        if solver.status == "failed" or not np.abs(grid.marginal(solver.y)).max() < 2:
            raise ConvergenceError(f"the time integration failed: {message or 'it is unstable'}")
        clock.append(solver.t)
        means.append(grid.mean(solver.y))
        while len(shots) < frames.size and frames[len(shots)] <= solver.t:
            shots.append(solver.dense_output()(frames[len(shots)]))
    return solver.y, CubicSpline(clock, means), shots


def _drive(
    grid: Grid, protocol: Protocol, frames: Array, tolerance: float
) -> tuple[float, Array, Array]:
    """The mean displacement, then the distribution of x and the work so far at each frame."""
    stiffness = grid.model.stiffness
    state = grid.stationary(protocol.start)[0]
    grid.check_edges(state)
    origin, work = grid.mean(state), 0.0
    masses, works = np.tile(grid.marginal(state), (frames.size, 1)), np.zeros(frames.size)
    for knots in _stretches(protocol):
        times, path = protocol.times[knots], protocol.positions[knots].copy()
        if times[0] == times[-1]:
            jump = stiffness * (path[1] - path[0]) * (path.mean() - grid.mean(state))
            work += jump
            works[(frames == times[0]) & (frames > 0)] += jump
            continue
        shown = (frames > times[0]) & (frames <= times[-1])
        times, moments = times - times[0], frames[shown] - times[0]
        state, mean, shots = _glide(grid, state, times, path, moments, tolerance)
        grid.check_edges(state)
        # Work = E‡ ∫ (λ - ⟨x⟩) dλ, summed exactly over each straight piece of the protocol.
        clock = np.union1d(times, moments)
        trap = np.interp(clock, times, path)
        lead = (trap[1:] + trap[:-1]) / 2 - np.diff(mean.antiderivative()(clock)) / np.diff(clock)
        total = work + stiffness * np.cumsum(np.r_[0, lead * np.diff(trap)])
        masses[shown] = np.reshape([grid.marginal(shot) for shot in shots], (-1, grid.x.size))
        works[shown], work = np.interp(moments, clock, total), total[-1]
    return grid.mean(state) - origin, masses, works


def _outcome(grid: Grid, protocol: Protocol, tolerance: float) -> Trial[Outcome]:
    moved, _, (work,) = _drive(grid, protocol, np.array([protocol.duration]), tolerance)
    slow = quasistatic_on(grid, protocol.start, protocol.end)
    excess, flux = float(work) - slow.work, moved / slow.distance if slow.distance else math.nan
    values = np.array([excess, slow.work, np.nan_to_num(flux)])
    floors = np.array([0.03 / grid.model.beta, 0.3 / grid.model.beta, 0.01])
    return Trial(Outcome(float(work), slow.work, excess, flux), values, np.abs(values) + floors)


def solve(model: Model, protocol: Protocol, *, tolerance: float = TOLERANCE) -> Outcome:
    r"""Mean work and flux of `protocol`, from the stationary state at its start.

    .. math:: W = E^\ddagger \int (\lambda - \langle x \rangle)\, d\lambda

    Grids are refined until two agree on the excess work to `tolerance` times
    (excess work + 0.03 kT), and `ConvergenceError` is raised if they never do.
    """
    instance("protocol", protocol, Protocol)
    return converge(
        model, protocol.positions, lambda grid: _outcome(grid, protocol, tolerance), tolerance
    )


def phi(model: Model, protocol: Protocol, profile: Profile, *, response: bool = False) -> float:
    """The linear-response accuracy φ: true excess work over that predicted from `profile`."""
    predicted = linear_response_work(profile, protocol, response=response)
    if predicted == 0:
        raise ValueError("protocol does not move the trap, so φ is undefined")
    return solve(model, protocol).excess_work / predicted


def evolve(
    model: Model, protocol: Protocol, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> Evolution:
    """The density of x, and the work done so far, at each of the sorted `times` in `protocol`."""
    instance("protocol", protocol, Protocol)
    frames = timeline("times", times)
    if frames[-1] > protocol.duration:
        raise ValueError(f"times must end by the protocol's duration, {protocol.duration:g}")

    def compute(grid: Grid) -> Trial[Evolution]:
        _, masses, work = _drive(grid, protocol, frames, tolerance)
        x = np.linspace(grid.x[0], grid.x[-1], 401)
        density = np.maximum(CubicSpline(grid.x, masses / grid.spacing, axis=1)(x), 0)
        scales = np.r_[np.abs(work) + 0.3 / model.beta, np.full(density.size, 10 * density.max())]
        return Trial(Evolution(frames, x, density, work), np.r_[work, density.ravel()], scales)

    return converge(model, protocol.positions, compute, tolerance)
