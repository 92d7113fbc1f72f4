"""Landscapes from tables: smooth, noisy, with empty bins, and too short."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks
from support import PASSIVE, assert_within, passive_friction

import aoup_lib as aoup
from aoup_lib.model.extrapolation import check_resolved


def passive(positions, energies):
    return aoup.Model(aoup.Tabulated(positions, energies), PASSIVE)


def noisy_well(bins, noise, seed):
    x = np.linspace(-6, 6, bins)
    return passive(
        x, aoup.DoubleWell(1).energy(x) + noise * np.random.default_rng(seed).normal(size=bins)
    )


def wells(energies):
    """How many times the energy stops falling and starts to rise."""
    changes = np.diff(energies)
    signs = np.sign(changes[np.abs(changes) > 1e-12])
    return np.sum(np.diff(signs) > 0)


def test_noise_in_many_bins_only_slows_the_particle():
    friction = aoup.friction_profile(noisy_well(1000, 0.1, 16), [0.3]).friction
    assert friction == pytest.approx(1.761, rel=1e-3)


def test_a_noisy_end_digs_no_well_outside():
    model = noisy_well(200, 0.2, 2)
    assert aoup.free_energy(model, 0.3) == pytest.approx(0.091, abs=2e-3)  # as interpolants differ
    change = aoup.free_energy(model, 2) - aoup.free_energy(model, -2)
    work = aoup.solve(model, aoup.naive_protocol(-2, 2, 8)).work
    assert change < aoup.least_work(model, -2, 2, 8) < work


@pytest.mark.parametrize(("empty", "error"), [(np.inf, 3e-4), (99, 2e-3)])
def test_empty_bins_at_the_ends_are_walls(empty, error):
    """With 99 the wall is not halfway to the empty bin, but a little closer."""
    x = np.linspace(-3, 3, 61)
    model = passive(x, np.where(np.abs(x) < 2.75, aoup.DoubleWell().energy(x), empty))
    assert aoup.friction_profile(model, [0.3]).friction == pytest.approx(1.662, rel=error)


def test_a_wall_stands_halfway_to_an_empty_bin():
    table = aoup.Tabulated([9, 5, 4, 3, 1, 0], [np.inf, 1, 1, 1, 1, np.inf])
    assert table.energy(np.array([0.49, 0.51, 6.99, 7.01])) == pytest.approx([np.inf, 1, 1, np.inf])
    assert table.energy(2.0) == pytest.approx(1)


def test_an_empty_bin_between_two_wells_is_refused_unless_one_is_out_of_reach():
    x = np.linspace(-12, 12, 241)
    model = passive(x, np.where(np.abs(x) < 0.05, np.inf, aoup.DoubleWell().energy(x)))
    with pytest.raises(ValueError, match="on both sides. .*leave it out of both positions"):
        aoup.friction_profile(model, [0])
    walled = aoup.Model(lambda x: np.where(x > 0.05, aoup.DoubleWell().energy(x), np.inf), PASSIVE)
    expected = passive_friction(walled, 10, (0.05, 12))
    assert aoup.friction_profile(model, [10]).friction == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("landscape", [aoup.DoubleWell(), aoup.DoubleWell(2), aoup.Periodic()])
@pytest.mark.parametrize("bins", [80, 201, 1000])
def test_a_smooth_table_keeps_its_spline(landscape, bins):
    x, fine = np.linspace(-6, 6, bins), np.linspace(-5, 5, 5001)
    table, spline = aoup.Tabulated(x, landscape.energy(x)), CubicSpline(x, landscape.energy(x))
    assert np.abs(table.energy(fine) - spline(fine)).max() < (x[1] - x[0]) ** 3


def torsion(phase, degrees=30):
    """A threefold torsion with barriers of 6 kT, and the angles of a scan over one turn."""
    return lambda x: 3 * (1 - np.cos(3 * x + phase)), np.radians(np.arange(-180, 181, degrees))


def quartic(bins, shift=0.0):
    return lambda x: 8 * (x**2 - 1) ** 2, np.linspace(-1.8, 1.8, bins) + shift


@pytest.mark.parametrize(
    ("scan", "barrier"),
    [(torsion(np.pi / 4), 5.83), (quartic(12), 7.84)],
    ids=["cosine", "quartic"],
)
def test_a_coarse_table_keeps_its_barrier(scan, barrier):
    energy, x = scan
    curve = aoup.Tabulated(x, energy(x)).energy(np.linspace(-1.1, 1.1, 2001))
    assert np.ptp(curve) == pytest.approx(barrier, abs=0.02)


def test_a_coarse_table_gives_the_work_of_its_spline():
    energy, x = torsion(np.pi / 4)
    protocol = aoup.naive_protocol(-1, 1, 8)
    curve = CubicSpline(x, energy(x))
    table, spline = (
        aoup.solve(aoup.Model(landscape, PASSIVE, stiffness=8), protocol).work
        for landscape in (aoup.Tabulated(x, energy(x)), lambda z: curve(np.clip(z, x[0], x[-1])))
    )
    assert table == pytest.approx(spline, rel=1e-3)


def test_a_narrow_peak_survives_slight_noise_in_a_long_table():
    x = np.arange(-50.5, 51)
    u = 8 * np.exp(-(x**2) / 2) + 0.01 * np.random.default_rng(0).normal(size=x.size)
    assert aoup.Tabulated(x, u).energy(0.0) == pytest.approx(CubicSpline(x, u)(0), abs=1e-3)


@pytest.mark.parametrize("unit", [1, 4.1e-21], ids=["kT", "joules"])
@pytest.mark.parametrize("degrees", [36, 40, 45])
def test_a_wave_that_looks_like_noise_gets_a_warning(degrees, unit):
    energy, x = torsion(np.pi / 4, degrees)
    model = aoup.Model(aoup.Tabulated(x, unit * energy(x)), PASSIVE, 8 * unit, 1 / unit)
    with pytest.warns(aoup.ConvergenceWarning, match="too coarse near x = "):
        aoup.free_energy(model, np.pi / 4)  # on a barrier


def test_a_pit_of_two_bins_is_not_dug_deeper():
    x = np.arange(-30.0, 31)
    model = passive(x, np.where((x == 20) | (x == 21), -5, 0))
    assert model.energy(np.linspace(15, 25, 101)).min() == pytest.approx(-5)


def test_a_coarse_table_warns_only_within_reach():
    x = np.arange(-30.0, 31)
    model = passive(x, np.where(x > 15, -5 * np.cos(2 * np.pi / 3 * (x - 20.5)), 0))
    aoup.free_energy(model, 0)
    with pytest.warns(aoup.ConvergenceWarning, match="too coarse near x = 20.5"):
        aoup.free_energy(replace(model, stiffness=10), 20.5)


def test_a_flat_bottom_gets_no_pits_beside_its_walls():
    x = np.linspace(-2, 2, 17) + 0.05
    model = replace(passive(x, 400 * np.maximum(np.abs(x) - 1, 0) ** 2), stiffness=5)
    assert model.energy(np.linspace(-2, 2, 1001)).min() == pytest.approx(0, abs=1e-9)
    pull = aoup.naive_protocol(-0.8, 0.8, 1)
    assert aoup.solve(model, pull).excess_work == pytest.approx(1.30, rel=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_empty_bins_that_hold_a_low_number_are_named(seed):
    """As from gmx wham, which takes the logarithm only of the bins that have counts."""
    x = np.linspace(-5.5, 5.5, 200)
    density = np.exp(-aoup.DoubleWell(1).energy(x))
    counts = np.random.default_rng(seed).multinomial(10**5, density / density.sum())
    seen = counts > 0
    u = -np.log(np.where(seen, counts / 10**4, 1))
    with pytest.warns(aoup.ConvergenceWarning) as caught:
        aoup.friction_profile(passive(x, u), [2.5])
    assert f"{np.sum(~seen)} bins of the table" in str(caught[0].message)
    assert "empty bins" in str(caught[0].message)
    aoup.free_energy(replace(passive(x, u), stiffness=50), 0)  # out of their reach


def test_the_floor_of_a_square_well_is_not_taken_for_empty_bins():
    x = np.linspace(-8, 8, 81)
    aoup.free_energy(passive(x, np.where(np.abs(x) < 1.1, -5, 0)), 0)


@pytest.mark.parametrize(("bins", "noise"), [(25, 0.2), (60, 0.5), (200, 1)])
def test_plain_noise_gets_no_warning(bins, noise):
    for seed in range(10):
        model = noisy_well(bins, noise, seed)
        x = np.linspace(-6, 6, 20_001)
        expected = -np.log(np.trapezoid(np.exp(-model.energy(x, 0)), x))
        assert aoup.free_energy(model, 0) == pytest.approx(expected, abs=1e-4)


def test_the_ragged_tails_of_a_histogram_get_no_warning():
    x, rng = np.linspace(-5, 5, 80), np.random.default_rng(0)
    density = np.exp(-aoup.DoubleWell(1).energy(x))
    for counts in rng.multinomial(10**5, density / density.sum(), size=20):
        with np.errstate(divide="ignore"):
            model = passive(x, -np.log(counts / (10**5 / density.sum())))
        expected = aoup.free_energy(aoup.Model(aoup.DoubleWell(1), PASSIVE), 1)
        assert aoup.free_energy(model, 1) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("bins", [25, 40, 61])
@pytest.mark.parametrize("clip", [lambda u: np.minimum(u, 4), lambda u: np.where(u > 4, 99, u)])
def test_a_clipped_table_does_not_ring(bins, clip):
    x, fine = np.linspace(-5, 5, bins), np.linspace(-5, 5, 4001)
    u = clip(aoup.DoubleWell().energy(x))
    curve = aoup.Tabulated(x, u).energy(fine)
    assert wells(curve) == 2
    assert curve.min() == pytest.approx(0, abs=0.05)
    assert curve.max() == pytest.approx(u.max())


def test_the_repr_gives_the_bins_and_their_range():
    assert (
        repr(aoup.Tabulated([3, 2, 1, -0.5], [0, 1, 2, 3])) == "<Tabulated: 4 bins from -0.5 to 3>"
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_harsh_table_gets_no_well_of_its_own_without_a_warning(seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.2, 1, rng.integers(4, 60)))
    u = 3 * np.sin(x / 2) + 10 ** rng.uniform(-3, 1) * rng.normal(size=x.size)
    u[rng.random(x.size) < 0.1] = 99
    table = aoup.Tabulated(x, u)
    curve = table.energy(np.union1d(x, np.linspace(x[0], x[-1], 4000)))
    deep_wells, _ = find_peaks(-curve, prominence=0.3)
    if deep_wells.size > wells(u) or curve.min() < u.min() - 0.3:
        with pytest.warns(aoup.ConvergenceWarning, match="too coarse"):
            check_resolved(aoup.Model(table), x[0], x[-1])
    beyond = table.energy(np.array([x[0] - 100, x[-1] + 100]))
    assert (beyond > u[[0, -1]] - 1e-9).all()


def measured_table(rng):
    """Bins, their noisy energies, and the true landscape. Some tables end too soon."""
    truth = aoup.DoubleWell(rng.uniform(-2, 2), rng.uniform(1, 4))
    x = np.linspace(-rng.uniform(2, 7), rng.uniform(2, 7), int(10 ** rng.uniform(2, 2.9)))
    u = truth.energy(x)
    if rng.random() < 0.5:  # a histogram, with ragged tails
        counts = rng.multinomial(int(10 ** rng.uniform(5.5, 7)), np.exp(-u) / np.exp(-u).sum())
        with np.errstate(divide="ignore"):
            return x, u.min() - np.log(counts / counts.max()), truth
    u += rng.uniform(0.02, 0.3) * rng.normal(size=x.size)
    empty = rng.choice([np.inf, 99])
    u[: rng.integers(4)] = u[x.size - rng.integers(4) :] = empty
    return x, u, truth


def straight_lines(x, u, truth):
    """The table joined by straight lines, between its walls, and the true landscape beyond it."""
    middle = np.abs(x).argmin()
    empty = np.flatnonzero(u > 90)
    first = empty[empty < middle].max(initial=-1) + 1
    last = empty[empty > middle].min(initial=x.size) - 1
    half = (x[1] - x[0]) / 2
    low = x[first] - half if first > 0 else -15
    high = x[last] + half if last < x.size - 1 else 15

    def energy(z):
        inside = np.interp(z, x[first : last + 1], u[first : last + 1])
        return np.where((z < x[0]) | (z > x[-1]), truth.energy(z), inside)

    return aoup.Model(energy, PASSIVE), (low, high)


@pytest.mark.parametrize("seed", range(30))
def test_a_measured_table_is_right_or_warned(seed):
    rng = np.random.default_rng(seed)
    x, u, truth = measured_table(rng)
    model, position = passive(x, u), rng.uniform(-2, 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        friction = aoup.friction_profile(model, [position]).friction
        free = aoup.free_energy(model, position)
    lines, ends = straight_lines(x, u, truth)
    z = np.linspace(*ends, 50_001)
    weights = np.exp(-lines.energy(z, position))
    if caught:  # which it may be only if the particle does get near an end
        assert all("extrapolation" in str(warning.message) for warning in caught)
        assert weights[(z < x[0]) | (z > x[-1])].sum() > 1e-5 * weights.sum()
        return
    # Two ways to join noisy bins differ by a share of the noise's variance, which is up to 0.09.
    assert friction == pytest.approx(passive_friction(lines, position, ends), rel=0.03)
    assert free == pytest.approx(-np.log(np.trapezoid(weights, z)), abs=0.015)
    # For the table's own curve, nothing but the method's error is left.
    assert friction == pytest.approx(passive_friction(model, position, ends), rel=1e-3)


SHORT = passive(np.linspace(-1, 1, 20), np.linspace(-1, 1, 20) ** 2)
MOVE = aoup.naive_protocol(0, 0.5, 0.5)
CALLS = {
    "free_energy": lambda model: aoup.free_energy(model, 0),
    "kramers_time": lambda model: aoup.kramers_time(model, [0], 0, 0.5),
    "least_work": lambda model: aoup.least_work(model, 0, 0.5),
    "friction_profile": lambda model: aoup.friction_profile(model, [0]),
    "autocovariance": lambda model: aoup.autocovariance(model, 0, [0, 1]),
    "stationary_density": lambda model: aoup.stationary_density(model, 0),
    "quasistatic_work": lambda model: aoup.quasistatic_work(model, 0, 0.5),
    "solve": lambda model: aoup.solve(model, MOVE),
    "work_variance": lambda model: aoup.work_variance(model, MOVE),
    "evolve": lambda model: aoup.evolve(model, MOVE, [0.2]),
    "optimal_protocol": lambda model: aoup.optimal_protocol(model, 0, 0.5, 0.5),
    "simulate": lambda model: aoup.simulate(model, MOVE, 200, seed=1),
    "sample_friction": lambda model: aoup.sample_friction(model, [0], window=1, length=20, seed=1),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_function_warns_of_a_table_that_is_too_short(name):
    with pytest.warns(aoup.ConvergenceWarning, match="leaves the landscape's table"):
        CALLS[name](SHORT)


def test_a_passage_to_a_place_beyond_the_table_warns():
    x = np.linspace(-4, 4, 41)
    aoup.kramers_time(passive(x, x**2), [0], 0, 3.9)
    with pytest.warns(aoup.ConvergenceWarning, match="extrapolation") as caught:
        aoup.kramers_time(passive(x, x**2), [0], 0, 4.1)
    assert caught[0].filename == __file__


def test_a_rare_well_at_the_tables_end_warns_only_for_the_friction():
    """The well holds a millionth of the probability, behind a barrier of 25 kT."""
    x = np.linspace(-4, 2, 121)
    model = passive(x, np.interp(x, [-4, 0, 1, 1.9, 2], [60, 0, 25, 12, 12]))
    aoup.free_energy(model, 0)
    with pytest.warns(aoup.ConvergenceWarning, match="extrapolation"):
        aoup.friction_profile(model, [0])


@pytest.mark.slow
def test_the_two_engines_agree_on_a_noisy_table():
    model, protocol = noisy_well(200, 0.2, 2), aoup.naive_protocol(-2, 2, 1)
    sampled = aoup.simulate(model, protocol, 4000, seed=1)
    assert_within(sampled.work, aoup.solve(model, protocol).work, sampled.work_error)


def test_a_true_well_that_passes_for_outliers_is_warned_of_once_the_trap_nears_it():
    x = np.linspace(-5, 5, 101)
    energies = np.minimum((x + 2) ** 2 / 2, 5 + 20 * (x - 2.5) ** 2)
    model = aoup.Model(aoup.Tabulated(x, np.where(energies > 7, np.inf, energies)), PASSIVE, 5)
    assert aoup.friction_profile(model, [-2]).variance == pytest.approx(25 / 6, rel=1e-3)
    for use in aoup.free_energy, aoup.stationary_density:
        with pytest.warns(aoup.ConvergenceWarning, match="draw the particle to x = 2.5"):
            use(model, 2.5)
