"""The fast method's steps for a batch of particles: time outside, particles inside.

It is the update of `plain.py`, cut into short loops over the particles, each of which the compiler
can vectorise. Positions are float32, measured in cells of the landscape's table from its centre.
The noise of a step is far larger than their rounding error, so rounding adds no drift.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import config, types
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from ..._jit import kernel
from .normals import LANES, Floats, Streams

Lines = NDArray[np.uint64]  # two float32 each, packed so that one load fetches both

TILE = 2048  # displacements drawn at a time: few enough to stay in the first-level cache
FLUSH = 64  # steps after which float32 partial sums of work move into float64 totals


@kernel
def _look_up(table: Lines, x: Floats, cell: NDArray[np.uint32], found: Lines) -> None:
    """Fetch the line of each particle's cell."""
    middle, last = int32(table.size // 2), uint32(table.size - 1)
    # Unsigned, a cell left of the table is a huge number, so one bound guards both ends.
    for i in range(x.size):
        cell[i] = min(uint32(int32(np.rint(x[i])) + middle), last)
    # The look-up gets a loop of its own, so that the loops around it can be vectorised.
    for i in range(x.size):
        found[i] = table[cell[i]]


@kernel
def _landscape_drift(in_middle: float32, change: float32, x: float32) -> float32:
    return in_middle + change * (x - np.rint(x))


@kernel
def advance(
    noise_kernel: Callable[..., None],
    coefficients: Floats,
    streams: Streams,
    state: Floats,
    x: Floats,
    table: Lines,
    walls: Floats,
    relaxations: Floats,
    trap: Floats,
    linear: Floats,
    quadratic: Floats,
    heun: bool,
    work: NDArray[np.float64],
    looks: NDArray[np.int64],
    record: Floats,
) -> None:
    """Take one step for each `trap` position, and add its cost to `work`.

    Args:
        noise_kernel: One of `noise.py`, which is given `coefficients`, `streams` and `state`.
        x: The particles' positions, which are changed in place.
        table: The landscape's drift per step in each cell's middle, and its change across it.
        walls: The low and the high reflecting boundary. If empty, they cost no time.
        relaxations: For each step, the share of the gap, trap - x, that the trap closes.
        linear: A step costs linear * gap + quadratic * gap², as `fast.py` explains.
        quadratic: If empty, it costs no time.
        heun: Whether to correct each Euler step with the force at its end.
        looks: After how many steps to copy the positions into the next row of `record`.
    """
    n, steps = x.size, trap.size
    rows = max(1, TILE // n)  # steps whose noise is drawn together
    seen = 0  # rows of the record that are filled

    tile = np.empty(2 * rows * n + 2 * LANES, float32)
    cell = np.empty(n, uint32)
    packed = np.empty(n, np.uint64)
    line = packed.view(float32)  # the same memory, as a pair for each particle
    drift = np.empty(n, float32)
    recent_work = np.zeros(n, float32)

    for step in range(steps):
        if step % rows == 0:
            noise_kernel(streams, state, coefficients, tile, min(rows, steps - step))
        noise = tile[step % rows * n :]
        centre, per_gap, relaxation = trap[step], linear[step], relaxations[step]

        if quadratic.size:
            per_square = quadratic[step]
            for i in range(n):
                gap = centre - x[i]
                recent_work[i] += per_square * gap * gap

        _look_up(table, x, cell, packed)
        for i in range(n):
            here = x[i]
            gap = centre - here
            recent_work[i] += per_gap * gap
            first = _landscape_drift(line[2 * i], line[2 * i + 1], here) + relaxation * gap
            x[i] = here + (first + noise[i])
            drift[i] = first
        if heun:
            _look_up(table, x, cell, packed)
            for i in range(n):
                here = x[i]
                gap = centre - here
                second = _landscape_drift(line[2 * i], line[2 * i + 1], here) + relaxation * gap
                x[i] = here + float32(0.5) * (second - drift[i])
        if walls.size:
            low, high = walls[0], walls[1]
            for i in range(n):
                here = max(x[i], low + (low - x[i]))
                x[i] = min(here, high + (high - here))

        if (step + 1) % FLUSH == 0 or step + 1 == steps:
            for i in range(n):
                work[i] += recent_work[i]
                recent_work[i] = 0
        if seen < looks.size and step + 1 == looks[seen]:
            for i in range(n):
                record[seen, i] = x[i]
            seen += 1


@cache
def compiled_advance() -> Callable[..., None]:
    """Compile on first use. The noise kernel is passed as a pointer, so one build serves all."""
    if vars(config)["DISABLE_JIT"]:
        raise ValueError(
            "the fast method needs numba's compiler, which NUMBA_DISABLE_JIT has turned off. "
            "Use method='plain', which takes the same steps in Python"
        )
    floats, streams = types.float32[::1], types.uint32[::1]
    arguments = {
        "noise_kernel": types.FunctionType(types.void(streams, floats, floats, floats, types.intp)),
        "coefficients": floats,
        "streams": streams,
        "state": floats,
        "x": floats,
        "table": types.uint64[::1],
        "walls": floats,
        "relaxations": floats,
        "trap": floats,
        "linear": floats,
        "quadratic": floats,
        "heun": types.boolean,
        "work": types.float64[::1],
        "looks": types.int64[::1],
        "record": types.float32[:, ::1],
    }
    advance.compile(tuple(arguments.values()))
    advance.disable_compile()
    return advance
