import re
import sys
from pathlib import Path

import numpy as np
import pytest
from umbrella import STUDY

import aoup_lib as aoup
from aoup_lib.cli import main
from aoup_lib.commands.design.reading import recordings, tables

POSITIONS, SAMPLES = [-20.5, 0.0, 31.25], 4000
FORCES = STUDY["relaxing"](np.random.default_rng(1), 4, 3 * SAMPLES).reshape(3, -1).round(4)
ROWS = [
    f"{n / 1000:.3f},{position},{force:.4f}"
    for position, trace in zip(POSITIONS, FORCES, strict=True)
    for n, force in enumerate(trace)
]
HEADER = "time,trap_position,force"
BODY = "\n".join(ROWS) + "\n"
CLEAN = f"{HEADER}\n{BODY}"
NO_TIME = re.sub(r"(?m)^[^,]*,", "", CLEAN)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tables, "CHUNK", 50_000)  # so that these small files span several chunks


def run(content, *flags):
    Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return main(["design", "in.csv", *flags, "--kT", "4.114", "--duration", "2", "-o", "out.csv"])


def assert_protocol(forces=FORCES, positions=POSITIONS, **options):
    design = aoup.design_from_traces(positions, forces, dt=1e-3, kT=4.114, duration=2, **options)
    assert Path("out.csv").read_text().startswith("time,trap_position\n0,")
    times, found = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    assert times[-1] == 2
    np.testing.assert_allclose(found, design.protocol(times), atol=1e-6)


def with_row(line, text, source=CLEAN):
    lines = source.splitlines()
    lines[line - 1 : line] = [] if text is None else [text]
    return "\n".join(lines) + "\n"


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": f"Größe, 25 °C\nTime (s),Trap Position (µm),Force (pN)\n{BODY}".encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": f"force against trap position\n\n1500\n# force, trap_position\nrate;5\n{CLEAN}",
    "comments": CLEAN.replace("\n0.500,", '\n# a "note\n% another\n0.500,') + "# end",
    "trailing comment": CLEAN.replace("\n0.500,", " # a, note\n0.500,"),
    "blank rows": CLEAN.replace("\n0.000,", "\n\n,,\n  \n0.000,") + "\n\n",
    "letter case": CLEAN.upper(),
    "units and spaces": "Time [s] Trap position (nm)  Force (pN)\n" + BODY.replace(",", " "),
    "row of units": f"{HEADER}\ns,nm,pN\n{BODY}",
    "savetxt": "# " + CLEAN.replace(",", " "),
    "more columns": f"{HEADER},note,\n" + BODY.replace("\n", ',"a, b",\n'),
    "typeset minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(content):
    assert run(content) == 0
    assert_protocol()


WRONG = {
    "NaN": (with_row(9002, "1.000,31.25,NaN"), "line 9002: force is missing"),
    "empty cell": ("# title\n\n" + with_row(7, "0.005,-20.5,"), "line 9: force is missing"),
    "first row empty": (with_row(2, "nan,nan,nan"), "line 2: time is missing"),
    "spreadsheet error": (with_row(7, "#N/A,-20.5,1"), "line 7: time is missing"),
    "text": (with_row(7, "0.005,-20.5,high"), "line 7: force is 'high'"),
    "infinity": (with_row(7, "0.005,-20.5,inf"), "line 7: force is 'inf'"),
    "gap": (with_row(5000, None), "line 5000: there is a gap"),
    "uneven": (with_row(7, "0.0053,-20.5,1"), "line 7: the times are uneven"),
    "repeated time": (with_row(7, "0.004,-20.5,1"), "line 8: there is a gap"),
    "extra field": (with_row(7, "0.005,-20.5,1,5"), "line 7: the row does not have"),
    "extra fields": (with_row(9002, "1,000,31,25,1,5"), "line 9002: the row does not have"),
    "unquoted commas": (CLEAN.replace(".", ","), "line 2: the row does not have"),
    "shifted": (with_row(7, "0.005 1.2", CLEAN.replace(",", " ")), "line 7: the row does not"),
    "open quote": (with_row(7, '0.005,-20.5,"1'), "line 7: .*quote"),
    "mixed marks": (with_row(7, "0,005;-20,5;1.234", EUROPEAN), "line 7: .*decimal mark is ','"),
    "thousands": ("trap_position\tforce\n" + "1\t1,234\n" * 50, "line 2: .*decimals or thousands"),
    "moving trap": (with_row(7, "0.005,-20.6,1"), "line 2: .* ends after 5 sample"),
    "one position": ("\n".join([HEADER, *ROWS[:SAMPLES]]), "line 2: there is only one trap"),
    "constant": (re.sub(r"(?m)(,0\.0,).*$", r"\g<1>1", CLEAN), "line 4002: the force is constant"),
    "no header": (BODY, "line 1: expected a header"),
    "other name": (
        "Title\n" + CLEAN.replace("force", "F"),
        "line 2: .*found 'time,trap_position,F'",
    ),
    "same name twice": (CLEAN.replace("time", "Force"), "line 1: more than one column"),
    "two headers": (f"{HEADER}\n# force,trap_position,x\n{BODY}", "lines 1 and 2"),
    "no time": (NO_TIME, "pass --dt"),
    "no data": (HEADER, "no data"),
    "empty": ("", "empty"),
    "workbook": (b"PK\x03\x04" + bytes(99), "save it as CSV"),
}


