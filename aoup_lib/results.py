"""What the engines return."""

import math
from dataclasses import dataclass, field

import numpy as np

from ._checks import Array


@dataclass(frozen=True, eq=False)
class Profile:
    """Stationary statistics of the force f = E‡ (x - λ), one value per trap position."""

    positions: Array
    window: float | None  #: where the time integral is cut; None for the full integral
    force: Array  #: ⟨f⟩
    variance: Array  #: ⟨δf²⟩
    relaxation_time: Array  #: friction / (β variance)
    friction: Array  #: β ∫ ⟨δf(0) δf(t)⟩ dt, up to the window
    stiffness: float = field(default=math.nan, kw_only=True)  #: the trap's; nan if it is not known
    force_error: Array | float = field(default=0.0, kw_only=True)  #: of a mean from samples


@dataclass(frozen=True, eq=False)
class FrictionProfile(Profile):
    """A `Profile` from the Fokker-Planck engine."""

    response_friction: Array  #: excess power / (dλ/dt)² in the slow limit, whatever the window
    #: The drag of carrying each quantile of the stationary histogram of x along with the trap.
    #: It ignores the window too, and is nan at a position where it did not converge.
    transport_friction: Array = field(default_factory=lambda: np.empty(0))
    #: d⟨x⟩/dλ, how closely the mean position follows the trap. It is 1 in a bare trap.
    susceptibility: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class SampledProfile(Profile):
    """A `Profile` from Langevin trajectories. Each error is one standard error."""

    force_error: Array = field()
    variance_error: Array
    relaxation_time_error: Array
    friction_error: Array
    times: Array = field(repr=False)  #: the lags of the autocovariance
    autocovariance: Array = field(repr=False)  #: one row per trap position
    autocovariance_error: Array = field(repr=False)
    seed: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """The mean cost and effect of a protocol that starts from the stationary state."""

    work: float
    quasistatic_work: float  #: the work of an infinitely slow move along the same path
    excess_work: float  #: work - quasistatic_work
    flux: float  #: mean displacement over its quasistatic value; nan for a cycle, or nearly one


@dataclass(frozen=True, eq=False)
class SampledOutcome(Outcome):
    """An `Outcome` from Langevin trajectories. Each error is one standard error."""

    work_error: float
    excess_work_error: float
    flux_error: float
    works: Array = field(repr=False)  #: the work of each trajectory
    realizations: int
    time_step: float
    seed: int  #: repeats the run, also when none was given
    #: Those of the `paths`, from 0 to the duration. It is empty if no path was kept.
    times: Array = field(default_factory=lambda: np.empty(0), repr=False)
    #: The position x at the `times`, one row for each trajectory that was kept.
    paths: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)
