"""What the engines return."""

import math
from dataclasses import dataclass, field

import numpy as np

from ._checks import Array


@dataclass(frozen=True, eq=False)
class Profile:
    """Stationary statistics of the force f = E‡ (x - λ), one value per trap position.

    Attributes:
        positions: The trap positions λ.
        window: Where the time integral is cut, or None for the full integral.
        force: ⟨f⟩.
        variance: ⟨δf²⟩.
        relaxation_time: friction / (β variance).
        friction: β ∫ ⟨δf(0) δf(t)⟩ dt, up to the window.
        stiffness: The trap's, or nan if it is not known.
        force_error: The standard error of a `force` from samples, or else 0.
    """

    positions: Array
    window: float | None
    force: Array
    variance: Array
    relaxation_time: Array
    friction: Array
    stiffness: float = field(default=math.nan, kw_only=True)
    force_error: Array | float = field(default=0.0, kw_only=True)


@dataclass(frozen=True, eq=False)
class FrictionProfile(Profile):
    """A `Profile` from the Fokker-Planck engine, as `friction_profile` returns it.

    Attributes:
        positions, window, force, variance, relaxation_time, friction: As in `Profile`.
        stiffness, force_error: Likewise.
        response_friction: Excess power / (dλ/dt)² in the slow limit, whatever the window.
        transport_friction: The drag of carrying each quantile of the stationary histogram of x
            along with the trap. It ignores the window too, and is nan at a position where it did
            not converge.
        susceptibility: d⟨x⟩/dλ, how closely the mean position follows the trap. It is 1 in a bare
            trap.
    """

    response_friction: Array
    transport_friction: Array = field(default_factory=lambda: np.empty(0))
    susceptibility: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class SampledProfile(Profile):
    """A `Profile` from Langevin trajectories, as `sample_friction` returns it.

    Attributes:
        positions, window, force, variance, relaxation_time, friction, stiffness: As in `Profile`.
        force_error, variance_error, relaxation_time_error, friction_error: One standard error each.
        times: The lags of the autocovariance, from 0 to the window.
        autocovariance: ⟨δf(0) δf(t)⟩ at those lags, one row per trap position.
        autocovariance_error: Its standard error.
        seed: Repeats the run, also when none was given.
    """

    force_error: Array = field()
    variance_error: Array
    relaxation_time_error: Array
    friction_error: Array
    times: Array = field(repr=False)
    autocovariance: Array = field(repr=False)
    autocovariance_error: Array = field(repr=False)
    seed: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """The mean cost and effect of a protocol that starts from the stationary state.

    Attributes:
        work: The mean work that the trap does on the particle.
        quasistatic_work: The work of an infinitely slow move along the same path.
        excess_work: work - quasistatic_work.
        flux: The mean displacement over its quasistatic value. It is nan for a cycle, or
            nearly one.
    """

    work: float
    quasistatic_work: float
    excess_work: float
    flux: float


@dataclass(frozen=True, eq=False)
class SampledOutcome(Outcome):
    """An `Outcome` from Langevin trajectories, as `simulate` returns it.

    Attributes:
        work, quasistatic_work, excess_work, flux: As in `Outcome`.
        work_error, excess_work_error, flux_error: One standard error each.
        works: The work of each trajectory.
        realizations: The number of trajectories.
        time_step: The longest step that was taken.
        seed: Repeats the run, also when none was given.
        times: When the paths were recorded, from 0 to the duration. They lie at whole steps, so
            they need not be evenly spaced. Without paths, there are none.
        paths: The particle's position x at the `times`, one row for each trajectory that was kept.
            Row n is the trajectory that cost ``works[n]``.
    """

    work_error: float
    excess_work_error: float
    flux_error: float
    works: Array = field(repr=False)
    realizations: int
    time_step: float
    seed: int
    times: Array = field(default_factory=lambda: np.empty(0), repr=False)
    paths: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)
