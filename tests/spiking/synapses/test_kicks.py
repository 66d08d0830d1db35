"""Instantaneous synapses follow one rule, for every kind of cell and under every method."""

import numpy as np
import pytest
from brian2 import Network, SpikeGeneratorGroup, SpikeMonitor, StateMonitor, ms, mV

import brian2_izh as izh

RS = izh.Izhikevich("RS", initial={"v": -70, "u": -14})  # at rest
QIF = izh.QIF(eta=-1, tau=10 * ms, initial={"v": -1})
THETA = izh.Theta(eta=-1, tau=10 * ms, initial={"theta": -np.pi / 2})


def kicked(cell, method, dt, steps, sources=1, size=1, **fields):
    """Return the spikes and the voltages of cells, after all sources fire in the first step."""
    source = SpikeGeneratorGroup(sources, range(sources), [0] * sources * ms, dt=dt)
    cells = izh.CellGroup(size, cell, method=method, dt=dt)
    monitors = SpikeMonitor(cells), StateMonitor(cells, "v", record=True)
    synapses = izh.ExponentialSynapses(source, cells, tau=0 * ms, **fields)
    Network(source, cells, synapses, monitors).run(steps * dt)
    return monitors


@pytest.mark.parametrize(
    ("cell", "method", "fields"),
    [
        (RS, "exact", {}),
        (RS, "exact", {"delay": 0.25 * ms}),
        (RS, "rk4", {"p": 1}),
        (QIF, "exact", {}),
        (izh.LIF(refractory=2 * ms), None, {}),
    ],
    ids=["exact", "between steps", "rk4 and connections", "no peak", "refractory"],
)
def test_one_large_kick_makes_one_spike(cell, method, fields):
    g = np.array([130, 400, 1e4]) * (mV if isinstance(cell, izh.LIF) else 1)
    spikes, _ = kicked(cell, method, 0.1 * ms, 100, size=3, g=g, **fields)
    assert list(spikes.count) == [1, 1, 1]


@pytest.mark.long
def test_kicks_act_alike_on_every_device(finish):
    source = SpikeGeneratorGroup(1, [0], [0] * ms)
    parts = []
    for method, fields in [("exact", {}), ("exact", {"p": 1, "reversal": 1e4}), ("rk2", {})]:
        cells = izh.CellGroup(2, RS, method=method)
        kicks = izh.ExponentialSynapses(source, cells[1:], g=130, tau=0 * ms, **fields)
        parts.append((cells, kicks, SpikeMonitor(cells)))
    Network(source, parts).run(10 * ms)
    finish()
    assert [list(spikes.count) for *_, spikes in parts] == [[0, 1]] * 3


@pytest.mark.parametrize(
    ("cell", "method", "start", "fields"),
    [
        (RS, "euler", -70, {}),
        (RS, "rk4", -70, {"p": 1}),
        (RS, "exact", -70, {"sources": 7}),
        (QIF, "exact", -1, {"sources": 7}),
        (THETA, "exact", -1, {}),
        (THETA, "euler", -1, {}),
    ],
    ids=["euler", "rk4", "exact", "no peak", "phase", "phase and euler"],
)
def test_a_conductance_takes_v_exponentially_towards_its_reversal(cell, method, start, fields):
    g = np.array([0.05, 0.8, 30])
    _, trace = kicked(cell, method, 1e-4 * ms, 5, size=3, g=g, reversal=start - 10, **fields)
    expected = start - 10 + 10 * np.exp(-g)
    for reached in (trace.v.min(axis=1), trace.v[:, -1]):
        assert reached == pytest.approx(expected, abs=0.01)


def test_the_input_shows_a_kick_as_the_current_of_one_step():
    source, cell = SpikeGeneratorGroup(1, [0], [0] * ms), izh.CellGroup(1, RS)
    trace = StateMonitor(cell, "I_syn", record=0)
    Network(source, cell, izh.ExponentialSynapses(source, cell, g=3, tau=0 * ms), trace).run(ms)
    assert trace.I_syn[0, :3] == pytest.approx([0, 30, 0])
