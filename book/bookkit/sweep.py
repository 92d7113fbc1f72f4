"""The runs behind the paper's Figs. 3 to 5, by both engines, shared between chapters.

Results are tables with a row for each protocol, ΔE, persistence and duration, in that order. So
`table.loc["naive"]` and `table.loc["designed"]` line up, and can be divided or subtracted.
"""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import aoup_lib as aoup
from aoup_lib import FrictionProfile, paper

from .extrema import highest
from .shared import friction_profile, shared

PROTOCOLS = ("naive", "designed")
LEVELS = ["protocol", "delta_e", "persistence", "duration"]
MEASURED = ["excess_work", "excess_work_error", "flux", "flux_error", "realizations"]
TOLERANCE = 1e-3  # of the Fokker-Planck engine: thinner than a line
SCHEME = "heun"
TIME_STEP = aoup.Sweep(scheme=SCHEME).time_step  # another scheme needs another step too
SAVING_SCAN = (0.25, 1, 4, 16, 64)  # durations among which the greatest saving is sought


def filled_in(values: Sequence[float], factor: float) -> list[float]:
    """Rising `values`, with more between them, so that none is over `factor` times the last."""
    filled = [values[0]]
    for low, high in pairwise(values):
        gaps = math.ceil(math.log(high / low, factor))
        between = np.geomspace(low, high, gaps + 1)[1:-1]
        filled += [*between.tolist(), high]
    return filled


@dataclass(frozen=True)
class Cases:
    """Both protocols in the paper's model, for every combination of three lists."""

    delta_es: Sequence[float]
    persistences: Sequence[float]
    durations: Sequence[float]
    peclet: float
    window: float

    def __post_init__(self) -> None:
        # `Sweep` checks them, and makes them sorted floats, so equal cases share their results.
        tidy = aoup.Sweep(scheme=SCHEME, **vars(self))
        vars(self).update({name: getattr(tidy, name) for name in vars(self)})

    def finer(self) -> "Cases":
        """With two durations to each doubling, which is enough to draw a curve through."""
        return replace(self, durations=filled_in(self.durations, 1.5))

    def index(self) -> pd.MultiIndex:
        lists = [sorted(PROTOCOLS), self.delta_es, self.persistences, self.durations]
        return pd.MultiIndex.from_product(lists, names=LEVELS)

    def prepare(self, delta_e: float, persistence: float) -> tuple[aoup.Model, FrictionProfile]:
        model = paper.model(delta_e, persistence, self.peclet)
        return model, friction_profile(model, paper.POSITIONS, self.window)


def protocols(profile: FrictionProfile, duration: float) -> dict[str, aoup.Protocol]:
    return {
        "naive": aoup.naive_protocol(paper.START, paper.END, duration),
        "designed": aoup.designed_protocol(profile, duration),
    }


class _Point(NamedTuple):
    """One ΔE, persistence and duration, with all that it takes to run them."""

    key: tuple[float, float, float]
    model: aoup.Model
    profile: FrictionProfile
    protocols: dict[str, aoup.Protocol]


def _points(cases: Cases) -> Iterator[_Point]:
    for delta_e, persistence in product(cases.delta_es, cases.persistences):
        model, profile = cases.prepare(delta_e, persistence)
        for duration in cases.durations:
            key = delta_e, persistence, duration
            yield _Point(key, model, profile, protocols(profile, duration))


def _table(rows: dict[tuple, dict[str, float]], cases: Cases) -> pd.DataFrame:
    index = cases.index()
    return pd.DataFrame([rows[case] for case in index], index)


@shared
def solve(cases: Cases) -> pd.DataFrame:
    """The Fokker-Planck results, and the excess work that linear response has `predicted`."""
    rows = {}
    for point in _points(cases):
        for name, protocol in point.protocols.items():
            outcome = aoup.solve(point.model, protocol, tolerance=TOLERANCE)
            rows[name, *point.key] = {
                "excess_work": outcome.excess_work,
                "quasistatic_work": outcome.quasistatic_work,
                "flux": outcome.flux,
                "predicted": aoup.linear_response_work(point.profile, protocol),
            }
    return _table(rows, cases)


