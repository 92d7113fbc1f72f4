"""Protocols and work from a friction profile: excess power = friction * (dλ/dt)²."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from .._checks import PLACE_ROUNDING, Array, ConvergenceError, instance, positive
from .._warn import warn
from ..model.protocols import Protocol, naive_protocol
from ..results import Profile
from .gaps import gap_warnings
from .interpolation import friction_curve

SLACK = 1e-6  # of a profile's range: how far a protocol that was saved as text may overstep it

#: The field of a profile that holds each kind of friction.
FIELDS = {
    "fluctuation": "friction",
    "response": "response_friction",
    "transport": "transport_friction",
}


def _chosen_curve(profile: Profile, kind: str | None, response: bool) -> tuple[Array, Array]:
    """The `friction_curve` that the arguments `friction` and `response` ask for."""
    instance("profile", profile, Profile)
    if kind is None:
        kind = "response" if response else "fluctuation"
    if not isinstance(kind, str) or kind not in FIELDS:
        raise ValueError(f"friction must be 'fluctuation', 'response' or 'transport', not {kind!r}")
    if response and kind != "response":
        raise ValueError(f"response=True contradicts friction={kind!r}")
    friction = getattr(profile, FIELDS[kind], np.empty(0))
    if len(friction) == 0:
        argument = "response=True" if response else f"friction={kind!r}"
        raise ValueError(f"{argument} needs a profile from friction_profile")
    if kind == "transport" and np.isnan(friction).any():
        where = profile.positions[np.isnan(friction)][0]
        raise ConvergenceError(
            f"the transport friction has not settled at trap position {where:g}. "
            "A larger tolerance in friction_profile may be within reach"
        )
    curve = friction_curve(profile.positions, friction)
    for message in gap_warnings(profile):
        warn(message)
    return curve


def protocol_along(positions: Array, zeta: Array, duration: float) -> Protocol:
    """Pass through `positions`, a fine grid, and spend time in proportion to the root of `zeta`."""
    duration = positive("duration", duration)
    along = np.abs(positions - positions[0])
    length = cumulative_trapezoid(np.sqrt(zeta), along, initial=0)
    return Protocol(length / length[-1] * duration, positions)


def designed_protocol(
    profile: Profile, duration: float = 8.0, *, friction: str | None = None, response: bool = False
) -> Protocol:
    r"""Move from the profile's first position to its last at constant excess power.

    The velocity is :math:`\dot\lambda \propto \zeta(\lambda)^{-1/2}`, and `friction` chooses ζ.

    - ``"fluctuation"``, the default, is the paper's. Its design can cost an active particle more
      than constant speed does.
    - ``"response"`` gives the best protocol for slow driving.
    - ``"transport"`` approximates that one from the histograms of position alone. Its design can
      lose too, at a tall, thin feature of the landscape.

    The last two need a profile from `friction_profile`. All three assume slow driving, and a short
    `duration` can reverse their ranking.

    It warns if the mean forces show that a peak of the friction lies between two positions.

    Args:
        profile: From `friction_profile` or `sample_friction`, or that of a `Design`.
        duration: The time that the move takes.
        friction: One of the three names above.
        response: True is short for ``friction="response"``.

    Returns:
        A `Protocol` with no jump.

    Example:
        >>> import aoup_lib as aoup
        >>> model = aoup.Model(aoup.DoubleWell(), aoup.Passive())
        >>> profile = aoup.friction_profile(model, aoup.paper.POSITIONS)
        >>> designed = aoup.designed_protocol(profile, duration=100)
        >>> naive = aoup.naive_protocol(designed.start, designed.end, duration=100)
        >>> round(aoup.solve(model, naive).excess_work, 3)
        0.214
        >>> round(aoup.solve(model, designed).excess_work, 3)
        0.175
    """
    return protocol_along(*_chosen_curve(profile, friction, response), duration)


def linear_response_work(
    profile: Profile, protocol: Protocol, *, friction: str | None = None, response: bool = False
) -> float:
    r"""The excess work that linear response predicts, :math:`\int \zeta \dot\lambda^2 dt`.

    It warns of a hidden peak of the friction, as `designed_protocol` does.

    Args:
        profile: The `Profile` that gives ζ.
        protocol: One that stays within the profile's positions, with no jump and no stiffnesses.
        friction: As for `designed_protocol`.
        response: Likewise.

    Returns:
        The predicted excess work.
    """
    instance("protocol", protocol, Protocol)
    if protocol.stiffnesses is not None:
        raise ValueError(
            "protocol has stiffnesses, but a friction profile describes position alone"
        )
    return work_along(*_chosen_curve(profile, friction, response), protocol)


def work_along(positions: Array, zeta: Array, protocol: Protocol) -> float:
    """∫ ζ (dλ/dt)² dt, for the friction `zeta` on `positions`, a fine grid."""
    low, high = positions.min(), positions.max()
    slack = SLACK * (high - low)
    if protocol.positions.min() < low - slack or protocol.positions.max() > high + slack:
        raise ValueError(f"protocol leaves the profile's positions, {low:g} to {high:g}")
    moves = np.diff(protocol.positions)
    intervals = np.diff(protocol.times)
    if (np.abs(moves[intervals == 0]) > PLACE_ROUNDING * (high - low)).any():
        raise ValueError("protocol has a jump, whose cost linear response cannot describe")

    # Between two knots the velocity is constant, so the work is that velocity times ∫ ζ dλ.
    upwards, order = np.unique(positions, return_index=True)
    area = PchipInterpolator(upwards, zeta[order]).antiderivative()
    areas = np.diff(area(protocol.positions))
    moving = intervals > 0
    return float(areas[moving] @ (moves[moving] / intervals[moving]))


def slow_saving(profile: Profile, protocol: Protocol, friction: str = "response") -> float:
    """The share of the naive protocol's excess work that `protocol` saves, if both are slow.

    The response friction gives the true saving, and any other the saving that it predicts.
    """
    naive = naive_protocol(protocol.start, protocol.end, protocol.duration)
    work = linear_response_work(profile, protocol, friction=friction)
    return 1 - work / linear_response_work(profile, naive, friction=friction)
