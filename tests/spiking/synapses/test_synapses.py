import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    defaultclock,
    ms,
    mV,
    nS,
    pA,
    seed,
)

import brian2_izh as izh

CELL = izh.DimensionlessIzhikevich(eta=izh.Lorentzian(0.12, 0.02))
SYNAPSE = {"g": 1.2308, "reversal": 1, "tau": 2.6 * ms, "jump": 1.2308}
# A cell that only adds up its input.
METER = izh.Cell("dv/dt = I_syn/ms : 1", threshold="v > 1e9", reset="v = 0", method="rk2")


def assert_same_spikes(first, second):
    assert first.num_spikes > 300
    assert list(first.i[:]) == list(second.i[:])
    assert first.t_[:] == pytest.approx(second.t_[:], abs=1e-12)


def test_all_to_all_equals_plain_brian2_with_explicit_synapses(finish):
    defaultclock.dt = 0.002 * ms
    plain = NeuronGroup(
        200,
        """dv/dt = (v*(v - 0.6215) - w + eta + 1.2308*s*(1 - v))/ms : 1
           dw/dt = 0.0077*(-0.0062*v - w)/ms : 1
           ds/dt = -s/(2.6*ms) : 1
           eta : 1""",
        threshold="v >= 200",
        reset="v = -v; w += 0.0189",
        method="euler",
    )
    plain.eta = 0.12 + 0.02 * np.tan(np.pi / 2 * (2 * np.arange(1, 201) - 201) / 201)
    explicit = Synapses(plain, plain, on_pre="s += 1.2308/200")
    explicit.connect()
    cells = izh.CellGroup(200, CELL, method="euler")
    ours = izh.ExponentialSynapses(cells, cells, **SYNAPSE)
    monitors = SpikeMonitor(plain), SpikeMonitor(cells)
    Network(plain, explicit, cells, ours, monitors).run(20 * ms)
    finish()
    assert ours.connections is None
    assert_same_spikes(*monitors)
    assert cells.w[:] == pytest.approx(plain.w[:], abs=1e-9)


@pytest.mark.parametrize("extra", [{}, {"tau_rise": 1 * ms, "delay": 2 * ms}])
@pytest.mark.long
def test_all_to_all_equals_explicit_connections_under_the_exact_step(extra, finish):
    network, monitors = Network(), []
    for connectivity in ({}, {"p": 1}, {"weights": np.ones((200, 200))}):
        cells = izh.CellGroup(200, CELL)
        synapses = izh.ExponentialSynapses(cells, cells, **SYNAPSE, **extra, **connectivity)
        monitors.append(SpikeMonitor(cells))
        network.add(cells, synapses, monitors[-1])
    network.run(60 * ms)
    finish()
    assert len(synapses.connections) == 200 * 200
    assert_same_spikes(monitors[0], monitors[1])
    assert_same_spikes(monitors[0], monitors[2])


def respond(**fields):
    """Return the time since one spike, and the input that a cell has added up by then."""
    source, cell = SpikeGeneratorGroup(1, [0], [1] * ms), izh.CellGroup(1, METER)
    trace = StateMonitor(cell, "v", record=0)
    Network(source, cell, izh.ExponentialSynapses(source, cell, **fields), trace).run(60 * ms)
    return np.maximum(trace.t / ms - 1.05, 0), trace.v[0]


@pytest.mark.parametrize(
    ("fields", "integral"),
    [
        ({"tau": 2 * ms}, lambda t: 2 * (1 - np.exp(-t / 2))),
        ({"tau": 2 * ms, "tau_rise": 2 * ms}, lambda t: 2 - (2 + t) * np.exp(-t / 2)),
        (
            {"tau": 3 * ms, "tau_rise": 1 * ms},
            lambda t: 3 - 4.5 * np.exp(-t / 3) + 1.5 * np.exp(-t),
        ),
        (
            {"tau": 2 * ms, "delay": 7.25 * ms},
            lambda t: 2 * (1 - np.exp(-np.maximum(t - 7.25, 0) / 2)),
        ),
        ({"tau": 0 * ms}, lambda t: 1.0 * (t > 0.1)),
    ],
    ids=["exponential", "alpha", "double exponential", "delayed", "instantaneous"],
)
def test_one_spike_gives_the_closed_form(fields, integral):
    t, v = respond(g=3, **fields)
    # Second order, but for the step in which the spike arrives, which the next makes up for.
    curvature = 3 / (fields.get("tau_rise", 2 * ms) / ms)
    assert np.sort(np.abs(v - 3 * integral(t)))[-3] < curvature * 0.1**2 / 2
    assert v[-1] == pytest.approx(3 * integral(t[-1]), rel=1e-6)


@pytest.mark.long
def test_several_synapses_and_subgroups_share_a_target(finish):
    source = NeuronGroup(4, "", threshold="t_in_timesteps == 10*i and i != 2", reset="")
    cells = izh.CellGroup(4, METER)
    early = cells[2:]
    synapses = [
        izh.ExponentialSynapses(source[:2], cells, g=1, tau=2 * ms),
        izh.ExponentialSynapses(source[2:], cells[1:3], g=[10, 20], tau=1 * ms, normalize=False),
        izh.ExponentialSynapses(source[:2], early, g=-100, tau=1 * ms, weights=[[0, 1], [0, 0.5]]),
    ]
    current = StateMonitor(early, "I_syn", record=True)
    Network(source, cells, synapses, current).run(50 * ms)
    finish()
    assert cells.v[:] == pytest.approx([2, 12, 22, 2 - 75])
    assert current.I_syn.sum(axis=1) * 0.1 == pytest.approx([22, 2 - 75])


