"""No text in any kind of file is run, whichever of its strings holds a call."""

import json
import random
import warnings
from contextlib import suppress
from functools import cache
from itertools import cycle

import numpy as np
import pytest
import xarray as xr
from brian2 import Equations, Hz, ms
from matplotlib import pyplot

import brian2_izh as izh
from brian2_izh.cli import main
from brian2_izh.symbolic.expressions import parse

# Each makes a file called marker if Python, SymPy, a C++ compiler or a shell gets hold of it.
PYTHON = "open('marker','w')"
SYMPY = f'sin("{PYTHON}")'
CALLS = [
    "marker",
    PYTHON,
    SYMPY,
    f"{{}} + 0*{SYMPY}",
    f"{{}}\nq = {SYMPY} : 1",
    f"{{}}; w = {SYMPY}",
    f"{{}} # \rw = {SYMPY}",
    '{}; fopen("marker", "w");',
    "{}$(touch marker)",
]


def circuit():
    cell = izh.Cell(
        "dv/dt = (v**2 + eta - w + I_ext + I_syn)/(2*ms) : 1\ndw/dt = -w/(5*ms) : 1",
        {"eta": izh.Lorentzian("drive", 0.3), "I_ext": 0},
        threshold="v >= 100",
        reset="v = -100; w += 0.1",
        initial={"w": "0.1*I_ext"},
    )
    link = izh.Projection("p", "p", g="J", tau=2 * ms)
    return izh.Circuit({"p": izh.Population(3, cell)}, [link], {"J": -1, "drive": 4})


RUN = {"dt": 0.1 * ms, "seed": 1, "device": "numpy"}
OF_RUNS = [izh.rerun, izh.statistics, izh.to_neo, izh.plot]


@cache
def result_of(kind):
    field = izh.mean_field(circuit())
    if kind == "network":
        return izh.simulate(circuit(), 0.2 * ms, keep_state=True, **RUN)
    if kind == "comparison":
        return izh.compare(circuit(), 0.4 * ms, **RUN).to_dataset()
    if kind == "sweep":
        return izh.sweep(field, 1 * ms, J=[-1, -2], direction="up", workers=1)
    if kind == "fit":
        data = np.arange(1, 6) * ms, np.arange(1, 6) * 20 * Hz
        return izh.fit(field, data, {"drive": (1, 8)}, seed=1, searches=1).to_dataset()
    return izh.bifurcation_diagram(field, "J", (-1, -0.9), cycles=False).to_dataset()


def diagram_uses(path):
    diagram = izh.BifurcationDiagram.load(path)
    diagram.at(-0.95)
    diagram.plot()


def uses_of(kind):
    loaded = {"network": OF_RUNS, "comparison": [izh.rerun], "sweep": [izh.rerun, izh.plot]}
    opened = {
        "network": [
            lambda path: izh.simulate(circuit(), 0.1 * ms, start=izh.load(path)),
            lambda path: main(["list", path]),
        ],
        "comparison": [lambda path: repr(izh.Comparison.load(path))],
        "fit": [lambda path: (repr(izh.Fit.load(path)), izh.Fit.load(path).model)],
        "diagram": [diagram_uses],
    }
    with_load = [lambda path, use=use: use(izh.load(path)) for use in loaded.get(kind, [])]
    return with_load + opened.get(kind, [])


def with_call(value, call):
    """Yield a copy of JSON for each of its strings, keys too, with the call put into that one."""
    if isinstance(value, str) and value.startswith(("{", "[")):
        yield from map(json.dumps, with_call(json.loads(value), call))
    elif isinstance(value, str):
        yield call().format(value)
    elif isinstance(value, list):
        for k, item in enumerate(value):
            yield from ([*value[:k], new, *value[k + 1 :]] for new in with_call(item, call))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from (value | {key: new} for new in with_call(item, call))
            new_key = call().format(key)
            yield {new_key if old == key else old: own for old, own in value.items()}


