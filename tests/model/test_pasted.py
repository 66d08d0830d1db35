import numpy as np
import pytest
from brian2 import Equations, Network, NeuronGroup, StateMonitor, TimedArray, ms, mV

import brian2_izh as izh

RULE = {"threshold": "v > 10*mV", "reset": "v = 0*mV"}


def run(cell, size=2, duration=6):
    circuit = izh.Circuit({"p": izh.Population(size, cell)})
    return izh.simulate(circuit, duration * ms, dt=0.1 * ms, device="numpy", record=True)


def test_pasted_code_gives_what_a_plain_group_does():
    stim = TimedArray([[20, 30], [0, 40], [25, 5]] * mV, dt=2 * ms)
    equations = Equations("dv/dt = (drive - v)/tau - after*mV/dt : volt", tau=2 * ms)
    equations += "drive = stim(t, i) : volt\nafter = exp(-(t - lastspike)/ms) : 1"
    plain = NeuronGroup(2, equations, refractory=0 * ms, method="euler", **RULE)
    trace = StateMonitor(plain, "v", record=True)
    Network(plain, trace).run(6 * ms)
    result = run(izh.Cell(equations, {"stim": stim}, method="euler", **RULE))
    assert len(result.spike_t) > 2
    assert result.trace_v.values == pytest.approx(trace.v / mV)


def test_lastspike_is_the_time_inside_the_step():
    cell = izh.Cell(
        "dv/dt = 9*mV/ms : volt\ndx/dt = (t - lastspike)/ms**2 : 1",
        **RULE | {"reset": "v = 0*mV; x = 0"},
    )
    assert run(cell, duration=2.1).x[-1] == pytest.approx((2 - 10 / 9) ** 2 / 2)


def test_each_random_call_in_initial_draws_for_each_cell():
    initial = {"v": "-65 + 5*(rand() - rand())", "u": "b*v + randn()"}
    start = run(izh.Izhikevich(initial=initial), 5000, 0.1).isel(t=0)
    assert start.trace_v.std() == pytest.approx(5 / np.sqrt(6), rel=0.05)
    assert (start.trace_u - 0.2 * start.trace_v).std() == pytest.approx(1, rel=0.05)


def test_what_has_no_clear_meaning_is_refused():
    stim = TimedArray([1, 2] * mV, dt=ms)
    with pytest.raises(izh.InputError, match=r"other arguments than stim\(t\)"):
        izh.Cell("dv/dt = stim(t - ms)/ms : volt", {"stim": stim}, **RULE)
    rule = {"threshold": "v > 9", "reset": "v = 0"}
    cell = izh.Cell("dv/dt = (v**2 + eta)/dt : 1", {"eta": izh.Lorentzian(1, 1)}, **rule)
    with pytest.raises(izh.ReductionError, match="reads dt"):
        izh.mean_field(izh.Circuit({"p": izh.Population(9, cell)}))
