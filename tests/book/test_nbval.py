"""nbval notices a changed figure, and neither rounding, a picture nor a progress bar."""

import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import chapters
import nbformat
import numpy as np
import pytest
from bookkit import plotted
from matplotlib.figure import Figure
from support import ROOT
from tools import write_chapter

X = np.linspace(1, 2, 8)
KINDS = {
    "line": lambda ax, y: ax.loglog(X, y),
    "line's x": lambda ax, y: ax.plot(y, X),
    "error bars": lambda ax, y: ax.errorbar(X, 0 * X, y),
    "shading": lambda ax, y: ax.fill_between(X, y),
    "scatter": lambda ax, y: ax.scatter(X, y),
    "markers": lambda ax, y: ax.plot(X, y, "o-"),
    "contours": lambda ax, y: ax.contourf(X, X, np.outer(y, y), [0, 4.5, 20]),
    "level": lambda ax, y: ax.axhline(y[0]),
    "bars": lambda ax, y: ax.bar(X, y),
    "histogram": lambda ax, y: ax.hist(y),
    "image": lambda ax, y: ax.imshow([y]),
    "mesh": lambda ax, y: ax.pcolormesh([y]),
    "inset": lambda ax, y: ax.inset_axes([0, 0, 1, 1]).plot(y),
    "with gaps": lambda ax, y: ax.plot([np.nan, *y, np.inf]),
}


def numbers(draw, y):
    figure = Figure()
    draw(figure.subplots(), y)
    return plotted.summary(figure)


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_differ_for_a_small_change_but_not_for_rounding(kind):
    stored = numbers(KINDS[kind], X**2)
    assert plotted.agree(stored, numbers(KINDS[kind], X**2 * 1.00002))
    assert not plotted.agree(stored, numbers(KINDS[kind], X**2 * 1.002))


@pytest.mark.parametrize("other", [X[::-1], X * np.nan, np.c_[X, X]])
def test_numbers_differ_for_a_mirrored_a_lost_and_a_further_curve(other):
    assert not plotted.agree(numbers(KINDS["line"], X), numbers(KINDS["line"], other))


def with_more_knots(values):
    """The same polyline, with its first segment cut into many."""
    return np.r_[np.linspace(values[0], values[1], 37), values[2:]]


JUMPING = np.array([0, 0, 0.3, 1, 1]), np.array([1, 2, 2.5, 4, 6])
SAME_PICTURE = {
    "more knots": lambda x, y: (with_more_knots(x), with_more_knots(y)),
    "a repeated knot": lambda x, y: (np.r_[x, x[-1]], np.r_[y, y[-1]]),
    "backwards": lambda x, y: (x[::-1], y[::-1]),
    "in two pieces": lambda x, y: (np.r_[x[2:], np.nan, x[:3]], np.r_[y[2:], np.nan, y[:3]]),
    "a jump that takes no time to speak of": lambda x, y: (x + [0, 1e-8, 0, 0, 1e-8], y),
}


@pytest.mark.parametrize("change", SAME_PICTURE)
def test_numbers_follow_the_curve_and_not_its_knots(change):
    def draw(ax, points):
        ax.plot(*points)

    assert plotted.agree(numbers(draw, JUMPING), numbers(draw, SAME_PICTURE[change](*JUMPING)))


def test_a_straight_line_on_logarithmic_axes_needs_two_knots():
    def draw(ax, x):
        ax.loglog(x, x**-2)

    few, many = np.geomspace(1e-3, 1e5, 2), np.geomspace(1e-3, 1e5, 77)
    assert plotted.agree(numbers(draw, few), numbers(draw, many))


def test_a_filled_shape_may_start_at_any_corner():
    def draw(ax, start):
        ax.fill(*np.roll(JUMPING, start, axis=1))

    assert plotted.agree(numbers(draw, 0), numbers(draw, 2))


@pytest.mark.parametrize("level", [0, 3])
def test_rounding_errors_on_a_flat_curve_do_not_count(level):
    noise = 1e-11 * np.sin(100 * X)
    assert plotted.agree(*(numbers(KINDS["line's x"], level + e) for e in (0 * X, noise)))


