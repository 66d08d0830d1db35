"""``brian2-izh sweep``."""

import json
import subprocess
import sys
import time

import pytest

import brian2_izh as izh
from brian2_izh.cli import main

FIELD = ["sweep", "chen-campbell", "--level", "mean-field"]


def test_json_file_and_figure_agree(tmp_path, capsys):
    files = ["--out", str(tmp_path / "s.nc"), "--plot", str(tmp_path / "s.png"), "--json"]
    second = ["--second", "tau_s", "2.6", "0.003*second", "2"]
    assert main([*FIELD, "eta", "-0.1", "0.3", "5", *second, *files]) == 0
    summary, saved = json.loads(capsys.readouterr().out), izh.load(tmp_path / "s.nc")
    assert saved.eta.values.tolist() == [-0.1, 0, 0.1, 0.2, 0.3]
    assert summary["units"] == {"eta": "1", "tau_s": "ms"}
    assert len(summary["points"]) == 10
    for point in summary["points"]:
        rate = saved.mean_rate_hz.sel(point["parameters"]).item()
        assert point["statistics"]["cells"]["mean_rate_hz"] == rate
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.nc", "s.png"]


@pytest.mark.filterwarnings("ignore:1 of 2 points failed")
def test_a_failed_point_gives_status_1_and_keeps_the_rest(tmp_path, capsys):
    assert main([*FIELD, "delta", "0", "0.02", "2", "--out", str(tmp_path / "s.nc")]) == 1
    assert "The mean field failed at delta=0: " in capsys.readouterr().out
    assert izh.load(tmp_path / "s.nc").status.values.ravel().tolist() == ["failed", "rhythmic"]


@pytest.mark.long
def test_a_killed_sweep_resumes(tmp_path, capsys):
    command = ["sweep", "chen-campbell", "eta", "0.1", "0.2", "6", "--set", "size=50", "--json"]
    command += ["--level", "network", "--device", "numpy", "--duration", "100", "--workers", "1"]
    command += ["--out", str(tmp_path / "s.nc")]
    checkpoint = tmp_path / "s.nc.checkpoint"
    with subprocess.Popen([sys.executable, "-m", "brian2_izh", *command]) as process:
        while not (checkpoint.exists() and b"statistics" in checkpoint.read_bytes()):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    finished = checkpoint.read_bytes().count(b"statistics")
    assert main(command) == 0
    summary = json.loads(capsys.readouterr().out)
    assert 0 < summary["resumed"] == finished < len(summary["points"]) == 6
    assert not checkpoint.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("etta 0 1 3", "Did you mean 'eta'"),
        ("eta 0 1 0", "COUNT=0"),
        ("eta 0 1 1", "COUNT of 2 or more"),
        ("eta 0 1 1e9", "too many"),
        ("eta 0,1 1 3", "decimal comma"),
        ("size 100 201 3", "whole number"),
        ("eta 0 1 3 --seed 1 --seeds 1 2", "Keep one"),
        ("eta 0 1 3 --second eta 0 1 3", "another parameter"),
    ],
)
def test_bad_input_gives_status_2(capsys, arguments, message):
    assert main([*FIELD, *arguments.split()]) == 2
    assert message in capsys.readouterr().err
