"""`help()` names every argument and field, says what comes back, and its examples are true."""

import dataclasses
import doctest
import inspect
import re

import pytest
from support import assert_within

import aoup_lib as aoup

PUBLIC = {name: getattr(aoup, name) for name in aoup.__all__} | {"paper.model": aoup.paper.model}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
CLASSES = [
    name
    for name, thing in PUBLIC.items()
    if inspect.isclass(thing) and not issubclass(thing, Exception)
]
RESULTS = [
    "Design",
    "Evolution",
    "FrictionProfile",
    "Outcome",
    "Profile",
    "SampledOutcome",
    "SampledProfile",
    "StationaryDensity",
]
INPUTS = [name for name in CLASSES if name not in RESULTS]
EXAMPLES = [name for name, thing in PUBLIC.items() if ">>>" in thing.__doc__]


def section(thing, title):
    """The indented lines under a heading of the docstring."""
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", inspect.getdoc(thing) + "\n", re.MULTILINE)
    return found[1] if found else ""


def described(thing, title):
    """The names that a section describes. One entry may serve several, as in "a, b: text"."""
    entries = re.findall(r"^    (\w+(?:, \w+)*): \S", section(thing, title), re.MULTILINE)
    return [name for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("name", FUNCTIONS + INPUTS)
def test_each_argument_is_described(name):
    arguments = inspect.signature(PUBLIC[name]).parameters
    assert sorted(described(PUBLIC[name], "Args")) == sorted(arguments)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_comes_back(name):
    """In backticks, one of our classes becomes a link on the site."""
    returns = section(PUBLIC[name], "Returns")
    assert returns.strip()
    kind = inspect.signature(PUBLIC[name]).return_annotation
    if kind in PUBLIC.values():
        assert f"`{kind.__name__}`" in returns


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_describes_each_field(name):
    fields = [field.name for field in dataclasses.fields(PUBLIC[name]) if field.name[0] != "_"]
    assert sorted(described(PUBLIC[name], "Attributes")) == sorted(fields)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_by_itself_and_prints_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_main_entries_have_an_example():
    main = {"Model", "Protocol", "friction_profile", "designed_protocol", "solve", "simulate"}
    assert main <= set(EXAMPLES)


def test_the_bias_that_simulate_quotes_for_a_long_step():
    """A warning would fail this test."""
    quoted = re.search(r"excess work of ([\d.]+), for a true (\d\.\d+)", aoup.simulate.__doc__)
    biased, true = map(float, quoted.groups())
    model = aoup.Model(lambda x: 4 * (x**2 - 1) ** 2 + x / 2, aoup.OrnsteinUhlenbeck(10, 1), 4)
    pull = aoup.naive_protocol(-1.5, 1.5, 4)
    run = aoup.simulate(model, pull, 200_000, time_step=0.01, seed=2)
    assert_within(run.excess_work, biased, run.excess_work_error)
    assert aoup.solve(model, pull).excess_work == pytest.approx(true, abs=1e-3)
