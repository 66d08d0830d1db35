"""A shared variable reads the mean of the cells, and gains 1/N of each jump."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, SpikeMonitor, StateMonitor, Synapses, ms

import brian2_izh as izh
from brian2_izh.model.serialization import from_json, to_json

SIZE = 20
DRIVES = np.linspace(4, 15, SIZE)


def classic(du="a*(b*v - u)/ms", reset="v = -65; u += 8", shared=("u",), **parameters):
    return izh.Cell(
        f"dv/dt = (0.04*v**2 + 5*v + 140 - u + I + I_syn)/ms : 1\ndu/dt = {du} : 1",
        {"a": 0.02, "b": 0.2, "I": DRIVES} | parameters,
        threshold="v >= 30",
        reset=reset,
        initial={"v": np.linspace(-70, -60, SIZE), "u": "b*v"},
        shared=shared,
    )


def test_it_equals_one_more_group_in_plain_brian2():
    cells = NeuronGroup(
        SIZE,
        "dv/dt = (0.04*v**2 + 5*v + 140 - u + I)/ms : 1\nu : 1\nI : 1",
        threshold="v >= 30",
        reset="v = -65",
        method="euler",
    )
    cells.v, cells.I = np.linspace(-70, -60, SIZE), DRIVES
    pool = NeuronGroup(1, "du/dt = 0.02*(0.2*mean_v - u)/ms : 1\nmean_v : 1", method="euler")
    pool.u = 0.2 * -65
    coupling = f"mean_v_post = v_pre/{SIZE} : 1 (summed)\nu_pre = u_post : 1 (summed)"
    links = Synapses(cells, pool, coupling, on_pre=f"u_post += 8.0/{SIZE}")
    links.connect()
    ours = izh.CellGroup(SIZE, classic(), method="euler")
    spikes = [SpikeMonitor(group) for group in (cells, ours)]
    records = [StateMonitor(group, "u", record=0) for group in (pool, ours)]
    Network(cells, pool, links, ours, spikes, records).run(60 * ms)
    assert spikes[0].num_spikes > 30
    assert np.array_equal(spikes[0].t, spikes[1].t)
    np.testing.assert_allclose(records[1].u, records[0].u, rtol=1e-8)


def test_a_spike_at_infinity_adds_its_share_on_every_device(finish):
    equations = "dv/dt = (v**2 + eta)/ms : 1\ndn/dt = 0*n/ms : 1"
    cell = izh.Cell(equations, {"eta": DRIVES / 10}, reset="n += 3", shared="n")
    cells = izh.CellGroup(SIZE, cell)
    Network(cells).run(20 * ms)
    finish()
    # From v = 0 a cell spikes whenever sqrt(eta) t passes an odd multiple of pi/2.
    counts = np.floor(np.sqrt(DRIVES / 10) * 20 / np.pi + 0.5)
    np.testing.assert_allclose(cells.n[:], 3 * counts.mean(), rtol=1e-12)


def test_it_is_saved_with_the_cell():
    assert from_json(to_json(classic())).shared == ("u",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shared": ["w"]}, "variable in shared"),
        ({"shared": ["v"]}, "names the voltage"),
        ({"du": "a*(b*v**2 - u)/ms"}, r"v\*\*2.* is not linear"),
        ({"du": "a*(b*int(v > 0) - u)/ms"}, "is not linear"),
        ({"b": izh.Normal(0.2, 0.01)}, r"differs between cells \(b, v\)"),
        ({"du": "a*(b*v - u)/ms + xi/sqrt(ms)"}, "its own noise"),
        ({"reset": "u += 8; v = -65 - u"}, "Set v first"),
    ],
)
def test_what_has_no_one_meaning_is_refused(changes, message):
    with pytest.raises(izh.InputError, match=message):
        classic(**changes)
