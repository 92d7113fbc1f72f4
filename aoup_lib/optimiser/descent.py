"""One round of the search for the best protocol: add to a guess the splines that help it most.

`adjoint.Objective` gives the work of any path of the trap, and its gradient. This file chooses
what to vary (`SplineFamily`), in coordinates in which a quasi-Newton method needs few iterations.
It hands the problem to SciPy's SLSQP (Kraft, 1988), which keeps to the bounds on the stiffness.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import LinearConstraint, minimize

from .._checks import Array
from ..fokker_planck.core.grid import Grid
from ..fokker_planck.level import Level
from ..fokker_planck.resolution import Refinement, Trial
from ..model import Model
from ..model.protocols import Protocol, traps_of
from ..theory.interpolation import KNOTS
from .adjoint import Objective

# The search
FLAT = 1e-6  # a round ends when an iteration gains less than this share of a typical work
MOST_ITERATIONS = 200
CHECKS_PER_INTERVAL = 4  # of each spline: the times at which the limits are imposed
MOST_OFFSET = 3  # trap widths that one round may move the trap, besides the length of its path
MOST_STIFFENING = 2  # the most that one round may change the logarithm of the stiffness
AT_LIMIT = 0.99  # of either of those: close enough to have been stopped by it

# Its grid and its time steps. Near a minimum, their errors count only squared.
COARSE = 1e-2  # the grid's tolerance, relative to the work + SMALL_WORK
SMALL_WORK = 0.1  # in kT
MARGIN = 1 / 8  # of the guess's range: room on the grid, at each end, for the trap to overshoot
STEPS_PER_INTERVAL = 8
STEPS_PER_WIDTH = 4  # of the trap, along its way: a long way needs more steps than the splines do
# Steps far longer than the stiffest trap's relaxation time leave a ringing in the density, from
# which a changing stiffness could seem to draw work. Many steps leave little, even if long.
RELAXATIONS_PER_STEP, ENOUGH_STEPS = 4, 256

# The graded time mesh
QUICK = 3  # beside a jump, the best trap changes about this much faster than the particle relaxes
QUICKEST = 1e-7  # of the duration: closer times would be merged by rounding
PROBES, EARLIEST = 4000, 1e-4  # times in each half, from this share of the quick time on
STILL = 1e-6  # in trap widths: a shorter path may be rounding, which must not place the knots
INSTANT = 1e-12  # of the duration: how far inside its ends a protocol has finished its jumps
JUMP = 1e-5  # in relaxation times: the width given to a jump, to keep 0 / 0 out of the Hessian

DEGREE = 3  # of the splines
ALONG = np.linspace(0, 1, KNOTS)  # the splines' argument at each knot of the protocol
POSITION, STIFFNESS = 0, 1  # the columns of an array of traps


class Round(NamedTuple):
    """The settings of one round."""

    intervals: int  # of each cubic spline
    scale: float  # a typical excess work
    radius: float  # of the trust region, as a share of MOST_OFFSET and MOST_STIFFENING


def descend(
    model: Model, guess: Protocol, bounds: Array, settings: Round, callback: Callable[[], None]
) -> tuple[Protocol, bool]:
    """The best protocol that differs from `guess` by cubic splines.

    The stiffness stays within `bounds`, and is fixed if they are equal. `callback` is called at
    each iteration. The second result says whether the search reached a minimum, rather than failing
    or meeting the limits of one round.
    """
    family, scale = SplineFamily(model, guess, bounds, settings), settings.scale

    def work_and_gradient(coefficients: Array) -> tuple[float, Array]:
        callback()
        work, gradient = family.work(coefficients)
        return work / scale, gradient / scale  # of order 1, as SLSQP's tolerance is absolute

    found = minimize(
        work_and_gradient,
        np.zeros(family.size),  # the guess itself
        jac=True,
        method="SLSQP",
        constraints=family.limits(),
        options={"ftol": FLAT, "maxiter": MOST_ITERATIONS},
    )
    return family.protocol(found.x), found.success and not family.held_back(found.x)


class SplineFamily:
    """The protocols near a guess, each named by a vector of spline coefficients.

    One spline *offsets* the trap, and a second *stiffens* it by a factor exp(spline). The first and
    last traps never change. The splines are free at both ends, and so make the jumps there.

    Stiffening a trap where it stands would also pull harder, which is the offset's job. Two
    controls that do the same job leave a narrow valley to descend. So the trap moves closer to the
    particle as it stiffens, by just so much that its pull stays the same.
    """

    def __init__(self, model: Model, guess: Protocol, bounds: Array, settings: Round) -> None:
        intervals, scale, radius = settings
        self.bounds, self.intervals = bounds, intervals
        self.two_controls = bool(bounds[0] < bounds[1])
        traps = traps_of(guess, model)
        self.ends = traps[[0, -1]]
        travel = np.ptp(traps[:, POSITION])

        # The guess, at the knots that the result will have.
        quick = 1 / (QUICK * model.mobility * self.ends[:, STIFFNESS].max())
        complete = Protocol(guess.times, *traps.T)
        self.times = _graded_times(complete, quick, model.trap_width)
        self.positions = complete(_inside(self.times))
        self.log_stiffnesses = np.log(complete.stiffness(_inside(self.times)))
        # A stiffer trap than the model's may stray less, as the same offset makes it pull harder.
        softness = np.minimum(model.stiffness / np.exp(self.log_stiffnesses), 1)
        self.most_offset = radius * (travel + MOST_OFFSET * model.trap_width) * softness
        self.most_stiffening = radius * MOST_STIFFENING

        # The work is computed in time steps that each span several knots.
        self.at_steps = _every(self._steps_needed(model, travel))  # the knots between two steps
        times = self.times[self.at_steps]
        path = np.column_stack([self.positions, np.exp(self.log_stiffnesses)])[self.at_steps]
        grid = _working_grid(model, guess, bounds, path, times)
        self.objective = Objective(grid, self.ends, times)

        breaks = np.arange(-DEGREE, intervals + DEGREE + 1) / intervals
        self.splines = BSpline.design_matrix(ALONG, np.clip(breaks, 0, 1), DEGREE).toarray()
        self.particle = self._mean_positions(times, path)
        self.offset, self.stiffening = self._bases(model, times, path[:, STIFFNESS], scale)
        self.size = self.offset.shape[1]

    def _steps_needed(self, model: Model, travel: float) -> float:
        """How many time steps resolve the splines, the trap's `travel` and its stiffest state."""
        steps = max(
            STEPS_PER_INTERVAL * self.intervals, STEPS_PER_WIDTH * travel / model.trap_width
        )
        if not self.two_controls:
            return steps
        relaxations = self.times[-1] * model.mobility * self.bounds[1]
        return float(max(steps, min(relaxations / RELAXATIONS_PER_STEP, ENOUGH_STEPS)))

    def _mean_positions(self, times: Array, path: Array) -> Array:
        """Where the particle is at each knot, under the guess.

        Its mean is known halfway through each step. A spline smooths it, or its wiggles would pass
        into the trap's path, between the steps and unseen.
        """
        _, _, means = self.objective.run(times, path)
        halfway = (self.splines[self.at_steps][1:] + self.splines[self.at_steps][:-1]) / 2
        return np.asarray(self.splines @ np.linalg.lstsq(halfway, means)[0])

    def _bases(
        self, model: Model, times: Array, stiffnesses: Array, scale: float
    ) -> tuple[Array, Array]:
        """Two matrices, which turn the coefficients into each knot's offset and stiffening.

        A bare trap says what each costs, well enough to shorten the search. An offset δλ costs
        about κ δλ², and a stiffening δ ln κ about kT (δ ln κ)².
        """
        rates = model.mobility * stiffnesses
        hessian = _bare_hessian(np.diff(times) * (rates[1:] + rates[:-1]) / 2)
        offset = self._preconditioned_basis(hessian, stiffnesses / scale)
        unused = np.zeros_like(offset)
        if not self.two_controls:
            return offset, unused
        kT = np.full(times.size, 1 / model.beta)
        stiffening = self._preconditioned_basis(hessian, kT / scale)
        return np.hstack([offset, unused]), np.hstack([unused, stiffening])

    def _preconditioned_basis(self, hessian: Array, costs: Array) -> Array:
        """Combinations of B-splines, a column each, in which `hessian` is the identity matrix.

        `costs` weighs each of its times. A quasi-Newton method takes the identity as its first
        estimate of the Hessian, so in this basis it starts out nearly right.
        """
        weighted = self.splines[self.at_steps] * np.sqrt(costs)[:, None]
        root = cholesky(weighted.T @ hessian @ weighted, lower=True)
        return solve_triangular(root, self.splines.T, lower=True).T

    def traps(self, coefficients: Array) -> Array:
        """A row of position and stiffness for each knot."""
        offset, stiffening = self.offset @ coefficients, self.stiffening @ coefficients
        lead = (self.positions + offset - self.particle) * np.exp(-stiffening)
        return np.column_stack([self.particle + lead, np.exp(self.log_stiffnesses + stiffening)])

    def work(self, coefficients: Array) -> tuple[float, Array]:
        """The work, and its gradient with respect to the coefficients."""
        traps = self.traps(coefficients)[self.at_steps]
        work, gradient = self.objective(traps)
        by_position, by_stiffness = gradient.T
        # The chain rule, through the formulas of `traps`.
        offset, stiffening = self.offset[self.at_steps], self.stiffening[self.at_steps]
        lead = traps[:, POSITION] - self.particle[self.at_steps]
        by_offset = by_position * np.exp(-stiffening @ coefficients)
        by_stiffening = by_stiffness * traps[:, STIFFNESS] - by_position * lead
        return work, by_offset @ offset + by_stiffening @ stiffening

    def limits(self) -> list[LinearConstraint]:
        """What the coefficients may do in one round.

        The grid and the time steps were chosen for the guess. A trap that strays far from it could
        profit from their errors, and seem to do any amount of negative work.
        """
        checks = _every(CHECKS_PER_INTERVAL * self.intervals)
        most = self.most_offset[checks]
        limits = [LinearConstraint(self.offset[checks], -most, most)]
        if self.two_controls:
            room = np.log(self.bounds)[:, None] - self.log_stiffnesses[checks]
            least, most = np.clip(room, -self.most_stiffening, self.most_stiffening)
            limits.append(LinearConstraint(self.stiffening[checks], least, most))
        return limits

    def held_back(self, coefficients: Array) -> bool:
        """Whether the coefficients press on a limit that another round would lift."""
        offsets = np.abs(self.offset @ coefficients) / self.most_offset
        stiffenings = np.abs(self.stiffening @ coefficients) / self.most_stiffening
        return bool(max(offsets.max(), stiffenings.max()) > AT_LIMIT)

    def protocol(self, coefficients: Array) -> Protocol:
        """The protocol that the coefficients name, with its two jumps."""
        times = np.r_[0, self.times, self.times[-1]]
        positions, stiffnesses = np.vstack([self.ends[0], self.traps(coefficients), self.ends[1]]).T
        if not self.two_controls:
            return Protocol(times, positions)
        # The limits hold at their checks, but a spline may bulge a little between two.
        return Protocol(times, positions, np.clip(stiffnesses, *self.bounds))