@pytest.mark.parametrize("place", range(X.size))
def test_numbers_differ_when_one_knot_leaves_the_curve(place):
    def draw(ax, y):
        ax.plot(X, y)

    moved = X + 1e-3 * (np.arange(X.size) == place)
    assert not plotted.agree(numbers(draw, X), numbers(draw, moved))


def test_a_curve_of_rounding_errors_can_be_left_out():
    def draw(ax, y):
        ax.plot(y, gid=plotted.UNCHECKED)

    assert numbers(draw, X) == plotted.HEADING


START = """import os, time
import matplotlib.pyplot as plt
from bookkit import quote, slider
from matplotlib.figure import Figure
from aoup_lib import _progress
CHANGED = "CHANGED" in os.environ
def draw(height, colour="black"):
    figure = Figure()
    figure.subplots().plot([0, height], color=colour)
    return figure"""
SAME = [
    "plt.plot([0, 1 + 2e-5 * CHANGED])\nplt.show()",
    "slider(lambda h: draw(h, 'red' if CHANGED else 'blue'), [1, 2], 'height', 'A line')",
    """_progress.DELAY = 0 if CHANGED else 100
with _progress.progress_bar():
    time.sleep(0.2)
    _progress.report("the mean work", 0.5)""",
]
DIFFERENT = [
    "plt.plot([0, 1 + 2e-3 * CHANGED])\nplt.show()",
    "slider(lambda h: draw(h + 0.01 * CHANGED), [1, 2], 'height', 'A line')",
    "quote('.2f', work=1 + 0.01 * CHANGED)",
]


def verdicts(report):
    """How many cells ran, and why each failed. What pytest prints would depend on the terminal."""
    cells = list(ElementTree.parse(report).iter("testcase"))
    faults = [(cell, fault) for cell in cells for fault in cell if fault.tag != "skipped"]
    return len(cells), {cell.get("name"): fault.text for cell, fault in faults}


def test_plain_nbval_fails_exactly_the_cells_whose_numbers_changed(tmp_path):
    book = tmp_path / "book"
    shutil.copytree(ROOT / "book", book, ignore=shutil.ignore_patterns("*.ipynb"))
    for name in ("pyproject.toml", "_toc.yml"):
        shutil.copy(ROOT / name, tmp_path)
    path = write_chapter(book / "index.ipynb", START, *SAME, *DIFFERENT)
    write_chapter(book / "Untitled.ipynb", "1 / 0")
    chapters.refresh([path], tmp_path / "cache", pictures=True)

    environment = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    command = [sys.executable, "-m", "pytest", "--nbval", "book", "--junitxml", "report.xml"]
    environment["CHANGED"] = "1"
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "run `make refresh`" in done.stdout, done.stdout + done.stderr

    count, failures = verdicts(tmp_path / "report.xml")
    assert count == 7
    assert list(failures) == ["Cell 4", "Cell 5", "Cell 6"]
    assert all("Cell outputs differ" in text for text in failures.values())


def up_to_first_optimum(path):
    """nbval's names for a chapter's cells, up to the first picture after an optimisation."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    optimised = False
    for number, cell in enumerate(cells):
        optimised |= "optimal_protocol" in cell.source
        texts = [output.get("data", {}).get("text/plain", "") for output in cell.outputs]
        if optimised and any(text.startswith(plotted.HEADING) for text in texts):
            return [f"{path}::Cell {earlier}" for earlier in range(number + 1)]
    pytest.fail(f"{path.name} draws no optimal protocol")


@pytest.mark.parametrize("name", ["optimal", "stiffness"])
def test_a_chapter_that_optimises_ignores_the_twelfth_digit_and_notices_one_per_cent(
    name, tmp_path
):
    cells = up_to_first_optimum(chapters.BOOK / f"{name}.ipynb")

    def nudged(*factors):
        report = tmp_path / "report.xml"
        command = [sys.executable, ROOT / "tests" / "book" / "nudge.py", *factors, *cells]
        subprocess.run([*command, "--exitfirst", "--junitxml", report], cwd=ROOT)
        return verdicts(report)

    assert nudged(f"--peclet={1 + 1e-12}", f"--curvature={1 - 1e-12}") == (len(cells), {})
    (failure,) = nudged("--peclet=1.01", "--curvature=1.01")[1].values()
    assert "Cell outputs differ" in failure
