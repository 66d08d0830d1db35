"""Exports, run by the real Brian2, XPPAUT and AUTO-07p."""

import os
import re
import shutil
import subprocess

import brian2
import numpy as np
import pytest
import real_auto
from brian2 import ms
from real_auto import Auto

import brian2_izh as izh
from brian2_izh.dynamics.continuation.diagram.solution import node_of
from brian2_izh.dynamics.continuation.search.one_parameter import nodes_at
from brian2_izh.exports.listing import short_names

needs_auto = pytest.mark.skipif(real_auto.MISSING, reason=real_auto.WHY_MISSING)
needs_xpp = pytest.mark.skipif(
    shutil.which("xppaut") is None, reason="XPPAUT is not installed (Debian: xppaut)"
)


def awkward():
    """A circuit whose names clash in letter case, in their beginnings, and with reserved words."""
    names = {"J": 2, "j": -3, "excitability_1": 1.5, "excitability_2": 0.4, "T": 1, "par": -0.5}
    cell = izh.QIF(eta=izh.Lorentzian("excitability_1 - par**2", "excitability_2*T"), tau=10 * ms)
    populations = {name: izh.Population(100, cell) for name in ("pyramidal_a", "pyramidal_A")}
    projections = [
        izh.Projection("pyramidal_a", "pyramidal_A", g="J", tau=3 * ms),
        izh.Projection("pyramidal_A", "pyramidal_a", g="j", tau=5 * ms),
    ]
    return izh.Circuit(populations, projections, names, duration=100 * ms)


def stimulated():
    pulses = izh.PulseTrain(2, width=5 * ms, period=20 * ms)
    stimulus = (
        izh.Step(3, start=10 * ms, stop=40 * ms) + izh.Sine(0.5, frequency=30 * brian2.Hz) + pulses
    )
    return izh.catalog.inhibitory_qif().with_stimulus(stimulus)


def delayed():
    """A named delay on a rate, and a fixed one on a synapse's variable."""
    cells = izh.Population(100, izh.QIF(eta=izh.Lorentzian(1, 0.1)))
    loops = [
        izh.Projection("a", "a", g=-2.3, tau=0 * ms, delay="D"),
        izh.Projection("a", "a", g=0.2, tau=2 * ms, delay=1 * ms),
    ]
    circuit = izh.Circuit({"a": cells}, loops, {"D": 2.5 * ms}, duration=100 * ms)
    return circuit.starting_from({"r": 300 * brian2.Hz, "v": -0.2})


CIRCUITS = {
    **{name: lambda name=name: izh.catalog.get(name) for name in izh.catalog.NAMES},
    "awkward": awkward,
    "stimulated": stimulated,
    "delayed": delayed,
}
del CIRCUITS["izhikevich-2003"]


def simulated(field, duration):
    """Return the times and the variables, in working units, of this package's own run."""
    result = izh.simulate(field, duration, device="numpy", interval=0.2 * ms, dt=0.1 * ms)
    scale = {"Hz": 1e-3}
    columns = {n: result[n] * scale.get(result[n].units, 1) for n in field.initial if n in result}
    return result.t.values, columns