def replay(cases: Cases, model: aoup.Model) -> pd.Series:
    """The excess work of the protocols of `cases`, when they drive another `model`."""
    rows = {}
    for point in _points(cases):
        for name, protocol in point.protocols.items():
            outcome = aoup.solve(model, protocol, tolerance=TOLERANCE)
            rows[name, *point.key] = {"excess_work": outcome.excess_work}
    return _table(rows, cases).excess_work


def langevin(
    model: aoup.Model, protocol: aoup.Protocol, realizations: int, seed: int
) -> aoup.SampledOutcome:
    """`aoup.simulate`, with the sweep's scheme and step."""
    return aoup.simulate(
        model, protocol, realizations, seed=seed, scheme=SCHEME, time_step=TIME_STEP
    )


@shared
def simulate(cases: Cases, realizations: int) -> pd.DataFrame:
    """The Langevin results. The two protocols of a case meet the same random numbers.

    Much of the noise then cancels when they are compared (the method of common random numbers).
    The column `correlation` is that between their works, trajectory by trajectory.
    """
    rows = {}
    for seed, point in enumerate(_points(cases), start=1):
        runs = {
            name: langevin(point.model, protocol, realizations, seed)
            for name, protocol in point.protocols.items()
        }
        correlation = np.corrcoef(runs["naive"].works, runs["designed"].works)[0, 1]
        for name, run in runs.items():
            row = {column: getattr(run, column) for column in MEASURED}
            rows[name, *point.key] = row | {"correlation": correlation}
    return _table(rows, cases).assign(scheme=SCHEME, time_step=TIME_STEP)


def load(path: str | Path, durations: Sequence[float]) -> tuple[Cases, pd.DataFrame]:
    """The cases of a file from `aoup sweep`, with further `durations`, and its results.

    The table is like that of `simulate`, with nan for each run that the file lacks.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        points = aoup.load_sweep(path)
    for warning in caught:  # an unfinished sweep is worth a line, and should not stop a build
        print(warning.message)

    with open(path, encoding="utf-8") as file:
        plan = aoup.Sweep(**json.loads(file.readline())["parameters"])
    durations = [*durations, *plan.durations]
    cases = Cases(plan.delta_es, plan.persistences, durations, plan.peclet, plan.window)
    table = points.set_index(LEVELS).astype(float).reindex(cases.index())
    # Each run has a seed of its own, so the two protocols' works are not correlated.
    return cases, table.assign(correlation=0, scheme=plan.scheme, time_step=plan.time_step)


def describe(sampled: pd.DataFrame) -> str:
    """A sentence on how the Langevin points were made."""
    done = sampled.dropna()
    if done.empty:
        return "The sweep has no Langevin points yet."
    least, most = done.realizations.min(), done.realizations.max()
    count = f"{least:,.0f}" if least == most else f"{least:,.0f} to {most:,.0f}"
    scheme, step = done.scheme.iloc[0].capitalize(), done.time_step.iloc[0]
    return f"Ours average {count} trajectories, with {scheme} steps of {step:g}."


def _greatest_saving(model: aoup.Model, profile: FrictionProfile) -> dict[str, float]:
    def saving(log_duration: float) -> float:
        pair = protocols(profile, math.exp(log_duration)).values()
        naive, designed = (aoup.solve(model, path, tolerance=TOLERANCE).work for path in pair)
        return naive - designed

    scan = np.log(SAVING_SCAN)
    peak = highest(saving, scan, [saving(log_duration) for log_duration in scan])
    return {"saving": peak.value, "duration": math.exp(peak.place)}


@shared
def greatest_savings(cases: Cases) -> pd.DataFrame:
    """For each ΔE and persistence, the design's greatest `saving` of work, and its `duration`.

    An optimiser finds it between the ends of `SAVING_SCAN`, whatever the durations of `cases`.
    """
    index = pd.MultiIndex.from_product([cases.delta_es, cases.persistences])
    rows = [_greatest_saving(*cases.prepare(*case)) for case in index]
    return pd.DataFrame(rows, index.set_names(["delta_e", "persistence"]))
