"""Where the search for the best protocol starts.

The search only goes downhill, and at a high barrier the work has two valleys. In one, the trap
leaves the particle behind and pays to pull away from it. In the other, it stiffens until the
barrier is gone, and takes the particle across. Stiffening a little does no good, so nothing leads
from the first valley to the second, and each needs a guess of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array, same_place
from ..fokker_planck.driven import solve
from ..fokker_planck.stationary import friction_profile
from ..model import Model
from ..model.protocols import Protocol
from ..results import FrictionProfile, Outcome
from ..theory.interpolation import friction_curve
from ..theory.linear_response import protocol_along

PROFILE_POSITIONS = 33  # at which the friction is found
BARRIER = 4  # times a bare trap's friction: more shows a barrier that may hold the particle
CARRIED = 0.9  # the flux of a protocol that takes the particle along
STIFFER = 4  # the ratio of one stiffness that is tried to the next


class Candidate(NamedTuple):
    protocol: Protocol
    outcome: Outcome


def profile_along(model: Model, naive: Protocol) -> FrictionProfile:
    """The friction on the way of the `naive` protocol, or at its one position if it stays put."""
    stays = same_place(naive.start, naive.end, model.trap_width)
    count = 1 if stays else PROFILE_POSITIONS
    return friction_profile(model, np.linspace(naive.start, naive.end, count))


def plain_guess(
    model: Model, naive: Protocol, profile: FrictionProfile, last: float | None
) -> Candidate:
    """The cheapest of the naive and designed protocols.

    If the stiffness is a control, it changes steadily from the model's to `last`.
    """
    protocols = [naive]
    for friction in (profile.friction, profile.response_friction):
        if friction.size > 1 and (friction > 0).all():  # a peak that it misses only spoils a guess
            curve = friction_curve(profile.positions, friction)
            protocols.append(protocol_along(*curve, naive.duration))
    if last is not None:
        ramp = [0, naive.duration], [model.stiffness, last]
        protocols = [Protocol(p.times, p.positions, np.interp(p.times, *ramp)) for p in protocols]
    candidates = [Candidate(protocol, solve(model, protocol)) for protocol in protocols]
    return min(candidates, key=lambda candidate: candidate.outcome.work)


def left_behind(model: Model, profile: FrictionProfile, outcome: Outcome) -> bool:
    """Whether a barrier may have held the particle back. A trap that stays put has no flux."""
    has_barrier = model.mobility * np.abs(profile.response_friction).max() > BARRIER
    return bool(has_barrier and not outcome.flux > CARRIED)


def stiff_guess(model: Model, naive: Protocol, last: float, bounds: Array) -> Candidate:
    """Jump to the softest trap that takes the particle along, move it steadily, and jump back.

    Each jump brings the trap closer to the particle, so that its pull stays the same.
    """
    ends = np.array([naive.start, naive.end])
    stiffnesses = np.array([model.stiffness, last])
    before = friction_profile(model, [naive.start])
    after = friction_profile(replace(model, stiffness=last), [naive.end])
    forces = np.r_[before.force, after.force]
    particle = ends + forces / stiffnesses  # its mean position before and after
    times = [0, 0, naive.duration, naive.duration]
    stiff = model.stiffness
    while True:
        stiff = min(STIFFER * stiff, bounds[1])
        positions = [naive.start, *(particle - forces / stiff), naive.end]
        protocol = Protocol(times, positions, [model.stiffness, stiff, stiff, last])
        outcome = solve(model, protocol)
        if outcome.flux > CARRIED or stiff >= bounds[1]:
            return Candidate(protocol, outcome)