@pytest.mark.parametrize(("content", "message"), WRONG.values(), ids=WRONG)
def test_what_is_wrong_is_named_and_the_old_output_survives(content, message, capsys):
    Path("out.csv").write_text("precious")
    assert run(content) == 1
    assert re.match(f"aoup design: error: in.csv.*{message}", capsys.readouterr().err)
    assert Path("out.csv").read_text() == "precious"


def test_report_and_plot(capsys):
    assert run(SAVED["code page"], "--plot", "plot.png", "--window", "0.03", "--reverse") == 0
    report = capsys.readouterr().out
    assert "friction (pN s/µm)  std. error" in report
    assert re.search(r"31.25 +4000 .* 0.0300\n", report)
    assert re.search(r"saving over constant speed: -?[\d.]+ \+/- [\d.]+%", report)
    assert "hold for slow driving only" in report
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert_protocol(window=0.03, reverse=True)


def test_a_plot_without_matplotlib_is_refused_before_any_work(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert run(CLEAN, "--plot", "plot.png") == 1
    out, err = capsys.readouterr()
    assert "--plot needs matplotlib" in err
    assert not out


def test_warnings_go_to_standard_error(capsys):
    assert run("\n".join([HEADER, *ROWS[: SAMPLES + 300]])) == 0
    assert "warning: trap position 0: the trace is too short" in capsys.readouterr().err


def test_dt_and_other_column_names():
    text = NO_TIME.replace("trap_position,force", "Stage X,Fx (pN)")
    assert run(text, "--dt", "0.001", "--trap-column", "stage x", "--force-column", "Fx") == 0
    assert_protocol()


def test_bead_position_and_stiffness():
    rows = [f"{x},{x + f / 0.25}" for x, t in zip(POSITIONS, FORCES, strict=True) for f in t]
    text = "\n".join(["trap_position,x", *rows])
    assert run(text, "--dt", "1e-3", "--bead-column", "x", "--stiffness", "0.25") == 0
    assert_protocol()


def test_repeats_are_pooled_across_files_and_restarts_of_the_clock():
    Path("more.csv").write_text("\n".join([HEADER, *ROWS[:2000], *ROWS[:1000]]))
    assert run(CLEAN, "more.csv") == 0
    assert_protocol([*FORCES, FORCES[0, :2000], FORCES[0, :1000]], [*POSITIONS, -20.5, -20.5])


def test_rounded_time_stamps_are_even_enough():
    rows = [f"{n / 1500:.4f},{row.split(',', 1)[1]}" for n, row in enumerate(ROWS)]
    assert run("\n".join([HEADER, *rows])) == 0
    assert_protocol()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--dt", "1"], "in.csv, line 3: samples are 0.001 apart, but --dt is 1"),
        (["--dt", "-1"], "--dt must be positive"),
        (["absent.csv"], "absent.csv: No such file"),
        (["in.csv"], "in.csv: given twice"),
        (["newtons.csv"], "newtons.csv: force is in N, but other data are in pN"),
        (["--bead-column", "force"], "needs --stiffness"),
        (["--plot", "no/plot.png"], "existing folder"),
        (["out.csv"], "would overwrite"),
    ],
)
def test_wrong_options(flags, message, capsys):
    Path("newtons.csv").write_text(CLEAN.replace("force", "force (N)"))
    assert run(SAVED["row of units"], *flags) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.csv").exists()


def test_files_over_the_limit_are_refused_unread(monkeypatch, capsys):
    monkeypatch.setattr(recordings, "MOST_BYTES", 1000)
    assert run("x" * 1001) == 1
    assert "over the limit" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.csv", "plot.png"])
def test_a_read_only_file_is_refused_before_any_work(name, capsys):
    Path(name).write_text("precious")
    Path(name).chmod(0o444)
    assert run(CLEAN, "--plot", "plot.png") == 1
    assert capsys.readouterr() == ("", f"aoup design: error: {name}: Permission denied\n")
    assert Path(name).read_text() == "precious"
