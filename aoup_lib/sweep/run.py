"""Run the pieces that a sweep file lacks, here or on a Dask cluster."""

import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from .._checks import instance
from .plan import Piece, Sweep, compute
from .store import append, load_sweep, resume

if TYPE_CHECKING:
    from pandas import DataFrame

Results = Generator[dict[str, Any], None, None]


def _pilot(sweep: Sweep, todo: list[Piece], threads: int | None) -> float:
    """The seconds that `todo` would take, from the cost of starting a piece and of a step."""
    middle = sweep.persistences[len(sweep.persistences) // 2]
    first, times = todo[0]._replace(protocol="naive", persistence=middle), []
    step = first._replace(duration=sweep.time_step, realizations=8192)
    probes = [step, step._replace(realizations=2), step]
    probes.append(step._replace(duration=20_000 * sweep.time_step))
    probes.append(probes[1]._replace(protocol="designed"))
    for probe in probes:  # the first only compiles
        began = time.perf_counter()
        compute(probe, sweep, threads)
        times.append(time.perf_counter() - began)
    _, setup, started, run, design = times
    per_step = max(run - started, run / 2) / sweep.steps(probes[3])
    per_start = max(started - setup, 0) / step.realizations
    designs = design * len({(piece.delta_e, piece.persistence) for piece in todo})
    return designs + sum(
        setup + per_start * p.realizations + per_step * sweep.steps(p) for p in todo
    )


def _announce(seconds: float, todo: list[Piece]) -> None:
    units = [("days", 86400), ("hours", 3600), ("minutes", 60)]
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), ("seconds", 1))
    print(f"Expected time: about {seconds / size:.1f} {unit}, for {len(todo)} pieces.", flush=True)


def _here(sweep: Sweep, todo: list[Piece], progress: bool, threads: int | None) -> Results:
    if progress:
        _announce(_pilot(sweep, todo, threads), todo)
    for piece in todo:
        yield compute(piece, sweep, threads)


def _on_cluster(sweep: Sweep, todo: list[Piece], progress: bool, scheduler: str) -> Results:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise ImportError('a cluster needs Dask: pip install ".[cluster]"') from error
    with Client(scheduler, set_as_default=False) as client:
        if progress:
            if not client.nthreads():
                print("Waiting for the cluster's first worker.", flush=True)
            seconds = client.submit(_pilot, sweep, todo, 1, pure=False).result()
            _announce(seconds / max(1, sum(client.nthreads().values())), todo)
        # Dask gives a lost worker's pieces to another, which draws the same random numbers.
        futures = client.map(compute, todo, sweep=sweep, threads=1, pure=False)
        for future in as_completed(futures, loop=client.loop):
            yield future.result()


def run_sweep(
    path: str | Path,
    sweep: Sweep,
    *,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> "DataFrame":
    """Finish `sweep` in the file `path`, and return it as `load_sweep` would.

    Each piece is saved as it ends, so a run that was killed resumes to the same result. A file
    that holds other parameters is refused. `scheduler` is the address of a Dask scheduler, whose
    workers need this library. With `progress`, the expected time and a progress bar are shown.
    """
    instance("sweep", sweep, Sweep)
    path = Path(path)
    if todo := resume(path, sweep):
        if scheduler is None:
            rows = _here(sweep, todo, progress, threads)
        else:
            rows = _on_cluster(sweep, todo, progress, scheduler)
        total = sum(map(sweep.steps, todo))
        bar = tqdm(total=total, unit="step", unit_scale=True, delay=2, disable=not progress)
        with bar, closing(rows):
            for row in rows:
                append(path, row)
                bar.update(sweep.steps(Piece.of(row)))
    return load_sweep(path)
