"""The second-order scheme. An unexpected warning fails these tests."""

import math

import numpy as np
import pytest
from bare_trap import random_case, work_moments
from support import PASSIVE, assert_within, naive, noiseless_work

import aoup_lib as aoup
from aoup_lib import paper
from aoup_lib.langevin.core.increments import increment
from aoup_lib.langevin.core.noise import noise_of
from aoup_lib.langevin.core.normals import seed_streams
from aoup_lib.langevin.core.plain import PlainBatch

BARE = aoup.Model(aoup.Flat(), PASSIVE)
METHODS = ["fast", "plain"]


def order(steps, errors):
    return np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "protocol",
    [
        aoup.naive_protocol(0, 3, 2),
        aoup.Protocol([0, 0, 2, 2], [0, 1, 2, 3]),
        aoup.Protocol([0, 0.79, 0.79, 1.18, 1.18, 2], [0, 1, 3, 3, 0, 1]),
    ],
    ids=["ramp", "jumps at the ends", "jumps between steps"],
)
def test_the_order_is_two_against_a_closed_form(protocol, method):
    exact, _ = work_moments(BARE, protocol)
    steps = [0.2, 0.1, 0.05, 0.025]
    options = {"scheme": "heun", "method": method}
    errors = [noiseless_work(BARE, protocol, time_step=dt, **options) - exact for dt in steps]
    assert order(steps, errors) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("activity", [PASSIVE, aoup.OrnsteinUhlenbeck(5, 1)], ids=repr)
def test_the_order_is_two_against_fokker_planck(activity):
    """The bias is measured at the long step, and must be a quarter of that at half the step."""
    model = aoup.Model(aoup.DoubleWell(2), activity)
    exact = aoup.solve(model, naive(1)).work
    long, short = (
        aoup.simulate(model, naive(1), 8e6, seed=1, time_step=dt, scheme="heun")
        for dt in (1 / 6, 1 / 12)
    )
    bias = long.work - exact
    assert_within(short.work - exact, bias / 4, short.work_error)
    assert bias / 2 - bias / 4 > 6 * short.work_error  # so first order would have been seen


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("persistence", [0.004, 0.1, 1e4])
def test_increments_have_the_exact_autocovariance(persistence, method):
    model = aoup.Model(aoup.Flat(), aoup.OrnsteinUhlenbeck(20 * max(1, persistence), persistence))
    dt, size, steps, rng = 0.1, 2**16, 6, np.random.default_rng(1)
    sizes = increment(model, dt, "heun")
    if method == "plain":
        batch = PlainBatch(model, np.zeros(size), rng, dt, "heun")
        rows = np.array([batch._noise(sizes) for _ in range(steps)])
    else:
        noise = noise_of(model.activity, sizes)
        state, out = noise.draw(rng, size).astype("f4"), np.empty(2 * size * steps, "f4")
        noise.kernel(seed_streams(rng), state, np.array(noise.coefficients, "f4"), out, steps)
        rows = out[: size * steps].reshape(steps, size).astype(float)

    def mean_squared_displacement(lag):
        t = abs(lag) * dt
        return 2 * t + 2 * model.speed**2 * persistence * (
            t + persistence * math.expm1(-t / persistence)
        )

    for lag in (0, 1, 2, 5):
        before, at, after = map(mean_squared_displacement, (lag - 1, lag, lag + 1))
        products = (rows[: steps - lag] * rows[lag:]).mean(axis=0)
        assert_within(products.mean(), (before + after) / 2 - at, products.std() / size**0.5)


@pytest.mark.parametrize("seed", range(16))
def test_the_default_step_is_as_accurate_as_eulers_in_a_bare_trap(seed):
    """Or else right to 2e-4, where Euler's errors happen to cancel or the protocol is brief."""
    swimmer, protocol = random_case(seed)
    model = aoup.Model(aoup.Flat(), PASSIVE, swimmer.stiffness, swimmer.beta, swimmer.diffusion)
    exact, _ = work_moments(model, protocol)
    euler, heun = (
        abs(noiseless_work(model, protocol, scheme=scheme) / exact - 1)
        for scheme in ("euler", "heun")
    )
    assert heun < max(euler, 2e-4)


