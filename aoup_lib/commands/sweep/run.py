"""Run the pieces that a sweep file lacks, here or on a Dask cluster."""

import sys
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from ..._checks import instance
from ..._progress import is_redirected, progress_bar, report
from ..._warn import warn
from ...langevin.ensemble import steps_in
from .cluster import on_cluster
from .forecast import announce, in_words, pilot
from .plan import Piece, Results, Sweep, compute
from .store import append, is_finished, load_sweep, resume

if TYPE_CHECKING:
    from pandas import DataFrame

# The bias of two Heun steps is 0.3% of the work, which is 3 to 13 errors of 10⁶ trajectories.
FEWEST_STEPS = 20


def _check_steps(sweep: Sweep) -> None:
    """The step is part of what a file means, so we cannot shorten it for the user."""
    shortest = sweep.durations[0]
    if (steps := steps_in(shortest, sweep.time_step)) < FEWEST_STEPS:
        warn(
            f"duration {shortest:g} takes only {steps} time steps, so its bias may exceed its "
            f"error. Sweep it in another file, with a time step of {shortest / FEWEST_STEPS:.3g}"
        )


def _here(sweep: Sweep, todo: list[Piece], progress: bool, threads: int | None) -> Results:
    if progress and todo:
        announce(pilot(sweep, todo, threads), todo)
    for piece in todo:
        yield compute(piece, sweep, threads)


def run_sweep(
    path: str | Path,
    sweep: Sweep,
    *,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> "DataFrame":
    """Finish a sweep, and save each piece as it ends.

    A run that was killed resumes to the same result.

    Args:
        path: The sweep's file. One that holds other parameters is refused, and so is one that
            another run is writing.
        sweep: The `Sweep` to compute.
        scheduler: The address of a Dask scheduler, or None to run here. Its workers need this
            library, but the scheduler itself does not.
        threads: As for `simulate`, if there is no scheduler.
        progress: Whether to show the expected time and a progress bar. If standard error is
            redirected to a log, that gets a line for each further per cent in place of the bar.

    Returns:
        The table that `load_sweep` would give.
    """
    instance("sweep", sweep, Sweep)
    _check_steps(sweep)
    path = Path(path)
    if is_finished(path, sweep):  # then it may well be read-only
        return load_sweep(path)
    with resume(path, sweep) as (file, todo):
        if scheduler is None or not todo:
            rows = _here(sweep, todo, progress, threads)
        else:
            rows = on_cluster(sweep, todo, progress, scheduler)
        total, done = sum(map(sweep.steps, todo)), 0
        began, logged = time.monotonic(), -1
        with progress_bar(progress), closing(rows):
            for saved, row in enumerate(rows, start=1):
                append(file, row)
                done += sweep.steps(Piece.of(row))
                left = (time.monotonic() - began) * (total - done) / done
                status = f"{saved} of {len(todo)} pieces saved, {in_words(left)} left"
                report(status, done / total)
                percent = 100 * done // total
                if progress and is_redirected() and percent > logged:
                    print(f"{percent:3d}%: {status}", file=sys.stderr, flush=True)
                    logged = percent
    return load_sweep(path)
