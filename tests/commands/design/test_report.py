"""What the report and its plot say about the sampling and the window."""

import re

import numpy as np
import pytest
from umbrella import (
    CENTRES,
    DT,
    FORCES,
    KT,
    STIFFNESS,
    STUDY,
    TIMES,
    N,
    extensions,
    save,
)

import aoup_lib as aoup
from aoup_lib.commands.design import report
from aoup_lib.traces.measurement import measure
from aoup_lib.traces.trace import Trace


def test_uncorrelated_samples_give_upper_bounds_and_no_saving(design):
    save(TIMES, CENTRES[:, None] + extensions([0.5, 5, 5, 0.5]))
    output = design()
    assert re.fullmatch(
        "warning: trap positions 2, 2.15, 2.3, 2.45: .*upper bounds.*\n", output.err
    )
    assert "No saving is predicted" in output.out
    assert "%" not in output.out
    assert "coarse" not in design("--positions list --friction transport").err


def test_slightly_coarse_samples_get_a_milder_word(design):
    save(TIMES, CENTRES[:, None] + extensions(60))
    output = design()
    output.assert_right(60)
    assert re.fullmatch("warning: .*a little coarse.*\n", output.err)


def test_a_window_that_ends_in_a_negative_swing_says_to_leave_it_out(design):
    rng = np.random.default_rng(3)
    forces = np.sqrt(KT) * np.array([STUDY["swinging"](rng, 0.2, 0.5, N) for _ in CENTRES])
    save(0.5 * np.arange(N), forces, row="{file} {centre}")
    assert "Leave out --window" in design("--positions list --window 4.5", 1).err
    assert "Leave out --window" in design("--positions list --window 1.5").err
    design().assert_right(0.2)


@pytest.mark.parametrize("by_transport", [False, True])
def test_the_plot_has_a_logarithmic_friction_axis(monkeypatch, by_transport):
    from matplotlib.figure import Figure

    traces = [Trace(c, f, stiffness=STIFFNESS) for c, f in zip(CENTRES, FORCES, strict=True)]
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    report.plot(measure(traces, DT, KT, None, False, by_transport), None, {}, "png")
    assert "friction" in drawn[0].get_ylabel()
    assert drawn[0].get_yscale() == "log"


SWINGS = np.array([STUDY["swinging"](np.random.default_rng(n), 0.2, 0.5, N) for n in range(4)])
REMEDIES = {  # the forces, the window, and the remedy for the command and for the function
    "transient": (FORCES + 900 * np.exp(-TIMES / 0.2), None, "see --skip", "leave out its start"),
    "wrap": ((FORCES + 900) % 1000, None, "see --period", "the shorter way round"),
    "coarse": (STIFFNESS * extensions(1), None, "--friction transport", "friction='transport'"),
    "hot": (2 * FORCES, None, "--friction transport", "friction='transport'"),
    "swing": (SWINGS, 3 * DT, "Leave out --window", "Leave out `window`"),
}


@pytest.mark.parametrize(("forces", "window", "flag", "words"), REMEDIES.values(), ids=REMEDIES)
def test_only_the_command_names_flags(design, forces, window, flag, words):
    save(TIMES, CENTRES[:, None] + forces / STIFFNESS)
    assert flag in design("--positions list" + (f" --window {window}" if window else "")).err
    with pytest.warns(aoup.ConvergenceWarning):
        found = aoup.design_from_traces(
            CENTRES, forces, dt=DT, kT=KT, duration=1e5, stiffness=STIFFNESS, window=window
        )
    assert words in str(found.warnings)
    assert "--" not in str(found.warnings)


@pytest.mark.parametrize("friction", [1, 160], ids=["coarse", "fine"])
@pytest.mark.parametrize("samples", [8, 50])
def test_no_saving_is_claimed_until_a_transient_is_skipped(design, friction, samples):
    approach = np.maximum(1 - np.arange(N) / samples, 0)
    save(TIMES, CENTRES[:, None] + extensions(friction, seed=7) + 2 * approach)
    out, err = design()
    assert "see --skip" in err
    assert "No saving is predicted, since a trace starts with a transient" in out
    assert not re.search("%|Excess work", out)

    out, err = design(f"--positions list --skip {samples * DT}")
    assert ("only upper bounds" in err) == (friction == 1)
    assert ("Predicted saving" in out) == (friction == 160)
    assert "Predicted saving" in design("--positions list --friction transport").out


def test_a_dropout_does_not_hide_that_the_frictions_are_upper_bounds(design):
    beads = CENTRES[:, None] + extensions(1, seed=7)
    beads[:, 1200] = 0
    save(TIMES, beads)
    out, err = design()
    assert "dropout" in err
    assert "No saving is predicted, since some frictions are only upper bounds" in out