def test_plain_groups_can_be_source_and_target(finish):
    seed(1)
    source = PoissonGroup(20_000, 50 * Hz)
    target = NeuronGroup(
        2, "dv/dt = (I_syn - 10*nS*(v + 70*mV))/(20*pF) : volt\nI_syn : amp", method="euler"
    )
    excitation = izh.ExponentialSynapses(source, target, g=40 * nS, reversal=0 * mV, tau=5 * ms)
    bias = izh.ExponentialSynapses(source, target[1:], g=2000 * pA, tau=2 * ms)
    Network(source, target, excitation, bias).run(60 * ms)
    finish()
    # The mean conductance equals the leak, and the mean current is 200 pA.
    assert target.v[:] / mV == pytest.approx([-35, -25], abs=0.7)


def test_random_connections_have_their_probability_and_weights():
    seed(2)
    cells = izh.CellGroup(300, CELL)
    links = izh.ExponentialSynapses(cells, cells, g=1, tau=ms, p=0.1, weights=izh.Normal(2, 0.5))
    assert len(links.connections) == pytest.approx(9000, abs=300)
    assert (links.connections.w_syn[:].mean(), links.connections.w_syn[:].std()) == pytest.approx(
        (2, 0.5), abs=0.02
    )


def test_each_cell_depresses_and_facilitates_by_its_own_spikes(finish):
    times = [0, 10, 20, 50]
    moments = " or ".join(f"t_in_timesteps == {10 * time}" for time in times)
    source, cell = NeuronGroup(2, "", threshold=moments, reset=""), izh.CellGroup(1, METER)
    plasticity = izh.Plasticity(U=0.3, tau_d=40 * ms, tau_f=100 * ms, per_cell=True)
    synapses = izh.ExponentialSynapses(source[1:], cell, g=1, tau=0 * ms, plasticity=plasticity)
    Network(source, cell, synapses).run(60 * ms)
    finish()
    u, x, total = 0.3, 1.0, 0.0
    for gap in np.diff(times, prepend=0):
        u, x = 0.3 + (u - 0.3) * np.exp(-gap / 100), 1 + (x - 1) * np.exp(-gap / 40)
        total += u * x
        u, x = u + 0.3 * (1 - u), x * (1 - u)
    assert cell.v[0] == pytest.approx(total)


def test_g_can_change_between_runs():
    source, cell = SpikeGeneratorGroup(1, [0, 0], [1, 31] * ms), izh.CellGroup(1, METER)
    synapses = izh.ExponentialSynapses(source, cell, g=1, tau=1 * ms)
    network = Network(source, cell, synapses)
    network.run(30 * ms)
    synapses.g = 10
    network.run(30 * ms)
    assert cell.v[0] == pytest.approx(11)


def test_refusals():
    cells, silent = izh.CellGroup(5, CELL), NeuronGroup(5, "v : 1")
    for source, target, fields, message in [
        (silent, cells, {}, "never spikes"),
        (cells, silent, {}, "no variable I_syn"),
        (cells, "cells", {}, "target='cells' has the wrong type"),
        (cells, izh.CellGroup(5, CELL, dt=1 * ms), {}, "Give both the same dt"),
        (cells, cells, {"g": 1 * nS}, r"g=1\*nS"),
        (cells, cells, {"g": izh.GaussianNoise(1)}, "cannot hold GaussianNoise"),
    ]:
        with pytest.raises(izh.InputError, match=message):
            izh.ExponentialSynapses(source, target, **SYNAPSE | fields)


def test_synapses_left_out_of_a_network_are_noticed():
    cells = izh.CellGroup(5, CELL)
    synapses = izh.ExponentialSynapses(cells, cells, **SYNAPSE)
    with pytest.warns(UserWarning, match="is not part of this run"):
        Network(cells).run(1 * ms)
    assert synapses.s == 0


@pytest.mark.parametrize("extra", [{}, {"p": 1.0}, {"delay": 1 * ms}, {"tau": 0 * ms}], ids=str)
@pytest.mark.long
def test_inactive_synapses_pass_no_spike_on_and_go_on_decaying(extra, finish):
    source = SpikeGeneratorGroup(1, [0] * 3, [4.9, 20, 110] * ms)
    meter = izh.CellGroup(1, METER)
    synapses = izh.ExponentialSynapses(source, meter, **{"g": 1, "tau": 1 * ms} | extra)
    record = StateMonitor(meter, "v", 0, dt=50 * ms)
    network = Network(source, meter, synapses, record)
    for is_active, duration in ((True, 5 * ms), (False, 95 * ms), (True, 60 * ms)):
        synapses.active = is_active
        network.run(duration)
    finish()
    assert record.v[0] == pytest.approx([0, 1, 1, 2])
