"""Long trajectories with the trap held still: force traces, autocovariance and friction."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._checks import Array, monotonic, positive, same_place, vector, whole
from .._progress import progress_bar
from ..model import Model
from ..results import SampledProfile
from ..theory.correlation import correlation, jackknife, lag_sums
from .beyond_table import BeyondTable
from .core.drive import NO_LOOKS, Looks, Schedule
from .ensemble import Ensemble, steps_in
from .start import StationaryStart
from .threads import Tally, choose_seed, run_jobs

BATCH = 64  # trajectories that advance together
PIECE = 8192  # samples of each that are held in memory at a time
WINDOWS = 100  # in a trajectory, by default
SAMPLES_PER_RELAXATION = 10  # which make the trapezoid rule good to a part in a thousand
# A well's relaxation time sets the sampling while it is within these multiples of the time in
# which the particle crosses its own distribution.
FEWEST_CROSSINGS, MOST_CROSSINGS = 1 / 20, 2


def _pieces(
    start: StationaryStart,
    size: int,
    samples: int,
    interval: float,
    rng: Generator,
    tally: Tally,
    beyond: BeyondTable,
) -> Iterator[Array]:
    """Successive pieces of `size` force traces, one per row, sampled every `interval`."""
    stride = steps_in(interval, start.ensemble.time_step)
    dt = interval / stride
    batch = start(size, dt, rng, tally)
    chunk = start.ensemble.chunk(size)

    def advance(steps: int, looks: Looks) -> Array:
        schedule = Schedule.still(dt, start.position, start.stiffness, steps)
        record = batch.advance(schedule, looks)
        tally(steps * size)
        return record

    def sample(count: int) -> Array:
        """The next `count` positions. If they are more than a chunk apart, `count` is 1."""
        idle_chunks = (stride - 1) // chunk
        for _ in range(idle_chunks):
            advance(chunk, NO_LOOKS)
        rest = stride - idle_chunks * chunk
        return advance(count * rest, looks=rest * np.arange(1, count + 1))

    at_once = max(1, chunk // stride)
    for first in range(0, samples, PIECE):
        count = min(PIECE, samples - first)
        rows = [sample(min(at_once, count - done)) for done in range(0, count, at_once)]
        x = np.concatenate(rows).T
        beyond.add(x)
        yield start.stiffness * (x - start.position)


def _crossing_time(model: Model, variance: float) -> float:
    """About the time in which a free particle would spread as widely as the trapped one has.

    That is how fast the autocovariance falls at first, whatever it is that confines the particle.
    """
    rate = model.white_diffusion / variance
    if model.speed:
        one_run = math.sqrt(2 * variance) / model.speed
        many_runs = variance / (model.speed**2 * model.activity.persistence)
        rate += 1 / (one_run + many_runs)
    return 1 / rate


def _lags(ensemble: Ensemble, starts: list[StationaryStart], window: float) -> int:
    """Into how many intervals to cut the `window`, so that they resolve the autocovariance.

    Between close walls it falls much faster than the curvature says. At a kink the curvature is
    huge, but only for a small part of the variance.
    """
    crossing = _crossing_time(ensemble.model, min(start.variance for start in starts))
    relaxation = np.clip(
        ensemble.scales.relaxation, FEWEST_CROSSINGS * crossing, MOST_CROSSINGS * crossing
    )
    return steps_in(window, max(relaxation / SAMPLES_PER_RELAXATION, ensemble.time_step))


def sample_traces(
    model: Model,
    positions: ArrayLike,
    length: float,
    interval: float,
    *,
    trajectories: int = 1,
    seed: int | None = None,
    time_step: float | None = None,
    method: str = "fast",
    threads: int | None = None,
    progress: bool = True,
) -> Array:
    """Stationary traces of the force f = E‡ (x - λ), with the trap held still.

    Trajectories advance side by side, so many short traces are far quicker than one long one.

    Args:
        model: The particle, its landscape and its trap.
        positions: Where the trap is held.
        length: The time that each trace lasts.
        interval: The time between two samples.
        trajectories: How many independent traces to take at each position.
        seed, time_step, method, threads, progress: As for `simulate`. The scheme is Euler's.

    Returns:
        An array of forces, of shape (positions, trajectories, samples).

    Example:
        >>> import aoup_lib as aoup
        >>> aoup.sample_traces(aoup.Model(), [-1, 0, 1], 5, 0.1, trajectories=64).shape
        (3, 64, 50)
    """
    positions = vector("positions", positions)
    count = whole("trajectories", trajectories, 1)
    samples = round(positive("length", length) / positive("interval", interval))
    if samples < 1:
        raise ValueError(f"length must be at least the interval, {interval:g}")
    seed = choose_seed(seed)
    with progress_bar(progress):
        ensemble = Ensemble(model, positions, time_step, method)
        ensemble.check_length(ensemble.scales.default)
        stride = steps_in(interval, ensemble.time_step)
        ensemble.check_rounding(interval / stride)
        starts = [StationaryStart(ensemble, place) for place in positions]
        traces = np.empty((positions.size, count, samples))
        batches = math.ceil(count / BATCH)  # at each position
        beyond = [BeyondTable(model) for _ in positions]

        def job(index: int, rng: Generator, tally: Tally) -> None:
            site, batch = divmod(index, batches)
            mine = traces[site, batch * BATCH : (batch + 1) * BATCH]
            pieces = _pieces(starts[site], len(mine), samples, interval, rng, tally, beyond[site])
            for n, piece in enumerate(pieces):
                mine[:, n * PIECE : (n + 1) * PIECE] = piece

        steps = traces.size * stride
        run_jobs(job, positions.size * batches, seed=seed, steps=steps, threads=threads)
    for at_site in beyond:
        at_site.check()
    return traces


def sample_friction(
    model: Model,
    positions: ArrayLike,
    window: float = 10.0,
    *,
    length: float | None = None,
    trajectories: int = 64,
    seed: int | None = None,
    time_step: float | None = None,
    method: str = "fast",
    threads: int | None = None,
    progress: bool = True,
) -> SampledProfile:
    """The Langevin counterpart of `friction_profile`, with standard errors.

    The errors come from the scatter of independent runs, and have the right size on average. But
    one run's friction has a long upper tail, so with few or short runs, a result that is low by
    chance also gets too small an error.

    Args:
        model: The particle, its landscape and its trap.
        positions: Where the trap is held, sorted up or down.
        window: The time at which the integral of the force autocovariance is cut. **The default is
            10 in your own units, whatever the model**, whereas `friction_profile` does not cut.
            A longer memory is left out with no warning. On the paper's barrier at t_a = 100, the
            two defaults give a friction of about 2.4 here, and 8.8 there.
        length: The time that each run lasts, at least two windows. None means 100 windows.
        trajectories: How many runs to take at each position.
        seed, time_step, method, threads, progress: As for `simulate`. The scheme is Euler's.

    Returns:
        A `SampledProfile`, with one value and error of each quantity per position.
    """
    positions = monotonic("positions", positions)
    window = positive("window", window)
    count = whole("trajectories", trajectories, 2)
    seed = choose_seed(seed)
    length = WINDOWS * window if length is None else positive("length", length)
    if length < 2 * window and not same_place(length, 2 * window, window):
        raise ValueError(f"length must be at least twice the window, {window:g}")
    with progress_bar(progress):
        ensemble = Ensemble(model, positions, time_step, method)
        ensemble.check_length(ensemble.scales.default)
        starts = [StationaryStart(ensemble, place) for place in positions]
        lags = _lags(ensemble, starts, window)
        interval = window / lags
        stride = steps_in(interval, ensemble.time_step)
        ensemble.check_rounding(interval / stride)
        samples = round(length / interval)

        # The expected force is taken off before any products are summed, against rounding.
        offsets = model.stiffness * (np.array([start.mean for start in starts]) - positions)
        sums = np.zeros((positions.size, 3, count, lags + 1))  # the `lag_sums` at each position
        batches = math.ceil(count / BATCH)  # at each position
        beyond = [BeyondTable(model) for _ in positions]

        def job(index: int, rng: Generator, tally: Tally) -> None:
            site, batch = divmod(index, batches)
            mine = sums[site, :, batch * BATCH : (batch + 1) * BATCH]
            size = mine.shape[1]
            tail = np.empty((size, 0))  # of the piece before, for the pairs that span the two
            for piece in _pieces(starts[site], size, samples, interval, rng, tally, beyond[site]):
                series = np.hstack([tail, piece - offsets[site]])
                mine += lag_sums(series, lags, seen=tail.shape[1])
                tail = series[:, -lags:]

        steps = positions.size * count * samples * stride
        run_jobs(job, positions.size * batches, seed=seed, steps=steps, threads=threads)
    for at_site in beyond:
        at_site.check()

    # Axis 0 says which trajectory is left out, axis 1 is the position, and axis 2 the lag.
    sites = [correlation(site, interval) for site in sums]
    mean = np.stack([site.mean for site in sites], axis=1)
    covariance = np.stack([site.covariance for site in sites], axis=1)
    integral = np.stack([site.integral[:, -1] for site in sites], axis=1)

    force, force_error = jackknife(mean)
    autocovariance, autocovariance_error = jackknife(covariance)
    friction, friction_error = jackknife(model.beta * integral)
    relaxation_time, relaxation_time_error = jackknife(integral / covariance[..., 0])
    return SampledProfile(
        positions=positions,
        window=window,
        stiffness=model.stiffness,
        force=force + offsets,
        variance=autocovariance[:, 0],
        relaxation_time=relaxation_time,
        friction=friction,
        force_error=force_error,
        variance_error=autocovariance_error[:, 0],
        relaxation_time_error=relaxation_time_error,
        friction_error=friction_error,
        times=np.linspace(0, window, lags + 1),
        autocovariance=autocovariance,
        autocovariance_error=autocovariance_error,
        seed=seed,
    )
