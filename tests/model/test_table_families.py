"""Families of tables whose landscape is known. Each curve is right, or else it is warned of."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator

import aoup_lib as aoup
from aoup_lib.model.extrapolation import check_resolved

TABLES = 30  # of each family
SLACK = 0.3  # in kT, beyond the error of the better of SciPy's two interpolators
REACH = 12  # in kT above the bottom; higher energies do not count
FILLER = 50


class Verdict(NamedTuple):
    wrong: bool
    warned: bool


def exact(landscape, x):
    return landscape, x, landscape(x)


def wave(rng, degrees):
    height, phase = rng.uniform(1, 5), rng.uniform(0, 2 * np.pi)
    return exact(lambda x: height * np.cos(3 * x + phase), np.radians(range(0, 721, degrees)))


def quartic(rng, fewest, most):
    height, tilt, shift = rng.uniform([2, -1, -0.1], [10, 1, 0.1])
    x = np.linspace(-1.8, 1.8, rng.integers(fewest, most)) + shift
    return exact(lambda x: height * (x**2 - 1) ** 2 + tilt * x, x)


def flat_bottom(rng):
    spring = 10 ** rng.uniform(1.5, 3)
    x = np.linspace(-2, 2, rng.integers(11, 45)) + rng.uniform(-0.1, 0.1)
    return exact(lambda x: spring * np.maximum(np.abs(x) - 1, 0) ** 2, x)


def morse(rng):
    depth, rate = rng.uniform([3, 2], [10, 3])
    x = np.linspace(0.2, 5, rng.integers(14, 60))
    return exact(lambda x: depth * np.expm1(rate * (1 - x)) ** 2, x)


def lennard_jones(rng):
    depth = rng.uniform(1, 5)
    x = np.linspace(rng.uniform(0.7, 0.9), 3, rng.integers(20, 80))
    return exact(lambda x: 4 * depth * (x**-12 - x**-6), x)


def clipped(rng):
    landscape, x, _ = quartic(rng, 20, 100)
    ceiling = rng.uniform(8, 15)
    return exact(lambda x: np.minimum(landscape(x), ceiling), x)


def noisy(rng):
    landscape, x, u = quartic(rng, 25, 200)
    return landscape, x, rng.normal(u, rng.uniform(0.05, 0.3))


def filled(rng, landscape, x, u):
    """A histogram, whose empty bins hold a large number."""
    scale = 10 ** rng.uniform(3, 4.5) / np.exp(-u).sum()
    counts = rng.poisson(scale * np.exp(-u))
    return landscape, x, np.where(counts > 0, -np.log(counts.clip(1) / scale), FILLER)


# Each family, and the most right curves that may get a warning.
FAMILIES = {
    "fine wave": (lambda rng: wave(rng, rng.choice([10, 15])), 0),
    "coarse wave": (lambda rng: wave(rng, rng.choice([20, 24, 30, 40])), TABLES),
    "double well": (lambda rng: quartic(rng, 14, 40), 0),
    "coarse double well": (lambda rng: quartic(rng, 7, 14), TABLES),
    "flat bottom": (flat_bottom, 0),
    "Morse": (morse, 6),
    "Lennard-Jones": (lennard_jones, 3),
    "clipped": (clipped, 1),
    "noisy": (noisy, 1),
    "filled, long": (lambda rng: filled(rng, *quartic(rng, 40, 150)), 1),
    "filled, short": (lambda rng: filled(rng, *quartic(rng, 17, 22)), TABLES // 2),
}


def verdict(landscape, x, u):
    places = np.linspace(x[:-1], x[1:], 21)  # a column for each interval
    top = landscape(places).min() + REACH
    truth = landscape(places).clip(max=top)

    def error(curve):
        found = curve(places).clip(max=top)
        if FILLER in u:  # then the table says nothing of the peaks
            return np.max(np.min([truth.min(axis=0), u[:-1], u[1:]], axis=0) - found.min(axis=0))
        return max(np.abs(end(found, 0) - end(truth, 0)).max() for end in (np.min, np.max))

    table = aoup.Tabulated(x, u)
    best = max(min(error(CubicSpline(x, u)), error(PchipInterpolator(x, u))), 0)
    within_reach = places[truth < top]
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_resolved(aoup.Model(table), within_reach.min(), within_reach.max())
    assert table._pits.size == 0
    return Verdict(error(table.energy) > best + SLACK, bool(caught))


@pytest.mark.parametrize("name", FAMILIES)
def test_curves_are_right_or_warned_of_and_seldom_both(name):
    draw, most_needless = FAMILIES[name]
    rng = np.random.default_rng(0)
    verdicts = [verdict(*draw(rng)) for _ in range(TABLES)]
    assert verdicts.count(Verdict(wrong=True, warned=False)) == 0
    assert verdicts.count(Verdict(wrong=False, warned=True)) <= most_needless
