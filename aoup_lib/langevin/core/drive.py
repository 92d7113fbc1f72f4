"""Take a batch of particles through a protocol, and add up the work.

The trap stands still during each step, where the protocol is in the middle of that step. Between
two steps it moves on while the particle stands still, and the work is the change in the particle's
energy. At fixed stiffness, those changes add up to the trapezoid rule for ∫ E‡ (λ - x) dλ.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ...model.protocols import Protocol

ESCAPED = "a particle ran out of the domain; try a smaller time_step"

Looks = NDArray[np.int64]  # after how many steps to record the positions: rising, from 1 up
NO_LOOKS: Looks = np.empty(0, np.int64)


class TimeGrid(NamedTuple):
    """Equal steps from the time `begin` to the time `end`."""

    begin: float
    end: float
    steps: int

    @property
    def dt(self) -> float:
        return (self.end - self.begin) / self.steps


class Schedule(NamedTuple):
    """The trap as it was, followed by the trap during each of some steps of length `dt`."""

    dt: float
    positions: Array
    stiffnesses: Array

    @classmethod
    def still(cls, dt: float, position: float, stiffness: float, steps: int) -> "Schedule":
        return cls(dt, np.full(steps + 1, position), np.full(steps + 1, stiffness))

    @property
    def steps(self) -> int:
        return self.positions.size - 1

    def energy(self, n: int, x: Array) -> Array:
        """That of particles at `x`, in trap number `n`."""
        return self.stiffnesses[n] / 2 * (x - self.positions[n]) ** 2


class Batch(ABC):
    """Independent particles that share a trap, with headings drawn from their stationary law."""

    x: Array
    work: Array  #: what the trap's changes so far have cost each particle

    @abstractmethod
    def advance(self, schedule: Schedule, looks: Looks = NO_LOOKS) -> Array:
        """Change the trap as in `schedule`, with a step after each change.

        Return the positions at each of the `looks`, one row per look.
        """


def drive(
    batch: Batch, protocol: Protocol, grids: Sequence[TimeGrid], chunk: int, looks: Looks = NO_LOOKS
) -> Iterator[tuple[int, Array]]:
    """Advance `batch` to the end of `protocol`, which must have stiffnesses.

    After each `chunk` of steps, or fewer, yield their number and the positions at their `looks`.
    Looks count the steps from the start of the protocol.
    """
    before = 0.0  # the time whose trap the particles last felt
    taken = 0
    for grid in grids:
        for first in range(0, grid.steps, chunk):
            numbers = np.arange(first, min(first + chunk, grid.steps))
            times = np.append(before, grid.begin + (numbers + 0.5) * grid.dt)
            schedule = Schedule(grid.dt, protocol(times), protocol.stiffness(times))
            due = looks[(looks > taken) & (looks <= taken + schedule.steps)]
            yield schedule.steps, batch.advance(schedule, due - taken)
            taken += schedule.steps
            before = times[-1]

    # After the last step, the trap has yet to go to its end.
    times = np.array([before, protocol.duration])
    last = Schedule(0.0, protocol(times), protocol.stiffness(times))
    batch.work += last.energy(1, batch.x) - last.energy(0, batch.x)
