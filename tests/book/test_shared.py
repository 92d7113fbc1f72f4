"""Results that chapters share are computed once, and never for other code or arguments."""

import math
import os
import runpy
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from bookkit import shared, sweep
from bookkit.profiles import sample_friction
from support import ROOT

import aoup_lib as aoup
from aoup_lib import paper

MODULE = """
import time, warnings
calls = []
def scaled(x, warn=False, model=None):
    calls.append(x)
    time.sleep(0.05)
    if warn:
        warnings.warn("not converged")
    return {factor} * x
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BOOK_SHARED_RESULTS", str(tmp_path / "results"))
    return tmp_path / "results"


@pytest.fixture
def load(tmp_path, folder, monkeypatch):
    """A shared function as a new kernel would import it, and the list of its real calls."""

    def fresh_import(factor):
        (tmp_path / "module.py").write_text(MODULE.format(factor=factor))
        monkeypatch.setattr(shared, "STARTED", math.inf)
        module = runpy.run_path(str(tmp_path / "module.py"))
        return shared.shared(module["scaled"]), module["calls"]

    return fresh_import


def test_a_result_is_computed_once_for_each_code_and_argument(load):
    scaled, calls = load(2)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(scaled, [1, 1, 5])) == [2, 2, 10]
    assert sorted(calls) == [1, 5]

    scaled, calls = load(2)
    assert (scaled(x=1, warn=False), calls) == (2, [])
    assert load(3)[0](1) == 3


def test_results_of_old_code_are_removed(load, folder, monkeypatch):
    load(2)[0](1), load(3)[0](1), load(3)[0](2)
    assert len(list(folder.glob("*.result"))) == 2
    monkeypatch.setattr(shared, "LIBRARY_DIGEST", "another")
    load(3)[0](1)
    assert [path.name[:7] for path in folder.iterdir()] == ["another"] * 2  # with its lock


def test_a_new_value_of_one_of_the_papers_constants_is_noticed(load, monkeypatch):
    scaled, calls = load(2)
    scaled(1)
    monkeypatch.setattr(paper, "WINDOW", 20.0)
    scaled(1)
    assert calls == [1, 1]


@pytest.mark.parametrize(("name", "value"), [("TOLERANCE", 0.03), ("SCHEME", "euler")])
def test_a_new_value_of_a_constant_of_bookkit_is_noticed(folder, monkeypatch, name, value):
    monkeypatch.setattr(shared, "STARTED", math.inf)
    cases = sweep.Cases([0], [1], [1], peclet=1, window=10)

    def results():
        return pd.concat([sweep.solve(cases), sweep.simulate(cases, 10)], axis=1)

    before = results()
    with monkeypatch.context() as reader:
        reader.setattr(sweep, name, value)
        assert not results().equals(before)
    assert results().equals(before)
    assert len(list(folder.glob("*-sweep.*.result"))) == 4


def test_a_sample_is_kept_only_if_it_has_a_seed(folder, monkeypatch):
    monkeypatch.setattr(shared, "STARTED", math.inf)
    sample = partial(sample_friction, paper.model(), [0], 1, trajectories=8)
    assert sample().seed != sample().seed
    sample(seed=0)
    assert len(list(folder.glob("*.result"))) == 1


def parabola(x):
    return x**2


class Slope(aoup.Landscape):
    def energy(self, x, beta=1.0):
        return x


@pytest.mark.parametrize("landscape", [parabola, lambda x: x**2, Slope()])
def test_nothing_is_kept_for_a_readers_own_code_which_may_change(load, landscape):
    scaled, calls = load(2)
    assert [scaled(1, model=aoup.Model(landscape)) for _ in range(2)] == [2, 2]
    assert calls == [1, 1]


def test_the_librarys_objects_and_arrays_and_tables_are_arguments_like_any_other(load):
    scaled, calls = load(2)
    x = np.linspace(-3, 3, 30)
    for _ in range(2):
        models = [paper.model(), aoup.Model(aoup.Tabulated(x, x**2), aoup.Passive())]
        scaled(1, model=[models, aoup.naive_protocol(0, 1, 2), x, pd.DataFrame({"x": x})])
    assert calls == [1]


def test_every_caller_gets_the_warning(load):
    scaled, _ = load(2)
    for _ in range(2):
        with pytest.warns(UserWarning, match="not converged"):
            scaled(1, warn=True)


def test_a_caller_that_ignores_a_warning_does_not_hide_it_from_the_next(load):
    scaled, _ = load(2)
    with warnings.catch_warnings(action="ignore"):
        scaled(1, warn=True)
    with pytest.warns(UserWarning, match="not converged"):
        scaled(1, warn=True)


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[:-3],
    "one bit": lambda data: data[:9] + bytes([data[9] ^ 1]) + data[10:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_computed_again_once(load, folder, damage):
    scaled, calls = load(2)
    scaled(1.5)
    (path,) = folder.glob("*.result")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [scaled(1.5), scaled(1.5)] == [3, 3]
    assert len(calls) == 2


def test_a_folder_that_cannot_be_written_only_costs_time(load, folder):
    folder.touch()  # a file is in its way, which stops even root
    scaled, calls = load(2)
    assert [scaled(1), scaled(1)] == [2, 2]
    assert calls == [1, 1]


SPEED = """
from aoup_lib import _speed
from .shared import shared
@shared
def speed():
    print("computed", end=" ")
    return _speed.SPEED
"""
ASK = "from bookkit.speed import speed; print(speed())"


def test_kernels_share_with_no_setting_and_never_for_code_that_they_did_not_import(tmp_path):
    for name in ["aoup_lib", "book/bookkit"]:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "book/bookkit/speed.py").write_text(SPEED)
    source = tmp_path / "aoup_lib/_speed.py"
    source.write_text("SPEED = 1")

    def kernel(code, folder):
        paths = os.pathsep.join([str(tmp_path), str(tmp_path / "book")])
        settings = {key: value for key, value in os.environ.items() if not key.startswith("BOOK_")}
        command = [sys.executable, "-c", code]
        printed = subprocess.check_output(command, cwd=folder, env=settings | {"PYTHONPATH": paths})
        return printed.decode().strip()

    edit = f"import aoup_lib._speed; open({str(source)!r}, 'w').write('SPEED = 22'); "
    assert kernel(edit + ASK, tmp_path / "book") == "computed 1"
    assert kernel(ASK, tmp_path / "book") == "computed 22"
    assert kernel(ASK, tmp_path.parent) == "22"
    assert len(list(tmp_path.glob("_build/shared/*.result"))) == 1
