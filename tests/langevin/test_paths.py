"""The trajectories that `simulate` keeps."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pytest
from support import PASSIVE, ROOT, assert_within

import aoup_lib as aoup
from aoup_lib.langevin.driven import LOOKS

MODEL = aoup.paper.model(2, 1)
BARE = aoup.Model(aoup.Flat(), PASSIVE)
# Heun's steps start afresh at the jump, and are of another length after it.
JUMPY = aoup.Protocol([0, 0.703, 0.703, 3], [-2, -1, 1, 2], [1, 2, 2, 1])
BATCH_SIZES = {"fast": 1024, "plain": 4096}

# The first works of `simulate(MODEL, JUMPY, 8, seed=1, time_step=0.01)`, at commit 6629411.
EARLIER_WORKS = {
    ("fast", "euler"): [-1.53993, 9.1724, 5.04946],
    ("fast", "heun"): [-1.19765, 9.66774, 5.84763],
    ("plain", "euler"): [8.73418, -1.13258, 5.52023],
    ("plain", "heun"): [8.26411, 0.96451, 6.30544],
}

every_scheme = pytest.mark.parametrize("scheme", ["euler", "heun"])
every_method = pytest.mark.parametrize("method", ["fast", "plain"])


@every_scheme
@every_method
def test_paths_change_no_other_result(method, scheme):
    """The paths reach into a second batch, which is smaller and so is cut into other chunks."""
    size = BATCH_SIZES[method]
    options = {"seed": 1, "time_step": 0.01, "method": method, "scheme": scheme}
    none, few, many = (
        aoup.simulate(MODEL, JUMPY, size + 50, paths=paths, **options) for paths in (0, 3, size + 9)
    )
    for field in dataclasses.fields(none):
        if field.name not in ("times", "paths"):
            for run in few, many:
                np.testing.assert_array_equal(getattr(run, field.name), getattr(none, field.name))
    assert none.times.size == none.paths.size == 0
    assert many.paths.shape == (size + 9, LOOKS + 1)
    assert (many.times[0], many.times[-1]) == (0, JUMPY.duration)
    assert (np.diff(many.times) > 0).all()
    np.testing.assert_array_equal(few.paths, many.paths[:3])


@every_scheme
@every_method
def test_a_seed_gives_the_works_of_an_earlier_release(method, scheme):
    """The last digits depend on the processor."""
    options = {"seed": 1, "time_step": 0.01, "method": method, "scheme": scheme}
    run = aoup.simulate(MODEL, JUMPY, 8, paths=2, **options)
    np.testing.assert_allclose(run.works[:3], EARLIER_WORKS[method, scheme], atol=1e-3)


@every_scheme
@every_method
def test_each_path_gives_its_own_work(method, scheme):
    """With few steps every one is kept, and the work is the sum of the trap's changes."""
    count, steps = BATCH_SIZES[method] + 50, 100
    options = {"seed": 1, "time_step": 1 / steps, "method": method, "scheme": scheme}
    protocol = aoup.naive_protocol(-1, 2, 1)
    run = aoup.simulate(MODEL, protocol, count, paths=count, **options)
    np.testing.assert_allclose(run.times, np.linspace(0, 1, steps + 1))
    traps = protocol(np.r_[0, (run.times[1:] + run.times[:-1]) / 2, 1])
    changes = ((run.paths - traps[1:]) ** 2 - (run.paths - traps[:-1]) ** 2) / 2
    np.testing.assert_allclose(changes.sum(axis=1), run.works, atol=1e-4)


@every_scheme
@pytest.mark.parametrize(("method", "steps"), [("fast", 70_001), ("plain", 2501)])
def test_the_times_are_right_to_a_step_in_a_bare_trap(method, steps, scheme):
    """One seed gives a pull and its mirror image the same noise, so their difference has none.

    The run takes several chunks, and the looks do not divide its steps.
    """
    speed, duration = 1000.0, 0.5
    dt = duration / steps
    options = {"seed": 1, "time_step": dt, "method": method, "scheme": scheme, "paths": 2}
    pull, mirrored = (
        aoup.simulate(BARE, aoup.naive_protocol(0, end, duration), 2, **options)
        for end in (speed * duration, -speed * duration)
    )
    exact = speed * (pull.times + np.expm1(-pull.times))
    last_step = speed * dt * -np.expm1(-duration)
    assert np.abs((pull.paths - mirrored.paths) / 2 - exact).max() < 0.75 * last_step


@every_scheme
def test_mean_and_spread_follow_the_other_engine(scheme):
    count, every = 4000, 16
    run = aoup.simulate(MODEL, JUMPY, count, paths=count, seed=1, scheme=scheme)
    exact = aoup.evolve(MODEL, JUMPY, run.times[::every])
    for power in 1, 2:
        values = run.paths[:, ::every] ** power
        expected = np.trapezoid(exact.x**power * exact.density, exact.x)
        assert_within(values.mean(axis=0), expected, values.std(axis=0) / count**0.5)


@every_method
def test_memory_goes_with_the_paths_that_are_kept(method):
    """Each path takes 2 kB. While it runs, a batch that keeps any records all of its particles."""

    def peak(realizations, paths):
        options = {"seed": 1, "time_step": 0.01, "method": method, "threads": 1}
        tracemalloc.start()
        aoup.simulate(BARE, aoup.naive_protocol(0, 1, 3), realizations, paths=paths, **options)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    count, path = 30_000, 8 * (LOOKS + 1)
    peak(2, 0)  # which loads the kernels
    assert peak(count, 0) < 0.05 * count * path
    assert peak(count, 20) < 0.15 * count * path


@pytest.mark.parametrize(
    ("paths", "error", "message"),
    [
        (-1, ValueError, "paths must be a whole number of at least 0"),
        (2.5, ValueError, "paths must be a whole number"),
        (11, ValueError, "paths must be at most the number of realizations, 10, not 11"),
        (True, TypeError, "paths must be a number"),
        (None, TypeError, "paths must be a number"),
        ([0, 1], TypeError, "paths must be a number"),
    ],
)
def test_a_bad_number_of_paths(paths, error, message):
    with pytest.raises(error, match=message):
        aoup.simulate(BARE, JUMPY, 10, paths=paths)


def test_pickles_keep_their_paths_and_older_ones_have_none():
    run = aoup.simulate(BARE, JUMPY, 10, paths=2, seed=1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run)).paths, run.paths)
    stored = pickle.loads((ROOT / "tests" / "compat" / "0de4b10.pickle").read_bytes())
    old = stored["results"]["sampled outcome"]
    assert (old.times.shape, old.paths.shape) == ((0,), (0, 0))
