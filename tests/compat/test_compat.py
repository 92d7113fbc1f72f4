"""Import paths and pickles of earlier releases, and pickles that will outlive today's layout."""

import copy
import dataclasses
import inspect
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from compat import write

import aoup_lib as aoup

# What the docs and the chapters of 27a85e8 and 0de4b10 name.
PATHS = [
    "activities.Activity",
    "cli.main",
    "commands.design.design.Design",
    "experiment.design.Design",
    "fokker_planck.driven.Evolution",
    "fokker_planck.grid.Grid",
    "fokker_planck.resolution.TOLERANCE",
    "fokker_planck.stationary.StationaryDensity",
    "fokker_planck.stationary.statistics",
    "mesh.build_mesh",
    "model.activities.Activity",
    "model.mesh.build_mesh",
    "paper.POSITIONS",
    "results.FrictionProfile",
    "results.Outcome",
    "results.Profile",
    "results.SampledOutcome",
    "results.SampledProfile",
]


def test_old_paths_work_in_every_form_of_import():
    lines = ["import aoup_lib.experiment.design"]  # before anything else has imported the library
    lines += [f"aoup_lib.{path}" for path in PATHS if path != "cli.main"]
    for path in PATHS:
        module, _, name = f"aoup_lib.{path}".rpartition(".")
        lines.append(f"import {module}; from {module} import {name}")
        lines.append(f"assert {name} is {module}.{name} is getattr(aoup_lib, '{name}', {name})")
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)


def test_the_numerical_appendix_of_0de4b10_can_build_its_own_grid():
    from aoup_lib.fokker_planck.grid import Grid
    from aoup_lib.fokker_planck.stationary import statistics
    from aoup_lib.model.mesh import build_mesh

    model = aoup.Model()
    grid = Grid.of(model, build_mesh(model, positions=1.0, stiffnesses=1.0, depth=25), 8, 16)
    friction = statistics(grid, position=1.0, window=None).friction
    assert friction == pytest.approx(aoup.friction_profile(model, [1]).friction[0], rel=1e-2)


@pytest.fixture(scope="module")
def today():
    return write.everything()


@pytest.fixture(scope="module", params=["27a85e8", "0de4b10", "6629411", "today"])
def stored(request, today):
    if request.param == "today":
        return pickle.loads(pickle.dumps(today))
    return pickle.loads(Path(__file__).with_name(f"{request.param}.pickle").read_bytes())


def test_stored_objects_have_todays_classes_and_fields_and_print(stored, today):
    for group, objects in stored.items():
        for name, loaded in objects.items():
            fresh = today[group][name]
            assert type(loaded) is type(fresh)
            assert type(loaded).__name__ in repr(loaded)
            assert vars(loaded).keys() == vars(fresh).keys()


def test_stored_tables_give_todays_energies(stored, today):
    x = np.linspace(-9, 9, 721)
    for name, table in stored["tables"].items():
        fresh = today["tables"][name]
        np.testing.assert_allclose(table.energy(x), fresh.energy(x), rtol=1e-10, atol=1e-10)
        np.testing.assert_allclose(table.left_out, fresh.left_out)
        np.testing.assert_allclose(table.unresolved[:, 1].sum(), fresh.unresolved[:, 1].sum())
        assert table.extent == fresh.extent


def test_stored_models_and_protocols_give_todays_work(stored, today):
    for name, model in stored["models"].items():
        expected = aoup.solve(today["models"][name], today["inputs"]["stiffening"]).work
        assert aoup.solve(model, stored["inputs"]["stiffening"]).work == pytest.approx(expected)
    assert stored["models"]["paper"] == today["models"]["paper"]


def test_a_stored_sweep_finishes_the_same_file(stored, today, tmp_path):
    path = tmp_path / "sweep.jsonl"
    table = aoup.run_sweep(path, stored["inputs"]["sweep"], progress=False)
    assert table.equals(aoup.run_sweep(path, today["inputs"]["sweep"], progress=False))


def test_stored_results_work(stored, today):
    old, new, naive = stored["results"], today["results"], stored["inputs"]["naive"]
    for uses in (
        lambda results: aoup.designed_protocol(results["profile"])(3.0),
        lambda results: aoup.linear_response_work(results["profile"], naive, response=True),
        lambda results: results["outcome"].work,
        lambda results: results["evolution"].work[-1],
        lambda results: np.trapezoid(
            results["density"].x * results["density"].conditional([1])[0], results["density"].x
        ),
        lambda results: results["design"].protocol.end,
    ):
        assert uses(old) == pytest.approx(uses(new), rel=1e-2)
    assert old["sampled outcome"].works.mean() == pytest.approx(old["sampled outcome"].work)
    assert aoup.designed_protocol(old["sampled profile"]).end == 1
    assert aoup.designed_protocol(old["design"].profile).end == 1
    assert dataclasses.replace(old["profile"], window=3).window == 3


def test_a_profile_from_before_the_transport_friction_says_that_it_lacks_it():
    old = pickle.loads(Path(__file__).with_name("27a85e8.pickle").read_bytes())
    with pytest.raises(ValueError, match="needs a profile from friction_profile"):
        aoup.designed_protocol(old["results"]["profile"], friction="transport")


@pytest.mark.parametrize("kind", [aoup.OrnsteinUhlenbeck, aoup.RunAndTumble, aoup.ActiveBrownian])
def test_a_swimmer_takes_its_step_by_either_name(kind):
    def states(**step):
        rng = np.random.default_rng(0)
        return kind().step(kind().draw(rng, 20, **step), rng, **step)

    np.testing.assert_array_equal(states(tick=0.3), states(reduced_dt=0.3))


@pytest.mark.parametrize(
    ("kind", "name"), [(aoup.DoubleWell, "delta_e"), (aoup.Periodic, "barrier")]
)
def test_a_landscape_keeps_no_array_that_it_was_given_or_stored_with(kind, name):
    given = np.array(2.0)
    landscape, old = kind(given), kind()
    vars(old)[name] = given
    loaded = pickle.loads(pickle.dumps(old))
    given += 1
    assert {landscape, loaded} == {kind(2)}


def modules_named_by(objects):
    modules = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(objects))).load()
    return modules


def test_a_new_pickle_names_no_inner_path(today):
    modules = modules_named_by([today, aoup.Passive()])
    assert {name for name in modules if name.startswith(("aoup_lib", "scipy"))} == {"aoup_lib"}


def test_every_public_class_is_covered_and_keeps_its_source():
    for name, kind in inspect.getmembers(aoup, inspect.isclass):
        assert f"class {name}" in inspect.getsource(kind)
        if not inspect.isabstract(kind) and not issubclass(kind, Exception):
            assert aoup._compat.CLASSES[name] is kind


class Tilted(aoup.Tabulated):
    def __init__(self, tilt):
        self.tilt = tilt
        super().__init__(write.BINS, write.ENERGIES["smooth"])

    def energy(self, x, beta=1.0):
        return super().energy(x) + self.tilt * x


def test_a_users_subclass_keeps_its_class_and_its_attributes():
    table = Tilted(2)
    assert not any(name.startswith("aoup_lib") for name in modules_named_by(table))
    for twin in pickle.loads(pickle.dumps(table)), copy.deepcopy(table):
        assert type(twin) is Tilted
        assert twin.energy(0.3) == table.energy(0.3)
