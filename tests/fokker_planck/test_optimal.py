import numpy as np
import pytest
from support import PASSIVE, assert_within, naive

import aoup_lib as aoup
from aoup_lib.fokker_planck import optimal
from aoup_lib.fokker_planck.grid import Grid
from aoup_lib.paper import END, POSITIONS, START


def test_adjoint_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    times, path = np.r_[0, np.cumsum(rng.uniform(0.05, 0.4, 11))], rng.uniform(-3, 3, 12)
    grid = Grid(aoup.paper.model(2), np.linspace(-8, 8, 70), 5)
    objective = optimal.Objective(grid, -2, 2.5, times)
    nudges = 1e-5 * np.eye(12)
    differences = [(objective(path + h)[0] - objective(path - h)[0]) / 2e-5 for h in nudges]
    np.testing.assert_allclose(objective(path)[1], differences, atol=1e-7)


@pytest.mark.parametrize(("length", "duration"), [(5, 1), (-3, 0.05), (2, 40)])
def test_bare_trap_optimum(length, duration):
    """Schmiedl and Seifert's solution. The first case is NESTbench25's, with work 25/3."""
    model = aoup.Model(aoup.Flat(), PASSIVE)
    protocol, jump = aoup.optimal_protocol(model, 0, length, duration), length / (duration + 2)
    assert aoup.solve(model, protocol).work == pytest.approx(length * jump, rel=1e-4)
    ends = protocol(np.array([1e-9, duration - 1e-9]))
    assert [ends[0], length - ends[1]] == pytest.approx([jump, jump], rel=0.02)


@pytest.mark.parametrize(("peclet", "duration", "spline"), [(0, 8, 1.7675), (5, 4, 2.4623)])
def test_as_good_as_the_best_spline_and_confirmed_by_langevin(peclet, duration, spline):
    model = aoup.paper.model(2, 1, peclet)
    protocol = aoup.optimal_protocol(model, START, END, duration)
    least = aoup.solve(model, protocol).excess_work
    assert least < spline + 1e-3
    sampled = aoup.simulate(model, protocol, 100_000, seed=1)
    assert_within(sampled.excess_work, least, sampled.excess_work_error)


@pytest.mark.parametrize("duration", [0.1, 3, 512])
@pytest.mark.parametrize(
    "model",
    [aoup.paper.model(0, 100), aoup.Model(aoup.DoubleWell(-2, k=4), aoup.RunAndTumble(3, 2))],
)
def test_better_than_naive_and_designed(model, duration):
    designed = aoup.designed_protocol(aoup.friction_profile(model, POSITIONS, 10), duration)
    best = aoup.optimal_protocol(model, START, END, duration)
    least, *others = (aoup.solve(model, p).work for p in (best, designed, naive(duration)))
    assert least < min(others)


def test_an_unsettled_optimum_warns(monkeypatch):
    monkeypatch.setattr(optimal, "SETTLED", 0)
    with pytest.warns(aoup.ConvergenceWarning, match="not settled"):
        aoup.optimal_protocol(aoup.Model(aoup.Flat(), PASSIVE), 0, 1, 1)
