"""The command ``export``."""

import json

import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.cli import main
from brian2_izh.model.serialization import from_json


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", ["brian2", "xpp", "auto", "latex"])
def test_equations_are_printed(kind, capsys):
    assert main(["export", "Montbrio", "--format", kind.upper(), "--set", "eta=-4"]) == 0
    expected = izh.export_equations(izh.catalog.montbrio(eta=-4), kind)
    assert capsys.readouterr().out.rstrip() == expected.rstrip()


def test_equations_are_written(tmp_path, capsys):
    assert main(["export", "montbrio", "--format", "auto", "--out", "m.f90", "--json"]) == 0
    text = (tmp_path / "m.f90").read_text()
    assert json.loads(capsys.readouterr().out) == {"format": "auto", "path": "m.f90", "text": text}
    assert (tmp_path / "c.m").is_file()


def test_a_project_gets_its_options_and_is_not_overwritten(tmp_path, capsys):
    command = "export montbrio --format cpp --set size=1e2 --duration 3ms --seed 5 --json"
    assert main(command.split()) == 0
    assert json.loads(capsys.readouterr().out) == {"format": "cpp", "path": "montbrio-cpp"}
    manifest = json.loads((tmp_path / "montbrio-cpp" / "project.json").read_text())
    circuit, settings = (from_json(json.dumps(manifest[key])) for key in ("circuit", "settings"))
    assert (circuit.parameters["size"], settings["duration"], settings["seed"]) == (100, 3 * ms, 5)
    assert main(command.split()) == 2
    assert "already exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--format latx", "Did you mean 'latex'"),
        ("--format xpp --seed 1", "--seed is for the formats cpp and cuda"),
        ("--format cpp --classes 3", "--classes is for equations"),
        ("--format xpp --out no/such.ode", "does not exist"),
        ("--format cpp --dt 0,1", "comma"),
    ],
)
def test_bad_input(flags, words, tmp_path, capsys):
    assert main(["export", "montbrio", *flags.split()]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
