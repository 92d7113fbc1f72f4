"""Awkward columns, rows and files."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from umbrella import (
    BEADS,
    CENTRES,
    DT,
    FORCES,
    FRICTION,
    RIGHT,
    TIMES,
    XVG,
    N,
    save,
)

from aoup_lib.commands.design.reading import recordings


@pytest.mark.parametrize("flags", ["--bead-column d --time-column step", "--bead-column 3"])
def test_a_vector_is_one_column(design, flags):
    style = "%d  ( %.3e , %.3e , %.3e )  %.6e"
    title = "# step  com  d" if "step" in flags else ""
    save(20 * np.arange(N), FORCES, -FORCES, 0, BEADS, title=title, style=style)
    design(f"--positions list {flags}").assert_right(FRICTION * 20 / DT)
    if title:
        assert "com is 'vector'" in design("--positions list --bead-column com", 1).err


def test_the_first_of_several_unnamed_columns_is_the_time_only_if_it_can_be(design):
    legends = XVG + '@ s0 legend "1"\n@ s1 legend "2"'
    save(TIMES, -FORCES, BEADS, row="{file} {centre}", title=legends)
    design("--positions list --force-column 2").assert_right()
    save(BEADS, -FORCES, row="{file} {centre}")
    assert "pass --dt" in design("--positions list --force-column 2", 1).err


def test_step_numbers_get_a_way_out_that_works(design):
    save(20 * np.arange(N), BEADS, title="")
    way_out = re.search(r"pass (--\S+ \d)", design(f"--positions list --dt {DT}", 1).err)[1]
    design(f"--positions list --dt {DT} {way_out}").assert_right()


def table(header, style):
    rows = [
        style(centre, n).format(f"{TIMES[n]:.2f},{centre},{force:.3f}")
        for centre, trace in zip(CENTRES, FORCES, strict=True)
        for n, force in enumerate(trace)
    ]
    Path("table").write_text("\n".join([header.format("time,trap_position,force"), *rows, ""]))


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("{},note", lambda centre, n: '{},"bead # 3"'),
        ("note,{}", lambda centre, n: '"bead # 3",{}'),
        ("{}", lambda centre, n: "{} #" if n == 700 else "{}"),
        ("{},note", lambda centre, n: '{},"# 3" # a "remark' if n == 700 else "{},a"),
    ],
    ids=["quoted", "quoted first", "bare", "both"],
)
def test_a_hash_in_a_row(design, header, style):
    table(header, style)
    output = design("table")
    output.assert_right()
    assert not output.err


@pytest.mark.parametrize("label", ["#3", '"#3"', "%RH", "@home"])
def test_rows_whose_label_looks_like_a_comment_are_named(design, label):
    table("run,{}", lambda centre, n: (label if centre == CENTRES[1] else "a") + ",{}")
    assert f"warning: table, lines {N + 2}-{2 * N + 1}: left out as comments" in design("table").err


@pytest.mark.parametrize("header", [XVG, "# a run that crashed\n", "t x\n"])
def test_a_file_with_only_its_header_has_no_data(design, header):
    save(TIMES, BEADS)
    Path("at2").write_text(header)
    assert "at2: the file has no data" in design(status=1).err


def test_a_gzipped_file_is_read_unless_it_is_damaged(design):
    save(TIMES, BEADS)
    plain, packed = design(), gzip.compress(Path("at2").read_bytes())
    Path("at2").write_bytes(packed)
    assert design() == plain
    for damaged in packed[:-500], packed[:500] + bytes(50) + packed[550:]:
        Path("at2").write_bytes(damaged)
        assert "at2: the gzip file is damaged" in design(status=1).err


def test_the_size_limit_counts_the_unpacked_bytes(design, monkeypatch):
    save(TIMES, BEADS)
    files = list(Path().glob("at*"))
    size = sum(file.stat().st_size for file in files)
    for file in files:
        file.write_bytes(gzip.compress(file.read_bytes()))
    monkeypatch.setattr(recordings, "MOST_BYTES", size)
    design()
    monkeypatch.setattr(recordings, "MOST_BYTES", size - 1)
    assert "over the limit" in design(status=1).err


@pytest.mark.parametrize("extra", ["", " 10 300"], ids=["short list", "list of WHAM"])
@pytest.mark.parametrize("tabs", [2, 3])
def test_tabs_may_pad_two_columns(design, tabs, extra):
    save(TIMES, BEADS)
    clean = design()
    save(TIMES, BEADS, style="%.6g" + tabs * "\t" + "%.6g", row=RIGHT + extra)
    assert design() == clean
    assert design(f"--positions list --bead-column {tabs + 1}") == clean


def test_a_missing_first_value_is_not_taken_for_padding(design):
    save(TIMES, BEADS, FORCES, style="%.6g\t%.6g\t%.6g", title="")
    Path("at0").write_text(re.sub(r"\t.*\t", "\t\t", Path("at0").read_text(), count=1))
    assert "at0, line 2: the row does not have" in design(status=1).err


@pytest.mark.parametrize("stamp", [0, 12.5, 100 * CENTRES[:, None]], ids=["zero", "one", "each"])
def test_dt_takes_the_place_of_a_clock_that_stands_still(design, stamp):
    save(TIMES, BEADS)
    clean = design()
    save(stamp, BEADS, title="#! FIELDS time d")
    assert "at0, line 2: the time does not advance; pass --dt" in design(status=1).err
    out, err = design(f"--positions list --dt {DT}")
    assert out == clean.out
    assert re.fullmatch("note: at0, .*does not advance.*\n", err)
