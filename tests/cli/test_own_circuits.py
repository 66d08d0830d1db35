"""Scripts and saved results, wherever a command takes a name."""

import json
from pathlib import Path

import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.cli import main
from brian2_izh.cli.values import read_value
from brian2_izh.symbolic.units import SPEED, describe

SCRIPT = """\
import os
from brian2 import ms
import brian2_izh as izh
from settings_beside import DRIVE

print("chatter")
os.system("echo more chatter")
cell = izh.QIF(eta=izh.Lorentzian("drive", 1), tau=10 * ms)
mine = izh.Circuit({"i": izh.Population(50, cell)}, parameters={"drive": DRIVE})

def stronger():
    return mine.with_parameters(drive=9)

if __name__ == "__main__":
    raise SystemExit("The main block ran.")
"""
QUICK = ["--device", "numpy", "--seed", "1"]


@pytest.fixture
def call(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("models").mkdir()
    Path("models/mine.py").write_text(SCRIPT)
    Path("models/settings_beside.py").write_text("DRIVE = 1")
    return lambda *words: (main(list(words)), *capfd.readouterr())


@pytest.mark.parametrize(("name", "drive"), [("", 1), (":mine", 1), (":stronger", 9)])
def test_a_script_runs_without_its_main_block_and_its_output_stays_out_of_json(call, name, drive):
    status, out, err = call("list", f"models/mine.py{name}", "--json")
    assert (status, err) == (0, "chatter\nmore chatter\n")
    assert json.loads(out)["parameters"]["drive"]["value"] == drive


def test_a_speed_is_read_with_its_unit_and_a_bare_one_is_not_taken_in_silence():
    for text in ("4m/s", "4 mm/ms", "400cm/second"):
        assert float(read_value("c", text, SPEED)) == pytest.approx(4)
    with pytest.warns(UserWarning, match="read in cm/s"):
        assert describe(read_value("c", "4", SPEED)) == "4*cm/second"


def test_a_saved_result_stands_for_its_circuit(call):
    first = call(
        "run",
        "models/mine.py",
        "--set",
        "drive=4",
        "--duration",
        "20",
        "--out",
        "a.nc",
        *QUICK,
        "--json",
    )
    Path("models/mine.py").unlink()
    again = call("run", "a.nc", *QUICK, "--json")
    assert json.loads(again[1])["network"] == json.loads(first[1])["network"]
    assert "drive" in call("export", "a.nc", "--format", "xpp")[1]
    found = json.loads(call("bifurcate", "a.nc", "drive", "0", "5", "--out", "b.nc", "--json")[1])
    assert found["points"] == []
    assert json.loads(call("list", "b.nc", "--json")[1])["parameters"]["drive"]["value"] == 4
    assert "Did you mean 'drive'" in call("run", "a.nc", "--set", "driv=1")[2]


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("x = 1\ny = z", "", "bad.py, line 2: NameError: name 'z'"),
        ("x = 1\n\ny = (", "", "bad.py, line 3: SyntaxError"),
        ("import brian2_izh as izh\nizh.Lorentzian(0, -1)", "", "bad.py, line 2: Lorentzian"),
        ("import sys\nsys.exit(0)", "", "bad.py, line 2: It exits with 0"),
        ("def f():\n    return 1/0", ":f", "bad.py, line 2, when f was called"),
        ("def f(size): pass", ":f", "missing 1 required"),
        ("def f(): pass", "", "as in bad.py:f"),
        ("x = 1", ":x", "bad.py:x is of the type int"),
        ("from brian2_izh.catalog import *\na, b = montbrio(), bimodal()", "", "circuits: a, b"),
        ("from brian2_izh.catalog import *\nmine = montbrio()", ":min", "Did you mean 'mine'"),
    ],
)
def test_a_fault_in_a_script_is_bad_input_with_its_line(call, text, name, message):
    Path("bad.py").write_text(text)
    status, out, err = call("run", f"bad.py{name}", "--json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_other_files_are_refused_and_never_run(call):
    Path("result.nc").write_text("open('ran', 'w')")
    for name, message in [
        ("result.nc", "not NetCDF"),
        ("no.nc", "no file"),
        ("no.py", "no script"),
    ]:
        status, _, err = call("run", name)
        assert status == 2
        assert message in err
    assert not Path("ran").exists()


CODE = "__import__('pathlib').Path('ran').touch()"
CELL = {
    "equations": "dv/dt = (drive - v)/ms : 1",
    "threshold": "v > 1",
    "reset": "v = 0",
    "refractory": "v > 5",
    "initial": "0.25",
    "parameter": "2*J",
}


@pytest.mark.parametrize("field", CELL)
def test_no_text_in_a_result_is_executed(call, field):
    cell = izh.Cell(
        CELL["equations"],
        {"drive": CELL["parameter"]},
        initial={"v": CELL["initial"]},
        **{name: CELL[name] for name in ("threshold", "reset", "refractory")},
    )
    result = izh.simulate(
        izh.Circuit({"a": izh.Population(1, cell)}, [], {"J": 1}), 1 * ms, device="numpy"
    )
    text, stored = CELL[field], result.attrs["circuit"]
    assert json.dumps(text) in stored
    forged = [f"{text}{joint}{CODE}" for joint in (" + ", "\n", " #\r", " #; v = ", " #\nv = ")]
    for changed in [CODE, text.replace("drive", CODE), *forged]:
        if changed != text:
            circuit = stored.replace(json.dumps(text), json.dumps(changed))
            izh.save(result.assign_attrs(circuit=circuit), "forged.nc")
            status = call("run", "forged.nc", *QUICK)[0]
            assert not Path("ran").exists()
            # In equations a comment runs to the line feed, and is dropped.
            assert status == 2 or (field == "equations" and " #" in changed), changed