@needs_xpp
@pytest.mark.parametrize("name", sorted(set(CIRCUITS) - {"bimodal"}))
def test_xppaut_integrates_the_same_trajectory(name, tmp_path):
    field = izh.mean_field(CIRCUITS[name]())
    izh.export_equations(field, "xpp", path=tmp_path / "model.ode")
    subprocess.run(
        ["xppaut", "model.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=60
    )
    table = np.loadtxt(tmp_path / "output.dat")
    assert table[-1, 0] == pytest.approx(field.circuit.duration / ms, rel=1e-3)
    times, columns = simulated(field, 60 * ms)
    assert columns
    for variable, values in columns.items():
        theirs = np.interp(times, table[:, 0], table[:, 1 + list(field.initial).index(variable)])
        assert np.abs(theirs - values.values).mean() < 2e-3 * np.ptp(theirs) + 1e-6, variable


def wide():
    """A circuit whose drive is the sum of 320 parameters, which makes a very long formula."""
    shares = {f"share_{k}": (-1) ** k * (1 + k) / 320 for k in range(320)}
    drive = sum((name for name in list(shares)[1:]), izh.Lorentzian("share_0", 1))
    return izh.Circuit({"p": izh.Population(10, izh.QIF(eta=drive))}, [], shares, duration=20 * ms)


def resting_voltage(eta):
    """Of uncoupled QIF cells whose drives have the half-width 1."""
    return -np.sqrt((np.hypot(eta, 1) - eta) / 2)


@needs_xpp
@pytest.mark.long
def test_xppaut_reads_a_long_formula_of_many_parameters(tmp_path):
    izh.export_equations(wide(), "xpp", path=tmp_path / "model.ode")
    subprocess.run(
        ["xppaut", "model.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=60
    )
    assert np.loadtxt(tmp_path / "output.dat")[-1, 2] == pytest.approx(resting_voltage(-0.5))


def test_more_formulas_than_xppaut_holds_are_refused(monkeypatch):
    monkeypatch.setattr("brian2_izh.exports.xppaut._MOST_FORMULAS", 1)
    with pytest.raises(izh.InputError, match="formulas, and XPPAUT has room for 1"):
        izh.export_equations(izh.catalog.montbrio(), "xpp")


@needs_auto
@pytest.mark.long
def test_auto_reads_the_constants_of_many_parameters(tmp_path):
    last = Auto(wide(), tmp_path).compile().run("few", ICP=["share_0"], NMX=6)[-1].values
    assert last["v"] == pytest.approx(resting_voltage(-0.5 + last["share_0"] - 1 / 320))


@needs_auto
@pytest.mark.parametrize("name", sorted(set(CIRCUITS) - {"stimulated", "delayed"}))
def test_auto_stays_on_our_equilibria(name, tmp_path):
    circuit = CIRCUITS[name]()
    parameter = "J" if name == "awkward" else {"rebound": "I_E2"}.get(name)
    parameter = parameter or next(p for p in ("eta", "mu", "mu_e", "I") if p in circuit.parameters)
    last = Auto(circuit, tmp_path).compile().run("few", ICP=[parameter], NMX=6)[-1].values
    assert last[parameter] != circuit.parameters[parameter]
    ours = izh.equilibria(circuit.with_parameters(**{parameter: last[parameter]}))
    norms = [
        np.linalg.norm(node_of(solution).u * node_of(solution).curve.field.unit)
        for solution in ours
    ]
    assert any(norm == pytest.approx(last["L2-NORM"], rel=1e-7) for norm in norms)


@needs_auto
def test_autos_own_front_end_runs_the_exported_pair(tmp_path):
    if shutil.which("auto-07p") is None:
        pytest.skip("the auto-07p command is not installed")
    izh.export_equations(izh.catalog.chen_campbell(eta=0), "auto", path=tmp_path / "model.f90")
    script = "branch = run('model', ICP=['eta'], UZSTOP={'eta': 0.3})\n"
    (tmp_path / "hopf.auto").write_text(script + "print('FOUND', branch('HB1')['eta'])\n")
    output = subprocess.run(
        ["auto-07p", "hopf.auto"],
        cwd=tmp_path,
        env=os.environ | {"HOME": str(tmp_path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    assert float(re.search(r"FOUND\W+([\d.]+)", output)[1]) == pytest.approx(0.07489283, abs=1e-7)


@pytest.mark.long
@needs_auto
@pytest.mark.parametrize(
    ("name", "changes", "parameter", "high"),
    [
        ("memristive", {}, "eta", 0.5),
        ("chen-campbell", {"w_jump": 0.025, "delta": 0.03}, "eta", 0.4),
        ("e-pv-som", {"lam": 1.1}, "mu_e", 3.9),
    ],
)
def test_diagrams_equal_autos_away_from_the_published_values(
    name, changes, parameter, high, tmp_path
):
    circuit = izh.catalog.get(name, **changes, **{parameter: 0})
    auto = Auto(circuit, tmp_path).compile()
    hopfs = [row for row in auto.equilibria(parameter, (-1, high)) if row.kind == "hopf"]
    at_hopfs = [row.values[parameter] for row in hopfs]
    folds = set()
    for hopf in hopfs[::2]:
        rows = auto.cycles(parameter, (0, high), "up", hopf.label, NTST=30, DSMAX=0.07, NMX=200)
        for value in (row.values[parameter] for row in rows if row.kind == "cycle_fold"):
            # At the far Hopf point AUTO turns back, marks a fold there, and retraces its steps.
            if round(value, 5) in folds or np.abs(value - np.array(at_hopfs)).min() < 1e-6:
                break
            folds.add(round(value, 5))
    points = izh.bifurcation_diagram(circuit, parameter, (0, high)).points
    assert {point.kind for point in points} == {"hopf", "cycle_fold"}
    assert [p.value for p in points if p.kind == "hopf"] == pytest.approx(at_hopfs, abs=1e-6)
    assert [p.value for p in points if p.kind != "hopf"] == pytest.approx(sorted(folds), abs=1e-5)


@needs_auto
@pytest.mark.long
def test_the_memristive_hopf_curve_equals_autos(tmp_path):
    auto = Auto(izh.catalog.memristive(eta=0), tmp_path).compile()
    hopf = next(row for row in auto.equilibria("eta", (-1, 0.5)) if row.kind == "hopf")
    rows = auto.run("curve", "up", IRS=hopf.label, ISW=2, ICP=["eta", "k1"], UZSTOP={"k1": [0.01]})
    plane = izh.bifurcation_curves(
        izh.catalog.memristive(), "eta", (0, 0.5), "k1", (0, 0.4), cycles=False
    )
    nodes = [node_of(solution) for solution in plane.branches[0].solutions]
    rows = [row for row in rows if row.values["k1"] < 0.28]
    assert len(rows) > 30
    for row in rows:
        ours = np.array([node.p[0] for node in nodes_at(nodes, row.values["k1"], index=1)])
        assert np.abs(ours - row.values["eta"]).min() < 1e-6


@pytest.mark.parametrize("name", ["chen-campbell", "stimulated"])
def test_the_brian2_text_runs_alone_in_a_neuron_group(name):
    field = izh.mean_field(CIRCUITS[name]())
    text = izh.export_equations(field, "brian2")
    group = brian2.NeuronGroup(1, text, method="rk4", dt=0.01 * ms, namespace={})
    group.set_states(field.initial)
    monitor = brian2.StateMonitor(group, "v", record=0, dt=0.2 * ms)
    brian2.Network(group, monitor).run(12 * ms, namespace={})
    # On average, because a fixed step misplaces each edge of a stimulus and so shifts the peaks.
    expected = simulated(field, 12 * ms)[1]["v"].values
    assert np.abs(monitor.v[0] - expected).mean() < 1e-4 * np.ptp(expected)


def test_latex_has_a_row_for_each_variable():
    text = izh.export_equations(izh.catalog.chen_campbell(), "LaTeX")
    assert re.findall(r"\\frac\{d (\w)\}\{dt\} &=", text) == ["r", "v", "w", "s"]
    assert text.count("{") == text.count("}")
    assert "eta = 0.12" in text


def test_latex_writes_a_past_value_as_a_function_of_time():
    text = izh.export_equations(delayed(), "latex")
    assert r"{\left(- D + t \right)}" in text
    assert "D = 2.5*ms" in text


def test_short_names_are_distinct_and_keep_those_that_fit():
    names = short_names(["J", "j", "j2", "T", "excitability_1", "excitability_2"], {"t"}, 9)
    assert len({name.lower() for name in names.values()} - {"t"}) == 6
    assert max(map(len, names.values())) <= 9
    assert (names["J"], names["j2"]) == ("J", "j2")


@pytest.mark.parametrize("format", ["brian2", "auto"])
def test_a_delay_is_refused_and_never_dropped(format):
    cells = izh.Population(100, izh.QIF(eta=izh.Lorentzian(1, 1)))
    circuit = izh.Circuit({"a": cells}, [izh.Projection("a", "a", g=-5, tau=2 * ms, delay=1 * ms)])
    with pytest.raises(izh.InputError, match="delay"):
        izh.export_equations(circuit, format)


def test_bad_input_is_refused(tmp_path):
    circuit = izh.catalog.montbrio()
    sampled = circuit.with_stimulus(brian2.TimedArray([0, 1], dt=1 * ms))
    for model, format, path, message in [
        (circuit, "xppaut", None, "Did you mean 'xpp'"),
        (circuit, "auto", tmp_path / "model.txt", "must end in .f90"),
        (circuit, "xpp", tmp_path / "missing" / "model.ode", "folder .* does not exist"),
        (stimulated(), "auto", None, "depends on time"),
        (sampled, "xpp", None, "sampled stimulus"),
        ("montbrio", "xpp", None, "wrong type"),
    ]:
        with pytest.raises(izh.InputError, match=message):
            izh.export_equations(model, format, path=path)
    assert not list(tmp_path.iterdir())
