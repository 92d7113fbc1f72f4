"""The fast method: put a model into the units that the compiled kernels work in.

Their unit of length is a cell of the table, and their unit of stiffness is the model's. Every
number then suits float32, whatever units the model has.

In float32 the work cannot be a small difference of large energies. Let the trap go from (λ′, κ′) to
(λ, κ), and let gap = λ - x. The particle's energy changes by

    κ gap² / 2 - κ′ (λ′ - x)² / 2 = κ′ (λ - λ′) gap + (κ - κ′) gap² / 2 - κ′ (λ - λ′)² / 2.

The kernel sums the linear and the quadratic term. The last one is the same for every particle.
"""

import numpy as np
from numpy import float32
from numpy.random import Generator

from ..._checks import Array, ConvergenceError
from .drive import ESCAPED, NO_LOOKS, Batch, Looks, Schedule
from .increments import increment
from .noise import Noise, noise_of
from .normals import seed_streams
from .stepping import compiled_advance
from .table import ForceTable


class FastBatch(Batch):
    def __init__(
        self, table: ForceTable, x: Array, rng: Generator, dt: float, scheme: str = "euler"
    ) -> None:
        self.table, self.scheme = table, scheme
        self.cells = table.to_cells(x)
        self.x = table.from_cells(self.cells)
        self.work = np.zeros(x.size)
        self.state = self._noise(dt).draw(rng, x.size).astype(float32)
        self.streams = seed_streams(rng)

    def _noise(self, dt: float) -> Noise:
        model, cell = self.table.model, self.table.cell
        sizes = increment(model, dt, self.scheme)
        in_cells = sizes._replace(thermal=sizes.thermal / cell, run=sizes.run / cell)
        return noise_of(model.activity, in_cells)

    def advance(self, schedule: Schedule, looks: Looks = NO_LOOKS) -> Array:
        table, model = self.table, self.table.model
        dt, positions, stiffnesses = schedule
        noise = self._noise(dt)
        shifts = np.diff(positions)
        linear = stiffnesses[:-1] * shifts
        quadratic = np.diff(stiffnesses) / 2 if np.ptp(stiffnesses) else np.empty(0)

        record = np.empty((looks.size, self.cells.size), float32)
        work = np.zeros(self.cells.size)
        compiled_advance()(
            noise_kernel=noise.kernel,
            coefficients=np.array(noise.coefficients, float32),
            streams=self.streams,
            state=self.state,
            x=self.cells,
            table=table.packed(dt),
            walls=table.to_cells(table.walls),
            relaxations=(dt * model.mobility * stiffnesses[1:]).astype(float32),
            trap=table.to_cells(positions[1:]),
            linear=(linear / (model.stiffness * table.cell)).astype(float32),
            quadratic=(quadratic / model.stiffness).astype(float32),
            heun=self.scheme == "heun",
            work=work,
            looks=looks,
            record=record,
        )
        self.work += model.stiffness * table.cell**2 * work - np.sum(linear * shifts) / 2

        on_table = np.abs(self.cells) <= table.slope.size / 2  # and so not nan
        if not on_table.all():
            raise ConvergenceError(ESCAPED)
        self.x = table.from_cells(self.cells)
        return table.from_cells(record)