def _every(steps: float) -> slice:
    """Evenly spaced knots with at least so many `steps` between them, or else all the knots.

    The number of steps is a power of two, so the last knot is always among them.
    """
    return slice(None, None, max(1, (KNOTS - 1) >> math.ceil(math.log2(steps))))


def _inside(times: Array) -> Array:
    """The same times, but after the first jump and before the last."""
    return np.clip(times, INSTANT * times[-1], (1 - INSTANT) * times[-1])


def _graded_times(guess: Protocol, quick: float, trap_width: float) -> Array:
    """Times for the knots, which crowd wherever the best protocol is likely to change fast.

    Two thirds of them go evenly along the graph of the guess's two controls against time. The rest
    go to the two ends, evenly in the logarithm of the time from there, down to a time `quick`.
    """
    duration = guess.duration
    quick = max(quick, QUICKEST * duration)
    # Far more times than there are knots, on which to measure both kinds of progress.
    half = np.r_[0, np.geomspace(EARLIEST * min(quick, duration), duration / 2, PROBES)]
    times = np.r_[half, duration - half[-2::-1]]

    moves = np.abs(np.diff(guess(_inside(times))))
    stiffenings = np.abs(np.diff(np.log(guess.stiffness(_inside(times)))))
    # The whole move counts as 1, and so does the stiffening if it comes to a factor e or more.
    path_length = max(moves.sum(), STILL * trap_width)
    shares = moves / path_length, stiffenings / max(stiffenings.sum(), 1)
    graph = np.hypot(np.diff(times) / duration, np.hypot(*shares) / 2)  # time counts double
    from_an_end = np.minimum(times, duration - times)
    ends = np.abs(np.diff(np.log1p(from_an_end / quick)))

    progress = np.r_[0, np.cumsum(graph / graph.sum() + ends / ends.sum() / 2)]
    return np.interp(np.linspace(0, progress[-1], KNOTS), progress, times)