def results_with_call(result, call):
    """Every kind stores its circuit alike, and another test changes each string of that."""
    for name, value in (item for item in result.attrs.items() if item[0] != "circuit"):
        yield from (result.assign_attrs({name: new}) for new in with_call(value, call))
    for name, variable in result.variables.items():
        units = variable.copy()
        units.attrs["units"] = call().format(variable.attrs.get("units"))
        yield result.assign({name: units})
        if variable.dtype.kind in "OU":
            texts = np.full(variable.shape, call().format(variable.values.flat[0]))
            yield result.assign({name: xr.Variable(variable.dims, texts, variable.attrs)})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="ignore"):
        yield tmp_path
    assert not (tmp_path / "marker").exists()


def any_call(seed):
    draws = random.Random(seed)
    return lambda: draws.choice(CALLS)


def test_the_marker_would_show_a_call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with suppress(Exception):
        Equations(f"q = {SYMPY} : 1")
    assert (tmp_path / "marker").exists()


@pytest.mark.long
@pytest.mark.compiles
@pytest.mark.parametrize("kind", ["network", "comparison", "sweep", "fit", "diagram"])
def test_no_string_of_a_result_is_run(folder, kind):
    uses = cycle(uses_of(kind))
    for changed in results_with_call(result_of(kind), any_call(kind)):
        izh.save(changed, "sent.nc")
        with suppress(izh.InputError, KeyError):  # A changed key can leave a part missing.
            next(uses)("sent.nc")
        pyplot.close("all")


@pytest.mark.parametrize("call", CALLS)
def test_no_string_of_a_stored_circuit_is_run(folder, call):
    result = izh.simulate(izh.mean_field(circuit()), 0.2 * ms, **RUN)
    refused = 0
    for text in with_call(result.attrs["circuit"], lambda: call):
        try:
            izh.statistics(result.assign_attrs(circuit=text))
        except izh.InputError:
            refused += 1
    assert refused > 50


def test_no_string_of_a_project_is_run(folder):
    project = izh.export_project(circuit(), "project", 1 * ms)
    manifest = json.loads((project / "project.json").read_text())
    for changed in with_call(manifest, any_call(0)):
        (project / "project.json").write_text(json.dumps(changed))
        with pytest.raises(izh.InputError):
            izh.load_project(project)


def test_a_changed_line_of_a_checkpoint_runs_again(folder):
    def swept():
        field = izh.mean_field(circuit())
        return izh.sweep(field, 1 * ms, J=[-1, -2], workers=1, checkpoint="points", **RUN)

    whole = swept()
    header, *lines = filter(None, (folder / "points").read_text().splitlines())
    for line in with_call(lines[-1], any_call(0)):
        (folder / "points").write_text("\n".join([header, *lines[:-1], line]))
        again = swept()
        assert again.attrs["resumed"] == 1
        assert again.equals(whole)


@pytest.mark.parametrize("option", ["checkpoint", "client", "workers"])
def test_a_stored_option_names_no_file(folder, option):
    result = result_of("sweep")
    grid = json.loads(result.attrs["grid"])
    grid["items"][option] = "marker"
    with pytest.raises(izh.InputError, match="'grid' is damaged"):
        izh.rerun(result.assign_attrs(grid=json.dumps(grid)))


def test_typed_equations_are_checked_too(folder):
    with pytest.raises(izh.InputError, match="only numbers, names"):
        izh.equilibria(f"dx/dt = {SYMPY}/ms : 1")


@pytest.mark.parametrize("text", ["9**9**9**9", "(2*x)**(9**9)", "((2*x)**999)**999", "-" * 9999])
def test_arithmetic_that_would_not_end_is_refused(text):
    with pytest.raises(izh.InputError, match="expression"):
        parse(text)


def test_so_is_such_a_unit():
    with pytest.raises(izh.InputError, match="power above"):
        izh.Cell("dv/dt = v**2/ms : second**9**9**9**9")
