import errno
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support import assert_within, naive
from tqdm import tqdm

import aoup_lib as aoup
from aoup_lib.cli import main
from aoup_lib.commands.sweep import lock, store

SWEEP = aoup.Sweep(30_000, 7, (2,), (100,), (1, 2), piece_steps=20_000_000)
FLAGS = "--realizations 3e4 --seed 7 --delta-e 2 --persistence 100 --duration 2 1 --piece-steps 2e7"
SMALL = aoup.Sweep(4, 7, (2,), (100,), (1,))
STORED = Path(__file__).with_name("version-1.jsonl")
# The command, which stands still once it has saved two pieces.
STALLS = """
import time
from aoup_lib import cli
from aoup_lib.commands.sweep import run

def append(file, row, save=run.append):
    save(file, row)
    if row["part"] == 1:
        print("stalled", flush=True)
        time.sleep(600)

run.append = append
cli.main()
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "whole.jsonl"
    aoup.run_sweep(path, SWEEP, progress=False)
    return path


def test_pooled_pieces_match_fokker_planck_and_a_single_run(finished):
    table, model = (
        aoup.load_sweep(finished).set_index(["protocol", "duration"]),
        aoup.paper.model(2, 100),
    )
    assert list(table.realizations) == [30_000] * 4
    designed = aoup.designed_protocol(aoup.friction_profile(model, aoup.paper.POSITIONS, 10), 2)
    for name, protocol in (("naive", naive(2)), ("designed", designed)):
        row, exact = table.loc[name, 2], aoup.solve(model, protocol)
        single = aoup.simulate(model, protocol, 30_000, seed=1)
        assert_within(row.excess_work, exact.excess_work, row.excess_work_error)
        assert_within(row.flux, exact.flux, row.flux_error)
        assert row.work_error == pytest.approx(single.work_error, rel=0.03)
        assert row.flux_error == pytest.approx(single.flux_error, rel=0.03)


def test_a_running_command_is_the_only_writer_and_resumes_when_killed(finished, tmp_path, capsys):
    path = tmp_path / "killed.jsonl"
    arguments = ["sweep", str(path), *FLAGS.split()]
    process = subprocess.Popen([sys.executable, "-c", STALLS, *arguments], stdout=subprocess.PIPE)
    try:
        assert process.stdout.readline().startswith(b"Expected time: about ")
        assert process.stdout.readline().startswith(b"stalled")
        before = path.read_bytes()
        assert main(arguments) == 1
        assert "being written by another sweep" in capsys.readouterr().err
        with pytest.warns(UserWarning, match="unfinished: 10 pieces"):
            aoup.load_sweep(path)
        assert path.read_bytes() == before
    finally:
        process.kill()
        process.communicate()
    assert main([*arguments, "--threads", "1"]) == 0
    assert path.read_bytes() == finished.read_bytes()
    assert list(tmp_path.iterdir()) == [path]


def test_two_seeds_that_start_together_do_not_mix(tmp_path):
    """The second finds the file still empty, and knows it by another name."""
    path, alias = tmp_path / "sweep.jsonl", tmp_path / "alias.jsonl"
    with path.open("ab") as file, lock.locked(file):
        os.link(path, alias)
        with pytest.raises(OSError, match="being written by another sweep"):
            aoup.run_sweep(alias, replace(SWEEP, seed=8))
    assert path.read_bytes() == b""


def test_a_file_system_without_locks_warns_and_works(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(lock, "_set", unsupported)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert len(aoup.run_sweep(tmp_path / "sweep.jsonl", SMALL, progress=False)) == 2


def test_a_finished_file_is_not_opened_for_writing(finished):
    with finished.open("ab") as file, lock.locked(file):
        assert len(aoup.run_sweep(finished, SWEEP)) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be replaced")
def test_rows_do_not_vanish_into_a_replaced_file(tmp_path):
    path, copy = tmp_path / "sweep.jsonl", tmp_path / "copy.jsonl"
    with store.resume(path, SWEEP) as (file, _):
        copy.write_bytes(path.read_bytes())
        copy.replace(path)
        with pytest.raises(OSError, match="was replaced"):
            store.append(file, {})


def test_a_half_written_header_is_written_again(tmp_path):
    path = tmp_path / "torn.jsonl"
    aoup.run_sweep(path, SMALL, progress=False)
    whole = path.read_bytes()
    path.write_bytes(whole[:70])
    aoup.run_sweep(path, SMALL, progress=False)
    assert path.read_bytes() == whole


@pytest.mark.parametrize("lost", [1, 40, 300])
def test_a_half_written_line_is_computed_again(finished, tmp_path, lost):
    path = tmp_path / "torn.jsonl"
    path.write_bytes(finished.read_bytes()[:-lost])
    aoup.run_sweep(path, SWEEP, progress=False)
    assert path.read_bytes() == finished.read_bytes()


@pytest.mark.parametrize("change", [{"seed": 8}, {"realizations": 50}, {"durations": (1,)}])
def test_other_parameters_are_refused(finished, change):
    before = finished.read_bytes()
    with pytest.raises(ValueError, match=f"another sweep: {next(iter(change))} is"):
        aoup.run_sweep(finished, replace(SWEEP, **change))
    assert finished.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "my notes", "not a sweep file"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "format version 2"),
        (lambda text: text.replace('"flux":', "flux", 1), "line 2: damaged"),
        (lambda text: text.replace('"persistence": 100.0', '"persistence": 5'), "does not belong"),
    ],
)
def test_a_foreign_or_damaged_file_is_left_alone(finished, tmp_path, capsys, damage, message):
    path, text = tmp_path / "other.jsonl", damage(finished.read_text())
    path.write_text(text)
    assert main(["sweep", str(path), *FLAGS.split()]) == 1
    assert message in capsys.readouterr().err
    assert path.read_text() == text


def test_a_file_of_format_version_1_opens_and_resumes(tmp_path):
    header, *rows = STORED.read_text().splitlines(keepends=True)
    path = tmp_path / "old.jsonl"
    path.write_text(header + "".join(rows[:2]))
    table = aoup.run_sweep(path, aoup.Sweep(**json.loads(header)["parameters"]), progress=False)
    pd.testing.assert_frame_equal(table, aoup.load_sweep(STORED), rtol=1e-3)


def test_a_heun_sweep_resumes_and_never_shares_a_file_with_euler(tmp_path, capsys):
    path, old = tmp_path / "heun.jsonl", tmp_path / "euler.jsonl"
    flags = ["--realizations=1e5", "--delta-e=2", "--persistence=0.01", "--duration=2"]
    assert main(["sweep", str(path), *flags, "--scheme", "heun"]) == 0
    whole = path.read_bytes()
    row = aoup.load_sweep(path).set_index("protocol").loc["naive"]
    assert_within(row.work, aoup.solve(aoup.paper.model(2, 0.01), naive(2)).work, row.work_error)

    path.write_bytes(whole[:-10])
    assert main(["sweep", str(path), *flags]) == 1
    assert "scheme is heun there and euler here" in capsys.readouterr().err
    sweep = aoup.Sweep(100_000, 0, (2,), (0.01,), (2,), scheme="heun")
    aoup.run_sweep(path, sweep, progress=False)
    assert path.read_bytes() == whole

    aoup.run_sweep(old, SMALL, progress=False)
    headers = [json.loads(file.read_text().splitlines()[0]) for file in (old, STORED)]
    assert list(headers[0]["parameters"]) == list(headers[1]["parameters"])
    with pytest.raises(ValueError, match="scheme is euler there and heun here"):
        aoup.run_sweep(old, replace(SMALL, scheme="heun"))


def test_a_stored_heun_sweep_of_two_steps_warns_and_resumes_to_the_same_numbers(tmp_path):
    stored, path = STORED.with_name("version-1-heun.jsonl"), tmp_path / "sweep.jsonl"
    path.write_text("".join(stored.read_text().splitlines(keepends=True)[:2]))
    sweep = aoup.Sweep(200, 0, (2,), (1,), (0.05, 1), scheme="heun")
    with pytest.warns(aoup.ConvergenceWarning, match="0.05 takes only 2 .* step of 0.0025"):
        table = aoup.run_sweep(path, sweep, progress=False)
    pd.testing.assert_frame_equal(table, aoup.load_sweep(stored), rtol=1e-3)


def test_the_bar_follows_the_whole_sweep_and_not_its_pieces(tmp_path, monkeypatch):
    shown = []

    class Bar(tqdm):
        def set_description_str(self, task, refresh):
            shown.append(task)

    monkeypatch.setattr(aoup._progress, "tqdm", lambda disable=False, **_: Bar(disable=disable))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    aoup.run_sweep(tmp_path / "sweep.jsonl", SMALL)
    assert [task.split(",")[0] for task in shown] == ["1 of 2 pieces saved", "2 of 2 pieces saved"]


@pytest.mark.parametrize("progress", [True, False])
def test_a_log_gets_plain_lines_in_place_of_the_bar(tmp_path, capsys, progress):
    aoup.run_sweep(tmp_path / "sweep.jsonl", SMALL, progress=progress)
    lines = [line.split(",")[0] for line in capsys.readouterr().err.splitlines()]
    assert lines == ([" 50%: 1 of 2 pieces saved", "100%: 2 of 2 pieces saved"] if progress else [])
