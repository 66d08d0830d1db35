"""Exported C++ projects, and what loading one refuses."""

import json
import os
import shutil
import subprocess
import sys

import brian2
import numpy as np
import pytest
import xarray as xr
from brian2 import ms

import brian2_izh as izh
from brian2_izh.simulation import project_export as project_module

OPTIONS = {"seed": 7, "interval": 0.2 * ms, "sample": 40}


def circuit():
    current = izh.Sampled(np.linspace(0, 1, 20), dt=1 * ms) + izh.GaussianNoise(0.3)
    cell = izh.QIF(eta=izh.Lorentzian(1, 0.1), I_ext=current)
    return izh.Circuit(
        {"cells": izh.Population(200, cell)},
        [izh.Projection("cells", "cells", g=-1, tau=2 * ms, delay=1 * ms, p=0.1)],
        duration=20 * ms,
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A project that was moved, built, moved again, and run from elsewhere with an empty PATH."""
    root = tmp_path_factory.mktemp("project")
    built = izh.export_project(circuit(), root / "first", **OPTIONS).rename(root / "then é b")
    subprocess.run(["make"], cwd=built, check=True, capture_output=True)
    moved = built.rename(root / "at last")
    done = subprocess.run([moved / "main"], cwd=root, env={}, check=True, capture_output=True)
    assert done.stdout + done.stderr == b""
    return moved


@pytest.mark.compiles
@pytest.mark.skipif(shutil.which("make") is None, reason="needs make")
@pytest.mark.long
def test_a_project_runs_anywhere_and_equals_simulate(finished, tmp_path):
    # One test, so that parallel workers do not each build the project.
    loaded, direct = izh.load_project(finished), izh.simulate(circuit(), device="cpp", **OPTIONS)
    assert direct.spike_t.size > 100
    timing = {key: direct.attrs[key] for key in ("loop_s", "build_s")}
    xr.testing.assert_identical(loaded.assign_attrs(timing), direct)
    assert brian2.get_device() is brian2.all_devices["runtime"]
    izh.save(loaded, tmp_path / "result.nc")
    xr.testing.assert_equal(izh.load(tmp_path / "result.nc"), direct)

    texts = [p for p in finished.rglob("*") if p.suffix in (".h", ".cpp") or p.name == "makefile"]
    for place in (finished.parent, os.path.dirname(brian2.__file__), sys.prefix + "/include"):
        assert not [path for path in texts if str(place) in path.read_text()]

    for number, pattern in enumerate(["*cells0_v_*", "*record_first0_*", "*spikes_i_*"]):
        copy = shutil.copytree(finished, tmp_path / f"cut{number}")
        os.truncate(next(copy.glob(f"results/{pattern}")), 8)
        with pytest.raises(izh.InputError, match=r"incomplete.*cut short"):
            izh.load_project(copy)

    os.truncate(next(copy.glob("static_arrays/*eta")), 8)
    done = subprocess.run([copy / "main"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "eta is missing or damaged" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"format": "cudaa"}, "Did you mean 'cuda'"),
        ({"device": "cpp"}, "Unknown option of an exported project: 'device'"),
        ({"dt": 0.1}, "dt"),
        ({"format": "cuda", "threads": 2}, "threads=2"),
        ({"circuit": "chen-campbell"}, "a Circuit"),
        ({"directory": 3}, "directory"),
        ({"directory": "no/such"}, "does not exist"),
    ],
)
def test_bad_input_writes_nothing(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(izh.InputError, match=words):
        izh.export_project(**{"circuit": circuit(), "directory": "out"} | arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [".", "notes.txt"])
def test_what_exists_is_never_overwritten(name, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(izh.InputError, match="already exists"):
        izh.export_project(circuit(), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "No space left"), izh.SimulationError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_fault_leaves_no_half_project(fault, raised, tmp_path, monkeypatch):
    def generate(self, network, duration, directory):
        directory.mkdir()
        (directory / "main.cpp").touch()
        raise fault

    monkeypatch.setattr(project_module.ReusableDevice, "generate", generate)
    with pytest.raises(raised):
        izh.export_project(circuit(), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_loading_says_what_is_missing(tmp_path):
    with pytest.raises(izh.InputError, match=r"has no project\.json"):
        izh.load_project(tmp_path)
    izh.export_project(izh.catalog.montbrio(size=10), tmp_path)
    assert not list(tmp_path.glob(".*"))
    with pytest.raises(izh.InputError, match="no finished run"):
        izh.load_project(tmp_path)
    manifest = tmp_path / "project.json"
    good = json.loads(manifest.read_text())
    for text, words in [
        (json.dumps(good | {"brian2_izh_project": 99}), "newer release"),
        (json.dumps(good | {"settings": 1}), "damaged"),
        (json.dumps(good)[:50], "damaged"),
        ("[]", "foreign"),
    ]:
        manifest.write_text(text)
        with pytest.raises(izh.InputError, match=words):
            izh.load_project(tmp_path)
