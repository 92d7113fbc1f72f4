"""The trap held still: its density, the force's autocovariance, and the three frictions."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Array,
    ConvergenceError,
    finite,
    instance,
    monotonic,
    positive,
    timeline,
    vector,
)
from .._progress import progress_bar
from ..model import Model
from ..model.extrapolation import check_friction
from ..results import FrictionProfile
from .core.friction import Statistics, force_fluctuation, force_statistics
from .core.relaxation import WEIGHTS
from .core.steady import SteadyState
from .level import Level, even_points
from .resolution import TOLERANCE, Refinement, Trial

NEIGHBOURS = 6  # trap positions within this many widths share one mesh
DENSITY_POINTS = 1001  # at least, in a stationary density

# A value that can pass through zero need only settle to the tolerance times a floor.
SMALL_FORCE = 0.1  # of the force's standard deviation
SMALL_RESPONSE = 1e-3  # of the friction
SMALL_COVARIANCE = 0.01  # of the variance
DENSITY_SCALE = 10  # times its peak: a density is for the eye, and needs a digit less

# Nobody who wants the other frictions should wait long for the transport friction, or lose them
# to it. It gets this many seconds for finer grids, or as many as they took, and is then nan.
TRANSPORT_EFFORT = 1.0


def _steady_state(level: Level, position: float) -> SteadyState:
    level.spend(level.seconds(eliminations=1, substitutions=4), 1)
    return level.steady_state(position)


def statistics(level: Level, position: float, window: float | None) -> Statistics:
    """The force's mean and variance, and the three frictions, on one level."""
    steady, steps = _steady_state(level, position), level.relaxation_steps
    check_friction(level.grid.model, level.grid.x, steady.density)
    if window is not None:
        level.spend(level.seconds(eliminations=1, substitutions=steps * WEIGHTS.size), 1)
    return force_statistics(steady, window, steps)


def _converged_statistics(refine: Refinement, position: float, window: float | None) -> Statistics:
    """Refine the transport friction after the others, mostly on grids that they have visited."""
    visited: dict[Level, Statistics] = {}

    def others(level: Level) -> Trial:
        found = visited[level] = statistics(level, position, window)
        values = np.array([found.force, found.variance, found.friction, found.response])
        force_floor = SMALL_FORCE * math.sqrt(abs(found.variance))
        response_floor = SMALL_RESPONSE * abs(found.friction)
        scales = np.abs(values) + [force_floor, 0, 0, response_floor]
        return np.append(values, found.susceptibility), scales

    def transport_alone(level: Level) -> Trial:
        found = visited.get(level) or statistics(level, position, window=None)
        values = np.array([found.transport])
        return values, values

    task = f"the friction at trap position {position:g}"
    force, variance, friction, response, susceptibility = refine(task, others)
    try:
        (transport,) = refine(task, transport_alone, max(TRANSPORT_EFFORT, refine.spent))
    except ConvergenceError:
        transport = math.nan
    return Statistics(force, variance, friction, response, transport, susceptibility)


def friction_profile(
    model: Model, positions: ArrayLike, window: float | None = None, *, tolerance: float = TOLERANCE
) -> FrictionProfile:
    r"""Force statistics and friction with the trap held at each of `positions`, sorted up or down.

    With 𝓛 the Fokker-Planck operator, ρ its stationary density, π that of x alone, and Π the
    cumulative distribution of x, the fluctuation, response and transport frictions are

    .. math::

        \zeta &= \beta \int_0^{window} dt \int \delta f\, e^{\mathcal L t}(\delta f \rho), \\
        \zeta_{resp} &= -\int f\, \mathcal L^{-1} \partial_\lambda \rho, \\
        \zeta_{tr} &= \frac{1}{\beta D} \int \frac{(\partial_\lambda \Pi)^2}{\pi}\, dx.

    The last two are equal for a passive particle, for `WhiteNoise`, and in a bare trap. Elsewhere
    the transport friction is an approximation to the response friction.

    Args:
        model: The particle, its landscape and its trap.
        positions: Where the trap is held, sorted up or down.
        window: The time at which the integral for ζ is cut. **By default it is not cut**, whereas
            `sample_friction` cuts it at 10.
        tolerance: As for `solve`. If only the transport friction fails to settle, it is nan at that
            position, and the error is raised when you design with it.

    Returns:
        A `FrictionProfile`, with one value of each quantity per position.

    Example:
        >>> import aoup_lib as aoup
        >>> model = aoup.paper.model(persistence=100)
        >>> aoup.friction_profile(model, [0]).friction.round(1).tolist()
        [8.8]
        >>> aoup.friction_profile(model, [0], window=10).friction.round(1).tolist()
        [2.4]
    """
    positions = monotonic("positions", positions)
    window = None if window is None else positive("window", window)
    instance("model", model, Model)
    neighbourhoods = np.abs(positions - positions[0]) // (NEIGHBOURS * model.trap_width)
    rows = []
    with progress_bar():
        for group in np.split(positions, 1 + np.flatnonzero(np.diff(neighbourhoods))):
            refine = Refinement(model, group, tolerance=tolerance)
            rows += [_converged_statistics(refine, position, window) for position in group]
    force, variance, friction, response, transport, susceptibility = np.transpose(rows)
    return FrictionProfile(
        positions=positions,
        window=window,
        stiffness=model.stiffness,
        force=force,
        variance=variance,
        relaxation_time=friction / (model.beta * variance),
        friction=friction,
        response_friction=response,
        transport_friction=transport,
        susceptibility=susceptibility,
    )


