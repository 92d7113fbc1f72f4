import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import assert_within, naive

import aoup_lib as aoup
from aoup_lib.cli import main

SWEEP = aoup.Sweep(30_000, 7, (2,), (100,), (1, 2), piece_steps=5_000_000)
FLAGS = "--realizations 3e4 --seed 7 --delta-e 2 --persistence 100 --duration 2 1 --piece-steps 5e6"
STORED = Path(__file__).with_name("version-1.jsonl")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "whole.jsonl"
    aoup.run_sweep(path, SWEEP, progress=False)
    return path


def assert_same(path, other):
    pd.testing.assert_frame_equal(aoup.load_sweep(path), aoup.load_sweep(other), check_exact=True)


def start(path, *flags):
    """Start the command, and return once it has saved a few pieces."""
    command = [sys.executable, "-m", "aoup_lib", "sweep", path, *FLAGS.split(), *flags]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    while not path.exists() or path.read_text().count("\n") < 4:
        assert process.poll() is None
        time.sleep(0.01)
    return process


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


def test_killed_command_resumes_to_the_same_result(finished, tmp_path):
    path = tmp_path / "killed.jsonl"
    process = start(path)
    process.kill()
    assert process.communicate()[0].startswith("Expected time: about ")
    with pytest.warns(UserWarning, match="unfinished"):
        aoup.load_sweep(path)
    assert main(["sweep", str(path), *FLAGS.split(), "--threads", "1"]) == 0
    assert_same(path, finished)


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


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_cluster_gives_the_same_result_although_a_worker_is_killed(finished, tmp_path):
    path = tmp_path / "cluster.jsonl"
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        process = start(path, "--scheduler", cluster.scheduler_address)
        os.kill(victim, signal.SIGKILL)
        assert path.read_text().count("\n") < finished.read_text().count("\n")
        assert "holds all 4 points" in process.communicate(timeout=600)[0]
    assert_same(path, finished)
