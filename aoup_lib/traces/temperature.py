"""Do the data fit equilibrium at kT, in the units and with the spring that we were told of?

In equilibrium, in a trap of energy ½ κ (x - λ)², the bead follows the trap as readily as it
fluctuates: κ Var(x) = kT d⟨x⟩/dλ, whatever the landscape, the mobility or the inertia. The left
side over the right is the apparent temperature, in units of kT. Activity raises it, and a wrong
unit, column or convention can give it any value.

We work with the inverse temperature, in which the noisy slope is not in the denominator.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..results import Profile
from .messages import TRANSPORT

ALLOWED = 1.3  # a factor that is let pass: public sets of umbrella windows are off by up to 1.16
UNEXPLAINED = 1.1  # the factor that must remain when the gaps explain all they can
CLEAR = 3  # standard errors beyond that
REPLICAS = 200  # of the means and variances, for that error
# With forces alone: how nearly their means must equal the trap positions to be taken for positions.
SLOPES = (0.5, 1.5)  # of the one against the other
NEARBY = 0.5  # their usual difference, in standard deviations of the trap positions

MISTAKE = "The units, the columns or the spring's convention, E = k (x - trap)^2 / 2, may be wrong"
CAUSES = {
    "hot": f"{MISTAKE}, or there is noise in locating the bead, or the system is active. In that "
    "case the predicted works can be several times too large, and the saving wrong even in sign: "
    f"design with {TRANSPORT}",
    "cold": f"{MISTAKE}: AMBER's rk2 needs a factor 2. Or a long exposure or a filter blurs the "
    "motion, or most gaps between the trap positions hide a barrier",
    "negative": f"The bead does not follow the trap. {MISTAKE}",
}


class Temperature(NamedTuple):
    value: float = math.nan  # over kT
    verdict: str = ""  # a key of CAUSES, if it is clearly not kT


def apparent_temperature(profile: Profile, variance_error: Array, kT: float) -> Temperature:
    """The median over the gaps that have a force at both ends, and whether it is clearly not kT.

    Between distant positions the variance may change a great deal. If it only rises or only
    falls, the true inverse temperature lies between those that its two ends give. So we object only
    if most gaps miss kT on the same side, by either end. A gap that hides a barrier looks cold, so
    one gap alone cannot show that.
    """
    positions, stiffness = profile.positions, profile.stiffness
    known = np.isfinite(np.diff(profile.force / stiffness))
    if not known.any():
        return Temperature()

    # Row 0 holds the measurements, and the other rows their parametric bootstrap.
    normals = np.random.default_rng(0).standard_normal((2, REPLICAS, positions.size))
    normals = np.pad(normals, ((0, 0), (1, 0), (0, 0)))
    force = profile.force + normals[0] * profile.force_error
    variance = profile.variance * np.exp(normals[1] * variance_error / profile.variance)

    slope = (np.diff(positions + force / stiffness) / np.diff(positions))[:, known]
    in_equilibrium = np.array([variance[:, :-1], variance[:, 1:]])[..., known] / stiffness / kT
    by_each_end = slope / in_equilibrium
    inverse = float(np.median(slope[0] / in_equilibrium[:, 0].mean(axis=0)))

    def exceeded_by_most(values: Array) -> float:
        medians = np.quantile(values, 0.5, axis=1, method="lower")
        return medians[0] - CLEAR * medians[1:].std()

    least = exceeded_by_most(by_each_end.min(axis=0))
    most = -exceeded_by_most(-by_each_end.max(axis=0))
    value = 1 / inverse if inverse else math.inf
    if inverse > ALLOWED and least > UNEXPLAINED and known.sum() > 1:
        return Temperature(value, "cold")
    if inverse < 1 / ALLOWED and most < 1 / UNEXPLAINED:
        return Temperature(value, "hot" if inverse > 0 else "negative")
    return Temperature(value)


def temperature_warnings(temperature: Temperature, by_transport: bool) -> list[str]:
    """Heat is no fault when the design is by transport."""
    value, verdict = temperature
    if not verdict or (verdict == "hot" and by_transport):
        return []
    return [
        f"the apparent temperature is {value:.3g} kT, where equilibrium gives 1. {CAUSES[verdict]}"
    ]


def force_warnings(positions: Array, force: Array) -> list[str]:
    """The one check that needs no stiffness: is the mean "force" much like the trap's position?"""
    near = np.median(np.abs(force - positions)) < NEARBY * positions.std()
    if not (near and SLOPES[0] < np.polyfit(positions - positions.mean(), force, 1)[0] < SLOPES[1]):
        return []
    return [
        "the mean force is close to the trap's position throughout, so these may be the bead's "
        "positions, and not forces. If so, give the trap's stiffness"
    ]
