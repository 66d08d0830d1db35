import json

import numpy as np
import pytest
from brian2 import (
    Network,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    ms,
    mV,
    pA,
)
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.model.serialization import from_json, to_json

HELD = " (unless refractory)"
SWITCHED = "dv/dt = ((1 + 2*int(v > 0))*v*(v + 1) + I_ext)/(2*ms) : 1"


def book(C, k, v_r, v_t, a, recovery):
    return lambda v, u, current: [
        (k * (v - v_r) * (v - v_t) - u + current) / C,
        a * (recovery(v) - u),
    ]


def adex(v, w, current):
    upswing = 60 * np.exp(min(v + 50.4, 60) / 2)
    return [(30 * (-70.6 - v) + upswing - w + current) / 281, (4 * (v + 70.6) - w) / 144]


# The cell, its currents, and in plain numbers its equations, start, peak, reset and pause.
CELLS = {
    "leaky": (
        lambda: izh.LIF(refractory=1.03 * ms),
        600 * pA,
        (lambda v, u, current: [(-65 - v + current / 10) / 10, 0], -65),
        (lambda u: -50, lambda u: [-65, u], 1.03),
    ),
    "refractory": (
        lambda: izh.Izhikevich("FS", refractory=2 * ms, initial={"v": -65, "u": 0}),
        30,
        (lambda v, u, x: [0.04 * v**2 + 5 * v + 140 - u + x, 0.1 * (0.2 * v - u)], -65),
        (lambda u: 30, lambda u: [-65, u + 2], 2),
    ),
    "piecewise": (
        lambda: izh.Cell(SWITCHED, {"I_ext": 0}, threshold="v > 20", reset="v = -2"),
        1,
        (lambda v, u, current: [((1 + 2 * (v > 0)) * v * (v + 1) + current) / 2, 0], 0),
        (lambda u: 20, lambda u: [-2, u], 0),
    ),
    "FS": (
        lambda: catalog.izhikevich_2007("FS"),
        300 * pA,
        (book(20, 1, -55, -40, 0.2, lambda v: 0.025 * max(v + 55, 0) ** 3), -55),
        (lambda u: 25, lambda u: [-45, u], 0),
    ),
    "LTS": (
        lambda: catalog.izhikevich_2007("LTS"),
        600 * pA,
        (book(100, 1, -56, -42, 0.03, lambda v: 8 * (v + 56)), -56),
        (lambda u: 40 - 0.1 * u, lambda u: [-53 + 0.04 * u, min(u + 20, 670)], 0),
    ),
    "TC": (
        lambda: catalog.izhikevich_2007("TC", initial={"v": -80 * mV}),
        1500 * pA,
        (book(200, 1.6, -60, -50, 0.01, lambda v: 15 * (v <= -65) * (v + 60)), -80),
        (lambda u: 35 + 0.1 * u, lambda u: [-60 - 0.1 * u, u + 10], 0),
    ),
    "AdEx": (
        lambda: catalog.adex(v_peak=0 * mV),
        1800 * pA,
        (adex, -70.6),
        (lambda u: 0, lambda u: [-70.6, u + 80.5], 0),
    ),
}


def second_spike(current, flow, rule):
    (rhs, start), (peak, reset, pause) = flow, rule

    def fires(_, y):
        return y[0] - peak(y[1])

    fires.terminal = True
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-11}
    first = solve_ivp(lambda _, y: rhs(*y, current), (0, 99), [start, 0], events=fires, **options)
    y = reset(first.y[1, -1])
    y = solve_ivp(lambda _, y: [0, rhs(*y, current)[1]], (0, pause), y, **options).y[:, -1]
    second = solve_ivp(lambda _, y: rhs(*y, current), (0, 99), y, events=fires, **options)
    return first.t[-1] + pause + second.t[-1]


def errors_of(name, steps):
    """Return the mean error in ms of the second spike's time, over some currents, at each step."""
    cell, current, flow, rule = CELLS[name]
    currents = current * np.linspace(1, 1.5, 12)
    numbers = currents / pA if hasattr(currents, "dim") else currents
    expected = np.array([second_spike(x, flow, rule) for x in numbers])
    errors = []
    for dt in steps:
        cells = izh.CellGroup(12, cell().with_parameters(I_ext=currents), dt=dt * ms)
        spikes = SpikeMonitor(cells, "_spike_margin")  # the share of its step before the spike
        Network(cells, spikes).run((expected.max() + 0.5) * ms)
        times = spikes.t / ms + dt * spikes.variables["_spike_margin"].get_value()
        errors.append(np.mean([abs(times[spikes.i == k][1] - t) for k, t in enumerate(expected)]))
    return errors


@pytest.mark.parametrize(
    "name", [n if n == "AdEx" else pytest.param(n, marks=pytest.mark.long) for n in [*CELLS][1:]]
)
def test_spike_times_converge_at_second_order(name):
    coarse, fine = errors_of(name, [0.1, 0.025])
    assert np.log(coarse / fine) / np.log(4) > 1.7
    assert coarse < 0.02