def autocovariance(
    model: Model, trap_position: float, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> Array:
    """The autocovariance of the force f = E‡ (x - λ), in the stationary state.

    Args:
        model: The particle, its landscape and its trap.
        trap_position: Where the trap is held.
        times: The lags t, sorted upwards and not negative.
        tolerance: As for `solve`.

    Returns:
        An array of ⟨δf(0) δf(t)⟩, with one value per lag.
    """
    position = finite("trap_position", trap_position)
    lags = timeline("times", times)

    def compute(level: Level) -> Trial:
        steady = _steady_state(level, position)
        check_friction(model, level.grid.x, steady.density)
        weighted, weights = force_fluctuation(steady)
        values = np.array([weights @ state[:, 0] for state in level.relax(steady, weighted, lags)])
        return values, np.abs(values) + SMALL_COVARIANCE * (weights @ weighted[:, 0])

    refine = Refinement(model, position, tolerance=tolerance)
    return refine(f"the autocovariance at trap position {position:g}", compute)


@dataclass(frozen=True, eq=False)
class StationaryDensity:
    """The stationary distribution of the position x and the active velocity y.

    Attributes:
        x: Evenly spaced positions of the particle.
        density: The probability density at each `x`, whatever y is.
    """

    x: Array
    density: Array
    _model: Model
    _modes: Array  # one row for each mode

    def conditional(self, y: ArrayLike) -> Array:
        """The density of x given each active velocity in `y`, one row per velocity.

        The series behind it is accurate for likely velocities, not for rare ones.
        """
        count = len(self._modes)
        heading = vector("y", y) / (self._model.speed or 1)
        _, a = self._model.activity.modes(count)

        # Each mode at these headings, from the recurrence u φ_n = a[n - 1] φ_(n-1) + a[n] φ_(n+1).
        modes = [np.ones(heading.size)]
        for n in range(count - 1):
            below = a[n - 1] * modes[n - 1] if n > 0 else 0
            modes.append((heading * modes[n] - below) / a[n])
        return np.transpose(modes) @ self._modes

    def joint(self, y: ArrayLike) -> Array:
        """The density in (x, y), one row per active velocity in `y`."""
        speed = self._model.speed
        if speed == 0:
            raise ValueError("this particle has no active velocity y; use density")
        weight = self._model.activity.density(vector("y", y) / speed) / speed
        return weight[:, None] * self.conditional(y)


def stationary_density(
    model: Model, trap_position: float, *, tolerance: float = TOLERANCE
) -> StationaryDensity:
    """The stationary state with the trap held still.

    Args:
        model: The particle, its landscape and its trap.
        trap_position: Where the trap is held.
        tolerance: As for `solve`.

    Returns:
        A `StationaryDensity`, of x alone and together with the active velocity.
    """
    position = finite("trap_position", trap_position)
    refine = Refinement(model, position, tolerance=tolerance)
    return converged_density(refine, position, DENSITY_POINTS)


def converged_density(
    refine: Refinement, position: float, points: int, effort: float | None = None
) -> StationaryDensity:
    """Refine until the density settles for a swimmer at its typical speed, to either side."""
    model = refine.model
    typical = [-model.speed, model.speed]

    def compute(level: Level) -> Trial:
        modes = level.interpolate(_steady_state(level, position).state, points).T
        state = StationaryDensity(even_points(level.mesh, points), modes[0], model, modes)
        judged = state.conditional(typical)
        scales = np.full((len(typical), 1), DENSITY_SCALE * judged.max())
        return np.vstack([judged, modes]), scales

    modes = refine(f"the density at trap position {position:g}", compute, effort)[len(typical) :]
    x = even_points(refine.finest.mesh, points)
    return StationaryDensity(x, np.maximum(modes[0], 0), model, modes)
