"""Recordings as instruments and simulations leave them, each with a known friction."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from support import assert_within
from umbrella import STUDY

from aoup_lib.cli import main
from aoup_lib.commands.design.reading import tables
from aoup_lib.commands.design.reading.recordings import ReadOptions, read_recordings
from aoup_lib.commands.design.reading.sources import Source

N, RNG = 3000, np.random.default_rng(1)
FORCES = np.array([STUDY["relaxing"](RNG, 3, N) for _ in range(2)]).round(3)  # friction 3 dt
HEADER = "time,trap_position,force\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def design(capsys):
    def run(flags, status=0, **files):
        for name, text in files.items():
            Path(name).write_text(text, encoding="utf-8")
        found = main(["design", "--kT", "1", "--duration", "1e4", *flags.split(), "-o", "out"])
        out, err = capsys.readouterr()
        assert found == status, err
        return out and np.loadtxt(io.StringIO(out.split("\n\n")[0]), skiprows=1, ndmin=2), err

    return run


def assert_right(table, friction=3.0, samples=N):
    assert list(table[:, 1]) == [samples] * 2
    assert_within(table[:, 2], friction, table[:, 3])
    assert (table[:, 3] < 0.5 * np.array(friction)).all()


def rows(style="{t},{x},{f:.3f}", forces=FORCES, only=(0, 1), times=range(N)):
    """The bead is in equilibrium with a trap of stiffness 4, which it follows by a quarter."""
    return "".join(
        style.format(t=t, x=x, f=f, bead=(x + f) / 4) + "\n"
        for x in only
        for t, f in zip(times, forces[x], strict=True)
    )


def labview(style):
    title = "\t\nChannels\t2\t\t\nDelta_X\t1\t1\t\n***End_of_Header***\t\t\t\n"
    segments = (
        title + "X_Value\ttrap_position\tforce\tComment\n" + rows(style, only=[x]) for x in (0, 1)
    )
    return "LabVIEW Measurement\t\nTime\t10:00:00\n" + "".join(segments).replace(".", ",")


SAVED = {
    "PLUMED": (
        "--trap-column centre --bead-column d --stiffness 4",
        "".join(
            "#! FIELDS time d centre\n#! SET min_d -pi\n" + rows(" {t} {bead} {x}", only=[x])
            for x in (0, 1)
        ),
    ),
    "Colvars": (
        "--trap-column x0_phi --bead-column phi --stiffness 4 --time-column step",
        re.sub(
            r"(?m)^(?= +(0|1000|2000) )",
            "#   step    phi    x0_phi\n",
            rows("   {t}   {bead:.8e}   {x:.8e}"),
        ),
    ),
    "JPK": (
        "--trap-column distance --force-column xSignal1",
        "# index: 0\n# columns: xSignal1 distance time\n# units: N m s\n#\n" + rows("{f} {x} {t}"),
    ),
    "LabVIEW": ("--time-column X_Value", labview("{t}\t{x}\t{f}")),
    "LabVIEW without times": ("--dt 1", labview("\t{x}\t{f}")),
    "LabVIEW by number": (
        "--time-column 1 --trap-column 2 --force-column 3",
        labview("{t}\t{x}\t{f}"),
    ),
    "by number": ("--time-column 3 --trap-column 1 --force-column 2", rows("{x}, {f}, {t}")),
    "by name and number": ("--force-column 3", HEADER.replace("force", "F") + rows()),
    "numbers as names": ("--dt 1 --trap-column 1 --force-column 2", "0,1,2\n" + rows()),
    "some numbers as names": (
        "--dt 1 --trap-column 3 --force-column 2",
        "t,3,2\n" + rows(),
    ),
    "a word first": ("", "run," + HEADER + rows("first,{t},{x},{f}")),
    "a comment that mentions the columns": (
        "",
        "time trap_position force\n"
        + "".join(
            f"# force at trap position {x}\n" + rows("{t} {x} {f}", only=[x]) for x in (0, 1)
        ),
    ),
}


@pytest.mark.parametrize(("flags", "text"), SAVED.values(), ids=SAVED)
def test_formats(design, flags, text):
    table, err = design(f"a {flags}", a=text)
    assert_right(table)
    assert "warning" not in err


def test_columns_that_change_are_refused(design):
    text = "".join(f"#! FIELDS {names}\n" + rows("{t} {x} {f}", only=[x]) for x, names in enumerate(
        ["time trap_position force", "time force trap_position"]
    ))  # fmt: skip
    assert f"a, line {N + 2}: the columns change" in design("a", 1, a=text)[1]


@pytest.mark.parametrize(
    ("row", "title", "style", "flags"),
    [
        ("{} {}", '# force trace\n@ title "Pull force"\n@TYPE xy\n', "{t}\t{f}", ""),
        ("{}\t {}\t 4", "", "{t}  {bead}", ""),
        ('"{}",{}', "", "{f}", "--dt 1"),
        ("{} {}  # a comment", "#! FIELDS time d\n", " {t} {bead}", "--stiffness 4"),
        ("{} {}", "force,time\n", "{f},{t}", ""),
        ("{};{},0", "", '"{t}","{f}"', ""),
        ("{} {}", "", "{t} 7 {f}", "--force-column 3 --time-column 1"),
    ],
    ids=["GROMACS", "WHAM", "value alone", "PLUMED", "named", "quoted", "by number"],
)
def test_one_file_a_position(design, row, title, style, flags):
    Path("runs").mkdir()
    files = {f"runs/at {x}": title + rows(style, only=[x]) for x in (0, 1)}
    files["runs/list"] = "# windows\n" + "\n".join(row.format(f"at {x}", x) for x in (1, 0))
    table, err = design(f"--positions runs/list {flags}", **files)
    assert_right(table)
    assert not err


@pytest.mark.parametrize(
    ("listed", "flags", "message"),
    [
        ("a 0\nc 1", "", "list, line 2: expected the name of an existing file"),
        ("a 0 0 4 4", "", "list, line 1: expected"),
        ("a 0 4\nb 0 5", "", "list, line 2: a has another stiffness"),
        ("a 0 0\nb 1 0", "", "must be positive"),
        ("a 0 4\nb 1 4", "--stiffness 5", "that of --stiffness"),
        ("a 0\nb 1", "--period 360", "--period needs --stiffness"),
        ("a 0\nb 1", "--skip 2990", "a, line 1: --skip leaves out 2990"),
        ("a 0\nb 1", "--force-column 3", "a, line 1: expected a header"),
        ("a 0\nb 1", "--force-column 2 --time-column 2", "the same column"),
        ("a 0\nb 1", "a", "either the files"),
        ("a 0\nwide 1", "", "wide, line 1: there are 3 columns"),
        ("# none", "", "names no files"),
    ],
)
def test_wrong_lists(design, listed, flags, message):
    files = {"a": rows("{t} {f}", only=[0]), "b": rows("{t} {f}", only=[1]), "wide": "0 1 2\n"}
    assert message in design(f"--positions list {flags}", 1, list=listed, **files)[1]


def test_a_spoiled_first_row_is_not_taken_for_a_title_in_silence(design):
    files = {"a": "NaN 0.5\n" + rows("{t} {f}", only=[0]), "b": rows("{t} {f}", only=[1])}
    assert "warning: a, line 1: left out" in design("--positions list", list="a 0\nb 1", **files)[1]


def test_different_stiffnesses_give_the_table_but_no_protocol(design):
    files = {"a": rows("{t} {bead}", only=[0]), "b": rows("{t} {bead}", only=[1])}
    table, err = design("--positions list", 1, list="a 0 4\nb 1 8", **files)
    assert_right(table, [3, 12])
    assert "stiffness ranges from 4 to 8, so no one protocol" in err
    assert not Path("out").exists()


def test_an_angle_that_wraps(design):
    angles = (np.array([[0], [170]]) + 6 * FORCES + 180) % 360 - 180
    text = HEADER.replace("force", "angle") + rows(forces=angles).replace(",1,", ",170,")
    flags, line = "a --bead-column angle --stiffness 0.5", N + 2 + np.argmax(angles[1] < 0)
    assert re.fullmatch(
        rf"warning: trap position 170: .*\(a, line {line}\).* wraps.*\n", design(flags, a=text)[1]
    )
    assert_right(design(flags + " --period 360")[0], 27)


@pytest.mark.parametrize(
    ("where", "values", "message"),
    [
        (slice(60), 30 + 40 * np.exp(-np.arange(60) / 3) + FORCES[1, :60], "transient"),
        (slice(900, 908), 0, "dropout"),
        (slice(900, 901), 3, "dropout"),
        (slice(900, 1500), 30.5, "frozen"),
        (slice(900, 1500), 0, "frozen"),
    ],
)
def test_artefacts_are_named_with_their_line(design, where, values, message):
    forces = FORCES + 30
    forces[1, where] = values
    err = design("a", a=HEADER + rows(forces=forces))[1]
    line = N + 2 + (where.start or 0)
    assert re.fullmatch(rf"warning: trap position 1: (?=.*{message}).*\(a, line {line}\b.*\n", err)
    if message == "transient":
        assert_right(design("a --skip 60")[0], samples=N - 60)


def test_coarse_rounding_and_hops_between_states_are_no_artefacts(design):
    hops = 12 * (STUDY["relaxing"](np.random.default_rng(2), 3, N) > 1.5)
    err = design("a", a=HEADER + rows(forces=[FORCES[0].round(), FORCES[1] + hops]))[1]
    assert "line" not in err


def test_inertia_and_hum(design):
    rng = np.random.default_rng(3)
    forces = [STUDY["swinging"](rng, drag, 0.6, N) for drag in (0.05, 0.4)]
    table, _ = design("a --dt 0.6", a="trap_position,force\n" + rows("{x},{f}", forces))
    assert_right(table, [0.05, 0.4])
    err = design("a", a=HEADER + rows(forces=FORCES + STUDY["humming"](rng, 200, N)))[1]
    assert re.fullmatch("warning: trap positions 0, 1: .*oscillates.*\n", err)


@pytest.mark.parametrize(
    ("dt", "stamp"),
    [
        (0.16, lambda t: float(np.float32(40_000 + t))),
        (0.16, lambda t: str(np.float32(40_000 + t))),
        (5.2e-7, "{:.6f}".format),
        (0.00125, "{:.3f}".format),
        (1 / 1500e3, "{:.7f}".format),
        (1 / 3, lambda t: f"{t + 99_010:g}"),
        (1e-3, lambda t: 1.7e9 + t),
        (0.01, lambda t: f"{t - 20:.2f}"),
    ],
    ids=["float32", "float32, short", "coarse", "800 Hz", "small", "%g", "epoch", "exact"],
)
def test_rounded_stamps_are_not_gaps_but_a_missing_row_is(design, dt, stamp):
    text = HEADER + rows(times=[stamp(n * dt) for n in range(N)])
    lines = text.splitlines(keepends=True)
    for flags in (f"a --dt {dt}", "a"):
        table, err = design(flags, a=text)
        assert_right(table, 3 * dt)
        assert not err
        err = design(flags, 1, a="".join(lines[:1000] + lines[1001:]))[1]
        assert abs(int(re.search(r"a, line (\d+): there is a gap", err)[1]) - 1001) < 20


@pytest.mark.parametrize(
    ("again", "tail", "message"),
    [
        (1, "", "note: a, line 501: left out, as the run was resumed"),
        (50, "", "note: a, lines 452-501: left out, as the run was resumed"),
        (0, f"{N},", f"note: a, line {2 * N + 2}: left out, as the last line"),
        (0, f"{N},1,2", f"warning: a, line {2 * N + 2}: left out, as the last line"),
    ],
)
def test_restarts_and_cut_lines_are_left_out_with_a_message(design, again, tail, message):
    lines = rows().splitlines(keepends=True)
    table, err = design("a", a="".join([HEADER, *lines[:500], *lines[500 - again :], tail]))
    assert_right(table)
    assert re.fullmatch(f"{message}.*\n", err)


@pytest.mark.parametrize("copies", [1, 2])
def test_a_first_row_that_is_repeated_gets_only_a_note(design, copies):
    clean, _ = design("a", a=HEADER + rows())
    first_row = rows().splitlines(keepends=True)[0]
    table, err = design("a", a=HEADER + copies * first_row + rows())
    np.testing.assert_array_equal(table, clean)
    assert re.fullmatch("note: a, lines? 2.*left out.*\n", err)


@pytest.mark.parametrize("flags", ["a", "a --dt 1"])
@pytest.mark.parametrize("again", [1, 40])
@pytest.mark.parametrize("late", [-0.004, 0.002, 0.008])
def test_a_resumed_clock_may_be_off_by_its_jitter(design, late, again, flags):
    def resumed(late):
        kept = np.r_[:700, 700 - again : N]
        times = kept + late * (np.arange(kept.size) >= 700)
        return HEADER + rows("{t:.4f},{x},{f}", FORCES[:, kept], times=times)

    clean, _ = design(flags, a=HEADER + rows())
    table, err = design(flags, a=resumed(late))
    np.testing.assert_array_equal(table, clean)
    assert re.fullmatch("note: .*as the run was resumed.*\n", err)
    assert "the times are uneven" in design(flags, 1, a=resumed(30 * late))[1]


def test_a_repeated_header_ends_a_trace_whose_clock_stands_still():
    Path("a").write_text(2 * (HEADER + rows("0,{x},{f}", only=[0])))
    how = ReadOptions(*[None] * 8)._replace(dt=1)
    traces = read_recordings([Source(Path("a"), None, None)], how, []).traces
    assert [trace.force.size for trace in traces] == [N, N]


@pytest.mark.parametrize("start", [1, 20])
def test_a_repeat_whose_clock_starts_a_little_later_is_a_new_trace(design, start):
    repeat = rows("{t},0,{f}", only=[1], times=range(start, start + N))
    table, err = design("a", a=HEADER + rows(only=[0]) + repeat + rows(only=[1]))
    assert list(table[:, 1]) == [2 * N, N]
    assert not err


def test_leaving_out_most_of_a_run_is_a_warning(design):
    repeat = rows("{t},0,{f}", only=[1], times=range(500, 500 + N))
    table, err = design("a", a=HEADER + rows(only=[0]) + repeat + rows(only=[1]))
    assert list(table[:, 1]) == [500 + N, N]
    assert re.fullmatch(f"warning: a, lines 502-{N + 1}: left out.*a file of its own\n", err)


@pytest.mark.parametrize("seed", range(60))
def test_every_row_is_used_or_named(seed, monkeypatch):
    """Each row's force is 1000 more than its line number, in a file put together at random."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(tables, "CHUNK", int(rng.integers(300, 3000)))
    gap, mark = rng.choice([",", ";", "\t", " "]), rng.choice(["", "", "# ", "#! FIELDS "])
    header = mark + gap.join(
        ["time", "trap_position", "force", *["Comment"] * (not mark and gap != " ")]
    )
    titles = ["", "# force at trap position 2", "@ legend on"]
    titles += [] if mark else ["Run two", f"Delta_X{gap}1{gap}1", "force against trap position"]
    lines, written = [], set()
    for segment in range(rng.integers(1, 5)):
        if segment or rng.random() < 0.8:  # else the first rows have lost their header
            lines += [*rng.choice(titles, rng.integers(3)), header]
        for time in [*range(30), *range(30 - rng.choice([0, 0, 1, 7]), 40)]:
            lines += [""] * (rng.random() < 0.03)
            lines.append(gap.join(map(str, [time, segment // 2, len(lines) + 1001])))
            written.add(len(lines))
    text = "\n".join(lines) + "\n"
    Path("a").write_text(text[: len(text) - rng.choice([0, 0, 1, 2, 4])])
    notes, how = [], ReadOptions(*[None] * 8)
    if header not in lines:
        with pytest.raises(ValueError, match="a, line 1: expected a header"):
            read_recordings([Source(Path("a"), None, None)], how, notes)
        return
    traces = read_recordings([Source(Path("a"), None, None)], how, notes).traces
    used = [int(force) - 1000 for trace in traces for force in trace.force]
    spans = [[int(n) for n in re.findall(r"\d+", note.place)] for note in notes]
    named = {line for span in spans for line in range(span[0], span[-1] + 1)}
    assert sorted(used) == sorted(written - named)
