"""Schedules for the trap's position and stiffness."""

from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, finite, numbers, positive, same_place, timeline, vector
from .._warn import warn
from .model import Model

NEARLY_CLOSED = 1e-3  # of the trap's range: a net move below this is a cycle that failed to close


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Protocol:
    """The trap's schedule: straight lines from knot to knot.

    Call a protocol with a time, or an array of times, to get the trap's position. It gives `start`
    up to and at time 0, and `end` from `duration` on, so jumps at the two ends lie just inside.

    Args:
        times: The time of each knot, from 0 upwards. A repeated time is a jump.
        positions: The trap's position at each knot.
        stiffnesses: The trap's stiffness at each knot. None leaves it at the model's throughout.

    Example:
        >>> import aoup_lib as aoup
        >>> jump_then_pull = aoup.Protocol(times=[0, 0, 4], positions=[0, 1, 3])
        >>> jump_then_pull([0, 2, 4]).tolist()
        [0.0, 2.0, 3.0]
    """

    times: Array
    positions: Array
    stiffnesses: Array | None = None

    def __init__(
        self, times: ArrayLike, positions: ArrayLike, stiffnesses: ArrayLike | None = None
    ) -> None:
        times = timeline("times", times, 2, from_zero=True)
        positions = vector("positions", positions, 2)
        if times.size != positions.size:
            raise ValueError(f"positions has {positions.size} values, but times has {times.size}")
        if times[0] != 0 or times[-1] == 0:
            raise ValueError("times must start at 0 and end later")
        if stiffnesses is not None:
            stiffnesses = vector("stiffnesses", stiffnesses)
            if (count := stiffnesses.size) != times.size:
                raise ValueError(f"stiffnesses has {count} values, but times has {times.size}")
            positive(f"stiffnesses[{stiffnesses.argmin()}]", stiffnesses.min())
        vars(self).update(times=times, positions=positions, stiffnesses=stiffnesses)

    @property
    def duration(self) -> float:
        """The last of the `times`."""
        return float(self.times[-1])

    @property
    def start(self) -> float:
        """The trap's first position, before any jump."""
        return float(self.positions[0])

    @property
    def end(self) -> float:
        """The trap's last position, after any jump."""
        return float(self.positions[-1])

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: np.ndarray | list[float]) -> Array: ...
    def __call__(self, t: ArrayLike) -> float | Array:
        position = self._interpolate(t, self.positions)
        return position if position.ndim else float(position)

    def stiffness(self, t: ArrayLike) -> Array:
        """The stiffness at each time in `t`, for a protocol that has `stiffnesses`."""
        if self.stiffnesses is None:
            raise ValueError("this protocol has no stiffnesses: it leaves that to the model")
        return self._interpolate(t, self.stiffnesses)[()]

    def _interpolate(self, t: ArrayLike, values: Array) -> Array:
        t = numbers("t", t)
        return np.where(t <= 0, values[0], np.interp(t, self.times, values))

    def __repr__(self) -> str:
        text = f"Protocol from {self.start:g} to {self.end:g} in time {self.duration:g}"
        if self.stiffnesses is None:
            return f"<{text}>"
        first, last = self.stiffnesses[[0, -1]]
        low, high = self.stiffnesses.min(), self.stiffnesses.max()
        if low == high:
            return f"<{text}, at stiffness {first:g}>"
        return f"<{text}, stiffness from {first:g} to {last:g} within [{low:g}, {high:g}]>"


def naive_protocol(start: float, end: float, duration: float = 8.0) -> Protocol:
    """Move the trap at constant speed.

    Args:
        start: The trap's first position.
        end: Its last position.
        duration: The time that the move takes.

    Returns:
        A `Protocol` with two knots.
    """
    ends = [finite("start", start), finite("end", end)]
    return Protocol([0, positive("duration", duration)], ends)


def is_cycle(protocol: Protocol, model: Model) -> bool:
    """Whether the trap ends where it starts, so that the flux has no move to be divided by.

    A cycle in float32, or with 6.2832 for 2π, misses its start by a tiny share of its range. It
    counts too, with a warning, since so small a net move might have been meant.
    """
    span = float(np.ptp(protocol.positions))
    if same_place(protocol.start, protocol.end, max(span, model.trap_width)):
        return True
    gap = abs(protocol.end - protocol.start)
    if gap >= NEARLY_CLOSED * span:
        return False
    warn(
        f"the trap ends so near its start that the flux is nan, as for a cycle: it ranges over "
        f"{span:.3g}, and ends {gap:.3g} away. The work is not affected. For a cycle, end exactly "
        "at the start"
    )
    return True


def traps_of(protocol: Protocol, model: Model) -> Array:
    """A row of position and stiffness for each knot."""
    stiffnesses = model.stiffness if protocol.stiffnesses is None else protocol.stiffnesses
    return np.column_stack(np.broadcast_arrays(protocol.positions, stiffnesses))