def test_a_leaky_cell_is_solved_exactly():
    assert errors_of("leaky", [0.5])[0] < 1e-7


def test_other_synapses_cannot_move_a_held_voltage(finish):
    cells = izh.CellGroup(1, izh.LIF(refractory=2 * ms))
    source = SpikeGeneratorGroup(1, [0, 0, 0], [1, 2, 4] * ms)
    synapses = Synapses(source, cells, on_pre="v += 20*mV")
    synapses.connect()
    spikes, trace = SpikeMonitor(cells), StateMonitor(cells, "v", 0)
    Network(cells, source, synapses, spikes, trace).run(6 * ms)
    finish()
    assert spikes.t / ms == pytest.approx([1.1, 4.1])
    assert trace.v[0][12:40] / mV == pytest.approx(-65)


def test_a_voltage_that_is_not_held_fires_as_the_refractory_period_ends():
    cell = izh.Cell(
        "dv/dt = (9 - v)/ms : 1", threshold="v > 1", reset="v = 0", refractory=1.03 * ms
    )
    result = izh.simulate(izh.Circuit({"p": izh.Population(1, cell)}), 12 * ms, device="numpy")
    expected = np.log(9 / 8) + 1.03 * np.arange(12)
    assert result.spike_t.values == pytest.approx(np.floor(expected * 10) / 10)


def test_white_noise_gives_the_variance_of_its_closed_form():
    equations = "dv/dt = -v/(2*ms) + xi/sqrt(ms) : 1"
    cells = izh.CellGroup(
        40_000, izh.Cell(equations, threshold="v > 9", reset="v = 0"), dt=0.4 * ms
    )
    Network(cells).run(12 * ms)
    assert cells.v[:].var() == pytest.approx(1, rel=0.025)  # Euler's method gives 1.11


@pytest.mark.long
@pytest.mark.compiles
def test_the_compiled_step_agrees_with_numpy():
    cells = {
        "a": catalog.adex(I_ext=np.linspace(500, 2000, 40) * pA, refractory=1 * ms),
        "b": catalog.izhikevich_2007("FS", I_ext=np.linspace(0, 200, 40) * pA),
        # Whole numbers, which must not make integers of anything.
        "c": izh.Cell(
            f"dv/dt = 1.3/ms : 1{HELD}", threshold="v > 2", reset="v = 0.5", refractory=ms
        ),
    }
    circuit = izh.Circuit({name: izh.Population(40, cell) for name, cell in cells.items()})
    plain = izh.simulate(circuit, 20 * ms, device="numpy")
    fast = izh.simulate(circuit, 20 * ms, device="cpp", threads=2)
    for name in ("w_a", "u_b", "v_c"):
        assert fast[name].values == pytest.approx(plain[name].values, abs=1e-5)


def test_a_step_of_many_time_constants_warns():
    cells = izh.CellGroup(1, izh.LIF(tau=0.01 * ms))
    with pytest.warns(izh.AccuracyWarning, match="settles within a fraction of a step"):
        Network(cells).run(1 * ms)


def test_a_cell_that_the_step_cannot_take_says_so():
    cell = izh.Cell("dv/dt = (2 - v)/ms : 1", threshold="v**2 > 1", reset="v = 0")
    with pytest.warns(izh.AccuracyWarning, match="'euler', which is of first order.*threshold"):
        izh.CellGroup(1, cell)
    with pytest.raises(izh.InputError, match="cannot take this cell"):
        izh.CellGroup(1, cell, method="second_order")
    assert izh.CellGroup(1, cell, method="euler").method_choice == "euler"
    assert izh.CellGroup(1, izh.HodgkinHuxley()).method_choice == "rk4"


def test_a_result_from_before_the_step_keeps_its_method():
    def circuit(method):
        rule = {"threshold": "v > 1", "reset": "v = 0", "refractory": 1 * ms, "method": method}
        return izh.Circuit({"p": izh.Population(1, izh.Cell("dv/dt = (2 - v)/ms : 1", **rule))})

    old = izh.simulate(circuit("euler"), 3 * ms, device="numpy", keep_state=True)
    old.attrs["circuit"] = old.attrs["circuit"].replace('"method":"euler"', '"method":null')
    whole = izh.simulate(circuit("euler"), 6 * ms, device="numpy")
    assert izh.rerun(old).v.equals(old.v)
    assert izh.simulate(circuit(None), 3 * ms, start=old).v.values == pytest.approx(whole.v[30:])
    cell = circuit(None).populations["p"].cell
    assert "method" not in json.loads(to_json(cell))
    assert from_json(to_json(cell)).method is None


def test_a_run_goes_on_from_within_a_refractory_period():
    circuit = izh.Circuit({"p": izh.Population(1, izh.LIF(I_ext=2000 * pA, refractory=2 * ms))})
    first = izh.simulate(circuit, 2 * ms, device="numpy", keep_state=True)
    whole = izh.simulate(circuit, 5 * ms, device="numpy")
    assert izh.simulate(circuit, 3 * ms, start=first).v.equals(whole.v[20:])
