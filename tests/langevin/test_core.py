"""The core by itself: starting points, a step and a protocol go in."""

from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, assert_within

import aoup_lib as aoup
from aoup_lib._jit import sources
from aoup_lib.langevin.core.drive import Schedule, TimeGrid, drive
from aoup_lib.langevin.core.fast import FastBatch
from aoup_lib.langevin.core.plain import PlainBatch
from aoup_lib.langevin.core.table import ForceTable

LIBRARY = ROOT / "aoup_lib"
SETTLING_STEPS = 500  # ten persistence times


def mean_position(model, trap_position):
    state = aoup.stationary_density(model, trap_position)
    return np.trapezoid(state.x * state.density, state.x)


@pytest.mark.parametrize("scheme", ["euler", "heun"])
@pytest.mark.parametrize("method", ["fast", "plain"])
def test_a_fixed_step_meets_the_public_call(method, scheme):
    model = aoup.Model(aoup.DoubleWell(1), aoup.OrnsteinUhlenbeck(peclet=5, persistence=1))
    protocol = aoup.Protocol([0, 1], [-2, 2], [1, 2])
    count, steps, rng = 40_000, 50, np.random.default_rng(1)
    dt = protocol.duration / steps

    x = np.full(count, protocol.start)
    if method == "plain":
        batch = PlainBatch(model, x, rng, dt, scheme)
    else:
        batch = FastBatch(ForceTable(model, -10, 10, 2049), x, rng, dt, scheme)

    # Settle in a trap that stands still, which costs no work.
    batch.advance(Schedule.still(dt, protocol.start, model.stiffness, SETTLING_STEPS))
    settled = batch.x.copy()

    # Pull, and average the works.
    taken = sum(chunk for chunk, _ in drive(batch, protocol, [TimeGrid(0, 1, steps)], chunk=16))
    work = batch.work.mean()

    public = aoup.simulate(model, protocol, count, seed=2, time_step=dt, scheme=scheme)
    assert taken == steps
    assert_within(work, public.work, 2**0.5 * public.work_error)

    # The flux is the particles' mean move, over that of an infinitely slow pull.
    start = mean_position(model, protocol.start)
    end = mean_position(replace(model, stiffness=protocol.stiffnesses[-1]), protocol.end)
    flux = (batch.x - settled).mean() / (end - start)
    assert_within(flux, public.flux, 2**0.5 * public.flux_error)


def test_the_core_imports_nothing_that_chooses_a_resolution():
    core = LIBRARY / "langevin" / "core"
    for source in sources(core / "fast.py") | sources(core / "plain.py"):
        assert source.parent in (core, LIBRARY, LIBRARY / "model")
        assert source.name not in ("domain.py", "mesh.py")


def test_one_file_calls_the_other_engine():
    files = (LIBRARY / "langevin").rglob("*.py")
    callers = [file.name for file in files if ".fokker_planck" in file.read_text("utf-8")]
    assert callers == ["steady_states.py"]
