"""Everything that the batches of one run share: the model, the time step and the method."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from .._checks import Array, instance, positive
from .._warn import warn
from ..model import Model
from ..model.domain import truncated_domain
from ..model.mesh import build_mesh
from .core.drive import Batch, Schedule
from .core.fast import FastBatch
from .core.increments import SCHEMES, increment
from .core.plain import PlainBatch
from .core.stepping import compiled_advance
from .soft_walls import with_hard_walls
from .table_size import accurate_table
from .time_step import ROUNDING, euler_scales, heun_scales

# Cut-offs of the density, at exp(-cutoff) of its peak.
RARE = 16  # a step must still be stable here
NEVER = 50  # no particle gets so far

SMALLEST_BATCH = 128  # fewer particles take their steps no faster
# Roundings of x in a thermal displacement, at least: they then add under 1% to the diffusion.
DITHER = 3


def steps_in(time: float, time_step: float) -> int:
    """The fewest equal steps, none longer than `time_step` but for rounding, that fill `time`."""
    return max(1, math.ceil(time / time_step * (1 - ROUNDING)))


def check_scheme(scheme: object) -> None:
    if scheme not in SCHEMES:
        raise ValueError(f"scheme must be 'euler' or 'heun', not {scheme!r}")


class Ensemble:
    """How to simulate `model` with any trap among `positions` and `stiffnesses`.

    `drag` is the highest speed at which a moving trap pulls the particle along.
    """

    #: Makes a batch from positions, a generator and the time step.
    create: Callable[[Array, Generator, float], Batch]
    batch_size: int  #: part of what a seed means, since each batch has its own generator
    rounding: float  #: of the positions, if it can matter
    effort: int  #: particle-steps in some 30 ms

    def __init__(
        self,
        model: Model,
        positions: Array,
        time_step: float | None,
        method: str,
        stiffnesses: Array | None = None,
        drag: float = 0.0,
        scheme: str = "euler",
    ) -> None:
        instance("model", model, Model)
        if stiffnesses is None:
            stiffnesses = np.array([model.stiffness])
        check_scheme(scheme)
        domain = truncated_domain(model, positions, stiffnesses, NEVER)
        mesh = build_mesh(model, positions, stiffnesses, RARE)
        if (walled := with_hard_walls(model, positions, stiffnesses, domain, mesh)) is not model:
            model = walled
            domain = truncated_domain(model, positions, stiffnesses, NEVER)
            mesh = build_mesh(model, positions, stiffnesses, RARE)
        self.model, self.scheme = model, scheme
        if mesh.discontinuities.size:
            place = round(mesh.discontinuities[0] / model.trap_width, 6) * model.trap_width
            raise ValueError(
                f"the landscape has a step at x = {place:zg}, which exerts no force that "
                "a Langevin step could feel. Smooth it, or use the Fokker-Planck engine"
            )

        self.scales = euler_scales(model, positions, stiffnesses, mesh, drag)
        self.euler_step = self.scales.default
        if scheme == "heun":
            self.scales = heun_scales(model, stiffnesses, mesh, drag, self.scales)
        if time_step is None:
            time_step = self.scales.default
        self.time_step = positive("time_step", time_step)
        if self.time_step >= self.scales.unstable:
            raise ValueError(
                f"time_step {time_step:g} is unstable: it must be well below "
                f"{self.scales.unstable:.3g}, the model's fastest relaxation time"
            )

        if method == "fast":
            compiled_advance()  # once, before any threads start
            self.create = partial(FastBatch, accurate_table(model, domain, mesh), scheme=scheme)
            self.rounding = float(np.spacing(np.float32((domain.high - domain.low) / 2)))
            self.batch_size = 1024  # small enough to stay in the cache
            self.effort = 2**23
        elif method == "plain":
            walls, width = domain.reflecting_boundaries, domain.high - domain.low
            self.create = partial(PlainBatch, model, scheme=scheme, walls=walls, width=width)
            self.rounding = 0.0
            self.batch_size = 4096  # large enough to hide NumPy's overhead
            self.effort = 2**18
        else:
            raise ValueError(f"method must be 'fast' or 'plain', not {method!r}")

    def check_length(self, default: float) -> None:
        """Warn if the step is too long. A caller who gave none would have had `default`."""
        if self.time_step > self.scales.too_long:
            warn(
                f"time_step {self.time_step:g} is too long for the landscape's walls, wells or "
                f"bumps, so the result may be far off. The default for {self.scheme.title()}'s "
                f"scheme is {default:.3g} here"
            )

    def check_rounding(self, dt: float) -> None:
        """Warn if steps of `dt` are so short that rounding would swallow them."""
        if increment(self.model, dt, self.scheme).thermal < DITHER * self.rounding:
            warn(
                f"steps of {dt:.3g} move the particle too little for the fast method's float32 "
                "positions; use method='plain'"
            )

    def chunk(self, particles: int) -> int:
        """How many steps to take between looks at the stop signal."""
        return self.effort // max(particles, SMALLEST_BATCH)

    def hold(
        self, batch: Batch, position: float, stiffness: float, dt: float, steps: int
    ) -> Iterator[int]:
        """Take `steps` with the trap held still, and yield the size of each chunk of them."""
        chunk = self.chunk(batch.x.size)
        for first in range(0, steps, chunk):
            count = min(chunk, steps - first)
            batch.advance(Schedule.still(dt, position, stiffness, count))
            yield count