def _bare_hessian(steps: Array) -> Array:
    """The work's Hessian in a bare unit trap, with respect to its position at each time.

    The `steps` between those times are in relaxation times. The work there is
    ½ ∬ exp(-|t - s|) dλ(t) dλ(s), a quadratic form in the trap's moves.
    """
    steps = np.maximum(np.r_[0, steps, 0], JUMP)  # the first and the last move are the jumps
    edges = np.r_[0, np.cumsum(steps)]
    # The mean of exp(-|t - s|), with t in one step and s in another, or in the same one.
    smear = -np.expm1(-steps) / steps
    gaps = np.maximum(edges[:-1, None] - edges[1:], 0)
    by_moves = np.exp(-gaps - gaps.T) * np.outer(smear, smear)
    np.fill_diagonal(by_moves, 2 * (1 - smear) / steps)
    # Each position ends one move and begins the next.
    return np.diff(np.diff(by_moves, axis=0), axis=1)


def _working_grid(model: Model, guess: Protocol, bounds: Array, path: Array, times: Array) -> Grid:
    """One fixed grid for the whole round, on which the work is a smooth function of the path."""
    low, high = guess.positions.min(), guess.positions.max()
    margin = MARGIN * (high - low)
    ends = traps_of(guess, model)[[0, -1]]

    def compute(level: Level) -> Trial:
        steps = 1.5 * (times.size - 1)  # of the objective's two runs
        level.spend(level.seconds(steps, 3 * steps), 1)
        work, _ = Objective(level.grid, ends, times)(path)
        return np.array([work]), np.array([abs(work) + SMALL_WORK / model.beta])

    refine = Refinement(model, (low - margin, high + margin), bounds, COARSE)
    refine("the work of a trial protocol", compute)
    # The finest grid served to confirm coarser ones, so one subdivision fewer is good enough.
    finest = refine.finest
    return Grid(model, finest.mesh.nodes(finest.subdivisions - 1), finest.grid.mode_count)
