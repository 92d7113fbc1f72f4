"""Models and closed forms that several test files share."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_simpson, simpson

import aoup_lib as aoup
from aoup_lib.paper import END, START

ROOT = Path(__file__).parents[1]
ACTIVITIES = {"ou": aoup.OrnsteinUhlenbeck, "rtp": aoup.RunAndTumble, "abp": aoup.ActiveBrownian}
PASSIVE = aoup.OrnsteinUhlenbeck(peclet=0)


def reference(name):
    return list(pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv").itertuples(index=False))


def model_of(row):
    activity = ACTIVITIES[row.activity](row.peclet, row.persistence)
    return aoup.Model(aoup.DoubleWell(row.delta_e), activity)


def label(row):
    return "-".join(map(str, row[:6]))


def naive(duration):
    return aoup.naive_protocol(START, END, duration)


def bare_trap_work(length, duration, model):
    """The mean work of a move at constant speed with no landscape, for any activity."""
    tau = duration / model.trap_time
    return model.stiffness * (length / tau) ** 2 * (tau + math.expm1(-tau))


def passive_friction(model, position):
    """∫ (∂Π/∂λ)² / π dx / βD, with each tail summed from its own end to keep its digits."""
    x = np.linspace(-25, 25, 50_001)
    energy = model.beta * model.energy(x, position)
    x, energy = (v[energy - energy.min() < 200] for v in (x, energy - energy.min()))
    density = np.exp(-energy) / simpson(np.exp(-energy), x=x)
    mean = simpson(x * density, x=x)
    change = model.beta * model.stiffness * (x - mean) * density
    left = cumulative_simpson(change, x=x, initial=0)
    right = cumulative_simpson(change[::-1], x=-x[::-1], initial=0)[::-1]
    return simpson(np.where(x < mean, left, right) ** 2 / density, x=x) / model.mobility


def assert_within(value, expected, error, bias=0.0):
    """Four standard errors, which chance exceeds once in 16,000, plus a stated bias."""
    np.testing.assert_array_less(np.abs(value - expected), 4 * error + bias)
