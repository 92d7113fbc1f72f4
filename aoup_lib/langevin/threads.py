"""Run seeded jobs on threads, with a progress bar and a prompt answer to Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait

import numpy as np
from numba.core import config
from numpy.random import Generator
from tqdm import tqdm

from .._checks import whole

#: A job gets its index, its own generator, and a function to call often with the steps it took.
Job = Callable[[int, Generator, Callable[[int], None]], None]


def choose_seed(seed: int | None) -> int:
    return int(np.random.default_rng().integers(2**63)) if seed is None else whole("seed", seed, 0)


def run_jobs(
    job: Job, count: int, *, seed: int, steps: int, threads: int | None, progress: bool
) -> None:
    """Run jobs 0 to `count` - 1, which take `steps` particle-steps in all.

    A job's random numbers depend on the seed and its index, and not on the thread that runs it.
    """
    threads = vars(config)["NUMBA_NUM_THREADS"] if threads is None else whole("threads", threads, 1)
    indices, lock, stop = iter(range(count)), threading.Lock(), threading.Event()
    done = 0

    def tick(taken: int) -> None:
        nonlocal done
        if stop.is_set():
            raise CancelledError
        with lock:
            done += taken

    def work() -> None:
        while True:
            with lock:
                index = next(indices, None)
            if index is None:
                return
            job(index, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[index])), tick)

    quiet = {} if progress else {"disable": True}  # left unset, tqdm obeys TQDM_DISABLE
    bar = tqdm(total=steps, unit="step", unit_scale=True, delay=2, leave=False, **quiet)
    with bar, ThreadPoolExecutor(threads) as pool:
        try:
            running = {pool.submit(work) for _ in range(min(threads, count))}
            while running:
                finished, running = wait(running, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                bar.update(done - bar.n)
        finally:
            stop.set()