@pytest.mark.parametrize(
    ("method", "count"), [("fast", 200_000), pytest.param("plain", 20_000, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "model",
    [
        aoup.Model(aoup.DoubleWell(2), aoup.RunAndTumble(0), beta=1.2, diffusion=0.7),
        aoup.Model(aoup.Periodic(), aoup.WhiteNoise(2)),
        aoup.Model(lambda x: (x**2 - 1) ** 2, aoup.OrnsteinUhlenbeck(2, 0.3)),
        paper.model(2, 0.01),
        paper.model(2, 1e4),
    ],
    ids=["passive", "white", "quartic", "short persistence", "long persistence"],
)
def test_mean_and_variance_with_jumps_and_a_changing_stiffness(model, method, count):
    times = [0, 0, 0.37, 0.37, 1, 1]
    protocol = aoup.Protocol(times, [0, 0.5, 0, 1.5, 1, 1], [1.5, 3, 2, 1, 0.5, 2])
    run = aoup.simulate(model, protocol, count, seed=1, scheme="heun", method=method)
    exact, squares = aoup.solve(model, protocol), (run.works - run.work) ** 2
    assert_within(run.work, exact.work, run.work_error)
    assert_within(run.flux, exact.flux, run.flux_error)
    assert_within(squares.mean(), aoup.work_variance(model, protocol), squares.std() / count**0.5)


def test_the_default_step_is_far_longer_than_the_papers_and_may_exceed_the_persistence():
    run = aoup.simulate(paper.model(2, 0.01), naive(8), 2, scheme="heun")
    assert run.time_step > max(10 * paper.TIME_STEP, 0.01)


def test_a_smooth_table_is_smooth_enough():
    x = np.linspace(-14, 14, 113)
    model = aoup.Model(aoup.Tabulated(x, aoup.DoubleWell(1).energy(x)), PASSIVE)
    run = aoup.simulate(model, naive(1), 20_000, seed=1, scheme="heun")
    assert_within(run.work, aoup.solve(model, naive(1)).work, run.work_error)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (aoup.Model(activity=aoup.RunAndTumble()), "RunAndTumble"),
        (aoup.Model(activity=aoup.ActiveBrownian()), "ActiveBrownian"),
        (aoup.Model(lambda x: np.where(x > -1, 0, np.inf), PASSIVE), "wall at x = -1"),
        (aoup.Model(lambda r: np.where(r > 0, -2 * np.log(r), np.inf), PASSIVE), "wall"),
        (aoup.Model(abs, PASSIVE), "kink at x = 0"),
        (
            aoup.Model(lambda x: np.minimum((x + 1) ** 2, (x - 1.6) ** 2), PASSIVE),
            "kink at x = 0.3",
        ),
    ],
)
def test_what_would_not_be_of_second_order_is_refused(model, cause, method):
    with pytest.raises(ValueError, match=f'{cause}.* Use scheme="euler"'):
        aoup.simulate(model, naive(1), scheme="heun", method=method)


def test_a_long_step_warns_and_an_unstable_one_is_refused():
    with pytest.warns(aoup.ConvergenceWarning, match="too long"):
        aoup.simulate(aoup.Model(), naive(8), 2, time_step=0.25, scheme="heun")
    with pytest.raises(ValueError, match="unstable"):
        aoup.simulate(aoup.Model(), naive(8), 2, time_step=0.5, scheme="heun")


def test_the_warning_of_a_long_step_names_the_step_that_the_scheme_would_take():
    model = aoup.Model(lambda x: 4 * (x**2 - 1) ** 2 + x / 2, aoup.OrnsteinUhlenbeck(10, 1), 4)
    pull = aoup.naive_protocol(-1.5, 1.5, 4)
    default = aoup.simulate(model, pull, 2, scheme="heun").time_step
    with pytest.warns(aoup.ConvergenceWarning, match=f"Heun's scheme is {default:.3g} here"):
        aoup.simulate(model, pull, 2, time_step=0.01, scheme="heun")


def test_an_unknown_scheme_is_refused():
    with pytest.raises(ValueError, match="scheme must be 'euler' or 'heun', not 'Heun'"):
        aoup.simulate(BARE, naive(1), scheme="Heun")
