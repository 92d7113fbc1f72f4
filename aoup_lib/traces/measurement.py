"""What the traces give at each trap position, before any protocol is drawn through them."""

import math
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np

from .._checks import Array, positive
from ..results import Profile
from ..theory.gaps import gap_warnings
from .artefacts import TRANSIENT, artefacts
from .fluctuation import Estimate, estimate
from .messages import Message, gather
from .quantiles import TransportEstimate, estimate_transport
from .temperature import Temperature, apparent_temperature, force_warnings, temperature_warnings
from .trace import Trace, runs
from .windows import RunningIntegral

FEWEST_SAMPLES = 128  # at one trap position
SAME_POSITION = 1e-6  # of the range: trap positions that are closer differ only by rounding


@dataclass(frozen=True, eq=False)
class Measurement:
    profile: Profile
    friction_error: Array
    windows: Array
    samples: Array
    curves: list[RunningIntegral]  # the friction over each window that was tried
    slowest: float  # the longest relaxation time that the sampling resolves
    temperature: Temperature
    warnings: list[str]
    why_no_saving: str  # empty if one can be predicted
    transport: TransportEstimate | None = None  # if that is the friction in the profile


def _pool(traces: list[Trace]) -> list[list[Trace]]:
    """Group traces by trap position, upwards. Positions that differ only by rounding are one."""
    traces = sorted(traces, key=lambda trace: trace.position)
    positions = np.array([trace.position for trace in traces])
    return [traces[run] for run in runs(np.diff(positions) > SAME_POSITION * np.ptp(positions))]


def _estimate(group: list[Trace], lags: int | None) -> Estimate:
    """The estimate at one trap position, or an error that names the place."""
    place = f"trap position {group[0].position:g}"
    for trace in group:
        trace.check_length()
        if np.ptp(trace.force) == 0:
            raise ValueError(f"{trace.origin()}the force is constant at {place}")
    samples = sum(trace.force.size for trace in group)
    try:
        if samples < FEWEST_SAMPLES:
            raise ValueError(f"{samples} samples are too few; {FEWEST_SAMPLES} is the least")
        return estimate([trace.force for trace in group], lags)
    except ValueError as error:
        raise ValueError(f"{group[0].origin()}at {place}, {error}") from None


def _by_transport(measured: Measurement, groups: list[list[Trace]]) -> Measurement:
    """Put the transport friction in place of the fluctuation friction, and of its times."""
    beads = (np.concatenate([trace.beads() for trace in group]) for group in groups)
    found = estimate_transport(measured.profile.positions, beads)
    unknown = np.full(len(groups), math.nan)
    return replace(
        measured,
        profile=replace(measured.profile, friction=found.friction, relaxation_time=unknown),
        friction_error=found.friction_error,
        windows=unknown,
        curves=[],
        transport=found,
    )


def require_two(positions: Array, origin: str) -> None:
    if positions.size < 2:
        raise ValueError(
            f"{origin}there is only one trap position, {positions[0]:g}, "
            "and a protocol needs at least two"
        )


def measure(
    traces: list[Trace],
    dt: float,
    kT: float,
    window: float | None,
    reverse: bool,
    by_transport: bool,
) -> Measurement:
    """A design `by_transport` needs the autocovariance only to judge the data."""
    dt, kT = positive("dt", dt), positive("kT", kT)
    lags = None if window is None else round(positive("window", window) / dt)
    if lags == 0:
        raise ValueError(f"window must be at least the time between samples, {dt:g}")
    groups = _pool(traces)[::-1] if reverse else _pool(traces)
    positions = np.array([group[0].position for group in groups], dtype=float)
    if by_transport:
        require_two(positions, traces[0].origin())
    estimates = [_estimate(group, lags) for group in groups]
    stiffness = mode([trace.stiffness for trace in traces if trace.stiffness] or [None])

    def column(field: str) -> Array:
        return np.array([getattr(found, field) for found in estimates], dtype=float)

    integrals = dt * column("integral")
    profile = Profile(
        positions=positions,
        window=window,
        force=column("mean"),
        variance=column("variance"),
        relaxation_time=integrals / column("variance"),
        friction=integrals / kT,
        stiffness=stiffness or math.nan,
        force_error=column("mean_error"),
    )

    messages, why_no_saving = [], ""
    comparable = replace(profile, force=profile.force.copy())  # nan if spoiled or from another trap
    for index, (group, found) in enumerate(zip(groups, estimates, strict=True)):
        spoiled = list(artefacts(group))
        faults = found.data_faults if by_transport else found.integral_faults + found.data_faults
        # An artefact explains the other faults.
        messages += [Message(f"{positions[index]:g}", *fault) for fault in spoiled or faults]
        if spoiled or group[0].stiffness != stiffness:
            comparable.force[index] = math.nan
        if found.upper_bound and not by_transport:
            why_no_saving = "some frictions are only upper bounds"

    temperature = apparent_temperature(comparable, column("variance_error"), kT)
    warnings = gather(messages, "trap position") + temperature_warnings(temperature, by_transport)
    if not stiffness:
        warnings += force_warnings(positions, profile.force)
    if temperature.verdict == "cold":  # at kT, every gap would seem to hide a peak
        comparable = replace(comparable, friction=profile.friction / temperature.value)
    if about_gaps := gap_warnings(comparable):
        why_no_saving = "the mean force does not fit the trap positions. See the warning"
    has_transient = any(message.kind == TRANSIENT for message in messages)
    if has_transient and not by_transport:  # it swamps the autocovariance, but hardly a histogram
        why_no_saving = "a trace starts with a transient. See the warning"

    measured = Measurement(
        profile,
        friction_error=dt * column("error") / kT,
        windows=dt * column("window"),
        samples=np.array([sum(trace.force.size for trace in group) for group in groups]),
        curves=[found.curve.as_friction(dt, kT) for found in estimates],
        slowest=profile.relaxation_time.max(where=column("upper_bound") == 0, initial=0),
        temperature=temperature,
        warnings=warnings + about_gaps,
        why_no_saving=why_no_saving,
    )
    return _by_transport(measured, groups) if by_transport else measured
