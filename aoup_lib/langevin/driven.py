"""Work and flux from an ensemble of driven trajectories."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._checks import Array, instance, whole
from .._progress import progress_bar
from ..model import Model
from ..model.protocols import Protocol, is_cycle, traps_of
from ..results import SampledOutcome
from .beyond_table import BeyondTable
from .core.drive import NO_LOOKS, Looks, TimeGrid, drive
from .ensemble import Ensemble
from .protocol_steps import drag_speed, longest_step, protocol_steps
from .start import StationaryStart
from .steady_states import quasistatic_limit
from .threads import Tally, choose_seed, run_jobs

# At the particles during a protocol: for their paths, and to see if they leave a landscape's table.
LOOKS = 256


class Sample(NamedTuple):
    """What the trajectories alone tell."""

    works: Array
    displacement: float  # the mean
    displacement_error: float
    time_step: float
    seed: int
    times: Array
    paths: Array


def simulate(
    model: Model,
    protocol: Protocol,
    realizations: int = 10_000,
    *,
    paths: int = 0,
    seed: int | None = None,
    time_step: float | None = None,
    scheme: str = "euler",
    method: str = "fast",
    threads: int | None = None,
    progress: bool = True,
) -> SampledOutcome:
    """Mean work and flux of `protocol`, from trajectories that start in the stationary state.

    The trap changes, at a cost of the change in the particle's energy, and then the particle takes
    a step. It bounces off walls, but a landscape with a finite step is refused. The quasistatic
    work and displacement come from the Fokker-Planck engine, with errors well below the sample's.
    If that does not converge, there is a warning, and the quasistatic work, the excess work and the
    flux are nan.

    Args:
        model: The particle, its landscape and its trap.
        protocol: How the trap moves.
        realizations: How many trajectories to run.
        paths: How many of them, from the first on, keep their positions, at up to 257 times from 0
            to the duration. That changes no other result. Draw them with
            ``plt.plot(run.times, run.paths.T)``.
        seed: Fixes the result, whatever the number of threads. None takes a fresh one.
        time_step: The longest step. Euler's default is the paper's 8e-4 trap times, or less if the
            landscape, the swimmer or the protocol needs that to be right to a few per cent. Heun's
            is longer, and chosen to be as accurate. The standard errors leave out the step's bias.
            A longer step than the default can bias the result by a few per cent with no warning, so
            halve it or compare with `solve`. Take U = 4 (x² - 1)² + x/2,
            ``OrnsteinUhlenbeck(10, 1)``, stiffness 4, and a pull from -1.5 to 1.5 in time 4. Euler
            steps of 0.01 then give an excess work of 3.01, for a true 3.135.
        scheme: ``"euler"`` is the paper's, whose bias is linear in the step. That of ``"heun"`` is
            quadratic, so in the paper's model its default step is 16 times longer. It takes
            passive, white-noise and Ornstein-Uhlenbeck particles in landscapes with no wall or
            kink, and refuses the rest.
        method: ``"fast"`` for the compiled float32 kernel, or ``"plain"`` for float64 in NumPy.
        threads: By default all cores, or as many as ``NUMBA_NUM_THREADS`` says.
        progress: Whether a terminal or a notebook shows a bar once a run has lasted two seconds.

    Returns:
        A `SampledOutcome`, with the means, their errors, each trajectory's work, and the paths.

    Example:
        >>> import aoup_lib as aoup
        >>> bare_trap = aoup.Model(aoup.Flat(), aoup.Passive())
        >>> pull = aoup.naive_protocol(0, 1, duration=1)
        >>> run = aoup.simulate(bare_trap, pull, 10_000, paths=20, seed=1)
        >>> abs(run.work - 0.368) < 4 * run.work_error  # the exact work is 1/e
        True
        >>> run.works.shape, run.times.shape, run.paths.shape
        ((10000,), (257,), (20, 257))
    """
    instance("model", model, Model)
    instance("protocol", protocol, Protocol)
    count = whole("realizations", realizations, 2)
    kept = whole("paths", paths, 0)
    if kept > count:
        raise ValueError(f"paths must be at most the number of realizations, {count}, not {kept}")
    seed = choose_seed(seed)
    with progress_bar(progress):
        sample = run_trajectories(
            model, protocol, count, seed, time_step, scheme, method, threads, kept
        )
        return sampled_outcome(model, protocol, sample, pooled=count)


def _even_looks(grids: list[TimeGrid]) -> tuple[Looks, Array]:
    """Looks that are spread evenly over the steps, up to the last, and the time of each."""
    steps_so_far = np.cumsum([0] + [grid.steps for grid in grids])
    time_so_far = [0.0] + [grid.end for grid in grids]
    steps = steps_so_far[-1]
    count = min(LOOKS, steps)
    looks = np.arange(1, count + 1) * steps // count
    return looks, np.interp(looks, steps_so_far, time_so_far)


def run_trajectories(
    model: Model,
    protocol: Protocol,
    count: int,
    seed: int,
    time_step: float | None,
    scheme: str,
    method: str,
    threads: int | None,
    kept: int = 0,
) -> Sample:
    """Choose the steps and the start, and hand batches of particles to the core.

    The first `kept` particles leave their paths.
    """
    protocol = Protocol(protocol.times, *traps_of(protocol, model).T)  # with its stiffnesses
    drag = drag_speed(model, protocol)
    ensemble = Ensemble(
        model, protocol.positions, time_step, method, protocol.stiffnesses, drag, scheme
    )
    grids = protocol_steps(ensemble, protocol, shorten=time_step is None)
    steps, dt = sum(grid.steps for grid in grids), longest_step(grids)
    ensemble.check_rounding(min(grid.dt for grid in grids))
    start = StationaryStart(ensemble, protocol.start, float(protocol.stiffness(0)))

    size = ensemble.batch_size
    batches = math.ceil(count / size)
    works = np.empty(count)
    moments = np.empty((batches, 2))  # the sums of the displacements, and of their squares
    at_start, on_the_way, at_end = BeyondTable(model), BeyondTable(model), BeyondTable(model)
    looks, look_times = _even_looks(grids)
    times = np.append(0.0, look_times) if kept else np.empty(0)
    paths = np.empty((kept, times.size))

    def job(index: int, rng: Generator, tally: Tally) -> None:
        mine = works[index * size : (index + 1) * size]
        my_paths = paths[index * size : (index + 1) * size]  # none, in most batches
        my_looks = looks if my_paths.size or on_the_way.needed else NO_LOOKS
        batch = start(mine.size, dt, rng, tally)
        origin = batch.x
        rows = [origin[: len(my_paths)]]
        for taken, seen in drive(batch, protocol, grids, ensemble.chunk(mine.size), my_looks):
            on_the_way.add(seen)
            rows.extend(seen[:, : len(my_paths)].copy())  # a view would keep the whole batch's
            tally(taken * mine.size)
        if my_paths.size:
            my_paths[:] = np.transpose(rows)
        mine[:] = batch.work
        at_start.add(origin)
        at_end.add(batch.x)
        moved = batch.x - origin
        moments[index] = moved.sum(), np.square(moved).sum()

    run_jobs(job, batches, seed=seed, steps=steps * count, threads=threads)
    for beyond in (at_start, on_the_way, at_end):
        beyond.check()
    moved, square = moments.sum(axis=0) / count
    moved_error = math.sqrt(max(square - moved**2, 0) / (count - 1))
    return Sample(works, float(moved), moved_error, dt, seed, times, paths)


def sampled_outcome(
    model: Model, protocol: Protocol, sample: Sample, pooled: int
) -> SampledOutcome:
    """Compare `sample` with the quasistatic limit. It is one part of `pooled` trajectories."""
    count = sample.works.size
    work = float(sample.works.mean())
    work_error = float(sample.works.std(ddof=1)) / math.sqrt(count)
    shrink = math.sqrt(count / pooled)
    relative_error = sample.displacement_error / abs(sample.displacement or math.inf)
    slow_work, distance = quasistatic_limit(
        model, protocol, shrink * work_error, shrink * relative_error
    )
    if is_cycle(protocol, model):
        distance = math.nan
    return SampledOutcome(
        work=work,
        quasistatic_work=slow_work,
        excess_work=work - slow_work,
        flux=sample.displacement / distance,
        work_error=work_error,
        excess_work_error=work_error if math.isfinite(slow_work) else math.nan,
        flux_error=sample.displacement_error / abs(distance),
        works=sample.works,
        realizations=count,
        time_step=sample.time_step,
        seed=sample.seed,
        times=sample.times,
        paths=sample.paths,
    )
