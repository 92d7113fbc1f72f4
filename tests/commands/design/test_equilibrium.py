"""What the command says about data that do not fit equilibrium."""

import re

import numpy as np
import pytest
from umbrella import (
    BEADS,
    CENTRES,
    FORCES,
    FRICTION,
    STIFFNESS,
    TIMES,
    extensions,
    save,
)

BOTH = pytest.mark.parametrize("friction", ["fluctuation", "transport"])


def test_positions_with_their_stiffness_pass(design):
    save(TIMES, BEADS)
    output = design()
    output.assert_right()
    assert not output.err
    assert abs(float(re.search(r"temperature: (\S+) kT", output.out)[1]) - 1) < 0.15


MISTAKES = {  # the signal, what the list says, the flags, and the temperature that follows
    "half the stiffness": (BEADS, {"k": STIFFNESS / 2}, "", 0.5),
    "twice the stiffness": (BEADS, {"k": STIFFNESS * 2}, "", 2),
    "list in angstroms": (BEADS, {"centres": 10 * CENTRES, "k": STIFFNESS / 100}, "", 0.1),
    "reversed centres": (BEADS, {"centres": CENTRES[::-1]}, "", -1),
    "degrees": (np.degrees(BEADS), {"centres": np.degrees(CENTRES)}, "--period 360", 3283),
    "forces as positions": (-FORCES, {}, "", None),
}


@pytest.mark.parametrize(("signal", "listed", "flags", "expected"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_shows_in_the_temperature(design, signal, listed, flags, expected):
    save(TIMES, signal, **listed)
    warning, *others = design(f"--positions list {flags}").err.splitlines()
    assert re.search("units.*convention", warning)
    assert len(others) == (expected == -1)  # that the mean moves against the trap
    found = float(re.search(r"apparent temperature is (\S+) kT", warning)[1])
    assert found == pytest.approx(expected, rel=0.15) if expected else abs(found) > 1e4
    assert bool(re.search("active.*even in sign.*--friction transport", warning)) == (found > 1)


def test_transport_excuses_heat_but_not_a_bead_that_goes_the_wrong_way(design):
    save(TIMES, BEADS, k=2 * STIFFNESS)
    output = design("--positions list --friction transport")
    assert "temperature" not in output.err
    assert "the system is active, or else the units are wrong" in output.out
    save(TIMES, BEADS, centres=CENTRES[::-1])
    assert "temperature is -" in design("--positions list --friction transport").err


def test_forces_alone_cannot_be_checked_but_are_told_from_positions(design):
    save(TIMES, FORCES, row="{file} {centre}")
    output = design()
    assert not output.err
    assert "could not be checked without the stiffness" in output.out
    save(TIMES, BEADS, row="{file} {centre}")
    assert "may be the bead's positions, and not forces" in design().err


def test_forces_with_their_stiffness_are_checked(design):
    save(TIMES, FORCES)
    output = design("--positions list --force-column 2")
    output.assert_right()
    assert re.fullmatch("note: .*other sign.*\n", output.err)
    assert "not clearly different from equilibrium" in output.out


def save_table(**signals):
    columns = {"time": TIMES, "trap_position": CENTRES[:, None]} | signals
    values = np.stack(np.broadcast_arrays(*columns.values()), axis=-1).reshape(-1, len(columns))
    np.savetxt("table", values, "%.8g", ",", header=",".join(columns), comments="")


@BOTH
def test_a_table_of_forces_takes_the_stiffness_with_no_other_option(design, friction):
    flags = f"table --stiffness {STIFFNESS} --friction {friction}"
    save_table(bead_position=BEADS)
    from_beads = design(flags)
    save_table(force=FORCES)
    out, err = design(flags)
    assert out == from_beads.out
    assert re.fullmatch("note: .*other sign.*\n" + re.escape(from_beads.err), err)


def test_the_positions_of_the_bead_come_before_the_forces(design):
    flags = f"table --stiffness {STIFFNESS}"
    save_table(force=-3 * FORCES, bead_position=BEADS)
    output = design(flags)
    output.assert_right()
    assert not output.err
    save_table(force=FORCES)
    assert "trap_position and bead_position" in design(f"{flags} --period 6", 1).err


@BOTH
def test_half_the_stiffness_names_the_factor_and_not_activity(design, friction):
    save(TIMES, BEADS, k=STIFFNESS / 2)
    out, err = design(f"--positions list --friction {friction}")
    assert "rk2 needs a factor 2" in err
    assert not re.search("activ|--friction|leaps", out + err, re.IGNORECASE)


@BOTH
def test_blur_is_among_the_causes_of_cold(design, friction):
    frames = extensions().reshape(CENTRES.size, -1, 10).mean(axis=2)
    save(TIMES[::10], CENTRES[:, None] + frames)
    out, err = design(f"--positions list --friction {friction}")
    assert re.search(r"temperature is 0\.[45].*exposure.*blurs", err)
    assert "activ" not in out + err


@BOTH
def test_noise_is_among_the_causes_of_heat(design, friction):
    save(TIMES, BEADS + np.random.default_rng(5).normal(0, 0.8 * extensions().std(), BEADS.shape))
    out, err = design(f"--positions list --friction {friction}")
    assert re.search(r"temperature.* 1\.[567].*noise", out + err)


def test_a_swimmer_gets_no_absolute_work(design):
    save(TIMES, BEADS + extensions(3 * FRICTION, seed=8))
    out, err = design()
    assert "No absolute work is given" in out
    assert "Excess work" not in out
    assert "works can be several times too large" in err


def test_heat_that_is_too_uncertain_for_a_warning_gets_no_absolute_work(design):
    """The variance doubles at every other position, so the quiet end of each gap fits kT."""
    save(TIMES, CENTRES[:, None] + np.sqrt([[1], [2], [1], [2]]) * extensions(seed=8))
    out, err = design()
    assert not err
    assert "No absolute work is given" in out


def test_an_absolute_work_comes_with_its_assumption(design):
    """Without the stiffness, nothing shows that these forces are a swimmer's."""
    save(TIMES, FORCES + STIFFNESS * extensions(3 * FRICTION, seed=8), row="{file} {centre}")
    assert re.search("Excess work.*\n.*activity can make it several times too large", design().out)
