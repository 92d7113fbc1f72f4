"""Schedules for the trap's position."""

from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, finite, positive, timeline, vector


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Protocol:
    """Straight lines through the trap `positions` at `times`. A repeated time is a jump.

    Times start at 0. Call a protocol with a time, or an array of times, to get the trap's
    position. It gives `start` up to and at time 0, and `end` from `duration` on, so jumps at
    the two ends lie just inside.
    """

    times: Array
    positions: Array

    def __init__(self, times: ArrayLike, positions: ArrayLike) -> None:
        times, positions = timeline("times", times, 2), vector("positions", positions, 2)
        if times.size != positions.size:
            raise ValueError(f"positions has {positions.size} values, but times has {times.size}")
        if times[0] != 0 or times[-1] == 0:
            raise ValueError("times must start at 0 and end later")
        vars(self).update(times=times, positions=positions)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def start(self) -> float:
        return float(self.positions[0])

    @property
    def end(self) -> float:
        return float(self.positions[-1])

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: np.ndarray | list[float]) -> Array: ...
    def __call__(self, t: ArrayLike) -> float | Array:
        t = np.asarray(t, dtype=float)
        position = np.where(t <= 0, self.start, np.interp(t, self.times, self.positions))
        return position if position.ndim else float(position)

    def __repr__(self) -> str:
        return f"<Protocol from {self.start:g} to {self.end:g} in time {self.duration:g}>"


def naive_protocol(start: float, end: float, duration: float = 8.0) -> Protocol:
    """Move the trap from `start` to `end` at constant speed."""
    ends = [finite("start", start), finite("end", end)]
    return Protocol([0, positive("duration", duration)], ends)
