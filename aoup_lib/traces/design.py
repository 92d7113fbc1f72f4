"""A protocol from force traces held in arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from .._checks import Array, positive, vector
from .._warn import warn
from ..model.protocols import Protocol, naive_protocol
from ..results import Profile
from ..theory.interpolation import friction_curve
from ..theory.linear_response import protocol_along, work_along
from .measurement import Measurement, measure, require_two
from .trace import Trace, check_size, runs

FRICTIONS = ("fluctuation", "transport")
CLEAR = 2  # standard errors by which a saving must exceed zero
NO_SAVING = 1e-4  # a saving that is none, however small its error
SLOW = 5  # relaxation times, at least, in a protocol that linear response describes
REPLICAS = 200  # of the friction, each with its mirror image, which give an error to 5%
WIDE_GAP = 0.3  # of the path: across a much wider gap, the transport saving's error often fails


@dataclass(frozen=True, eq=False)
class Design:
    """A designed protocol and the measurements behind it, in the units of the data.

    With ``friction="transport"``, the profile's friction is the transport friction in units of the
    bead's own drag, which histograms do not give. The works, windows and relaxation times are nan.

    Attributes:
        protocol: The designed schedule of the trap's position.
        profile: Mean force, variance, relaxation time and friction at each trap position.
        friction_error: One standard error of each friction.
        windows: How far each autocovariance was integrated. An automatic window tapers off around
            this time.
        samples: How many were pooled at each trap position.
        saving: The share of the naive protocol's excess work that slow driving saves. It is nan
            if a peak of the friction lies between two positions, or if the mean position moves
            against the trap. With the fluctuation friction, it is also nan if a trace starts with
            a transient, or if coarse sampling makes some frictions only upper bounds.
        saving_error: One standard error of the saving.
        naive_work: Excess work at constant speed, by linear response in equilibrium. For an
            active system it can be several times too large.
        designed_work: The same for `protocol`.
        warnings: The text of each warning about the data or the duration.
        apparent_temperature: Over kT, so 1 in equilibrium with the right units. It is nan without
            a stiffness.
    """

    protocol: Protocol
    profile: Profile
    friction_error: Array
    windows: Array
    samples: Array
    saving: float
    saving_error: float
    naive_work: float
    designed_work: float
    warnings: tuple[str, ...]
    apparent_temperature: float = math.nan


def is_clear(saving: float, error: float) -> bool:
    """Whether the data tell a design from constant speed."""
    return saving > max(CLEAR * error, NO_SAVING)


def _saving(profile: Profile, error: Array, path: Array, curve: Array) -> tuple[float, float]:
    """1 - designed/naive work, and its error, by a parametric bootstrap of the friction `curve`.

    Noise makes any profile look more varied, and so the saving larger. That bias is taken off.
    """
    positions, friction = profile.positions, profile.friction
    share = (path - path[0]) / (path[-1] - path[0])

    def saving(curves: Array) -> Array:
        return 1 - np.trapezoid(np.sqrt(curves), share) ** 2 / np.trapezoid(curves, share)

    normals = np.random.default_rng(0).standard_normal((REPLICAS, positions.size))
    log_noise = np.r_[normals, -normals] * np.minimum(error / friction, 1)
    up = positions.argsort()
    factors = np.exp(PchipInterpolator(positions[up], log_noise[:, up], axis=1)(path))
    shifts = saving(curve * factors) - saving(curve)
    return float(saving(curve) - shifts.mean()), float(shifts.std())


def _transport_warnings(positions: Array, saving: float, error: float) -> list[str]:
    if not is_clear(saving, error):
        return [
            "these data cannot tell the design from constant speed. Either there is little to "
            "save, or that takes longer traces or more trap positions to see"
        ]
    shares = np.abs(np.diff(positions)) / np.ptp(positions)
    if shares.max() <= WIDE_GAP:
        return []
    one, other = positions[shares.argmax() :][:2]
    return [
        f"the gap between trap positions {one:g} and {other:g} is {shares.max():.0%} of the path, "
        "so the saving may be further off than its error suggests. Record at more positions there"
    ]


def design(measured: Measurement, duration: float, origin: str = "") -> Design:
    profile, warnings = measured.profile, list(measured.warnings)
    require_two(profile.positions, origin)
    if found := measured.transport:
        protocol = protocol_along(found.path, found.friction_on_path, duration)
        saving, saving_error = found.saving, found.saving_error
        naive_work = designed_work = math.nan
    else:
        path, friction = friction_curve(profile.positions, profile.friction)
        protocol = protocol_along(path, friction, duration)
        saving, saving_error = _saving(profile, measured.friction_error, path, friction)
        naive_work = work_along(path, friction, naive_protocol(path[0], path[-1], duration))
        designed_work = work_along(path, friction, protocol)
    if measured.why_no_saving:
        saving = saving_error = math.nan
    elif measured.transport:
        warnings += _transport_warnings(profile.positions, saving, saving_error)
    if duration < SLOW * measured.slowest:
        warnings.append(
            f"the duration is under {SLOW} times the longest relaxation time, "
            f"{measured.slowest:.3g}, so the saving will differ from that for slow driving"
        )
    return Design(
        protocol=protocol,
        profile=profile,
        friction_error=measured.friction_error,
        windows=measured.windows,
        samples=measured.samples,
        saving=saving,
        saving_error=saving_error,
        naive_work=naive_work,
        designed_work=designed_work,
        warnings=tuple(warnings),
        apparent_temperature=measured.temperature.value,
    )


def _repeats(entry: Any) -> list[ArrayLike]:
    """The traces at one trap position: one, or several that may differ in length."""
    is_list_of_traces = isinstance(entry, list | tuple) and entry and np.ndim(entry[0]) > 0
    return list(entry if is_list_of_traces else np.atleast_2d(entry))


def _traces(trap_position: ArrayLike, force: Sequence[ArrayLike] | Array) -> list[Trace]:
    check_size(np.size(trap_position), "force")
    positions = vector("trap_position", trap_position)
    if len(force) != positions.size:
        raise ValueError(f"force has {len(force)} entries, but trap_position has {positions.size}")
    if not np.iterable(next(iter(force))):
        column = vector("force", force)  # type: ignore[arg-type]
        return [Trace(positions[run.start], column[run]) for run in runs(np.diff(positions) != 0)]
    repeats = [_repeats(entry) for entry in force]
    check_size(sum(np.size(trace) for traces in repeats for trace in traces), "force")
    return [
        Trace(position, vector(f"force[{index}]", trace))
        for index, (position, traces) in enumerate(zip(positions, repeats, strict=True))
        for trace in traces
    ]


def design_from_traces(
    trap_position: ArrayLike,
    force: Sequence[ArrayLike] | Array,
    *,
    dt: float,
    kT: float,
    duration: float,
    window: float | None = None,
    reverse: bool = False,
    stiffness: float | None = None,
    friction: str = "fluctuation",
) -> Design:
    """Design a protocol from forces recorded every `dt` with the trap held still.

    Any one system of units will do. Faults in the data are raised as `ConvergenceWarning` and kept
    in the result. The limit is 10⁸ samples.

    Args:
        trap_position: One for each entry of `force`. Traces at the same position are pooled.
        force: A column of a table, beside the column `trap_position`. Or one trace, or a stack or
            list of traces, for each trap position.
        dt: The time between samples.
        kT: The thermal energy, in force times length.
        duration: How long the protocol lasts.
        window: The time at which to cut the integral of the autocovariance. By default it is
            chosen from the data at each position.
        reverse: Whether to go from the highest position to the lowest, and not upwards.
        stiffness: The trap's. With it, the forces must be stiffness × (x − λ), for the bead at x
            and the trap at λ, and the data are checked against equilibrium at `kT`.
        friction: ``"fluctuation"`` is the integral of the force autocovariance, for a system in
            equilibrium. ``"transport"`` comes from the histograms of x, for an active system with
            one overdamped coordinate. It needs the `stiffness`, and has no window. It is an
            approximation for slow driving, and its design can lose, most of all at a tall and
            thin barrier.

    Returns:
        The protocol, its predicted saving and the frictions behind it, as a `Design`.
    """
    if not isinstance(friction, str) or friction not in FRICTIONS:
        raise ValueError(f"friction must be 'fluctuation' or 'transport', not {friction!r}")
    by_transport = friction == "transport"
    if by_transport and stiffness is None:
        raise ValueError("friction='transport' needs the stiffness, to give the bead's positions")
    if by_transport and window is not None:
        raise ValueError("friction='transport' has no window, so leave that out")
    traces = _traces(trap_position, force)
    if stiffness is not None:
        stiffness = positive("stiffness", stiffness)
        traces = [replace(trace, stiffness=stiffness) for trace in traces]
    result = design(measure(traces, dt, kT, window, reverse, by_transport), duration)
    for message in result.warnings:
        warn(message)
    return result
