"""Ordinary Brian2 habits on the drop-in objects. Plain Brian2 or a closed form gives each value."""

import brian2
import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    TimedArray,
    ms,
    mV,
    pA,
)
from brian2.core.base import BrianObjectException

import brian2_izh as izh

UNCOUPLED_HZ = 100 * np.sqrt(4 + 0.3j).real / np.pi


def regular(size, **fields):
    return izh.CellGroup(size, izh.Izhikevich("RS", **fields))


def inhibited(g=-40):
    cells = izh.CellGroup(200, izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms))
    return cells, izh.ExponentialSynapses(cells, cells, g=g, tau=5 * ms)


def integrator(drive):
    cell = izh.Cell("dv/dt = I/(10*ms) : 1", {"I": drive}, threshold="v > 9", reset="v = 0")
    return izh.CellGroup(1, cell, method="euler")


def test_a_subgroup_takes_its_own_value(finish):
    cells = regular(5)
    cells[:2].I_ext = 10
    spikes = SpikeMonitor(cells)
    Network(cells, spikes).run(100 * ms)
    finish()
    assert list(spikes.count) == [3, 3, 0, 0, 0]


def test_random_strings_draw_for_each_cell():
    cells = regular(50)
    cells.c = "-65 + 15*rand()**2"
    cells.run_regularly("I_ext = 5*randn()", dt=1 * ms)
    Network(cells).run(10 * ms)
    assert len(np.unique(cells.c[:])) == len(np.unique(cells.v[:])) == 50


def test_a_parameter_whose_values_are_equal_reads_as_one_number():
    cells = izh.CellGroup(4, izh.LIF(I_ext=50 * pA))
    assert float(cells.I_ext[:] / pA) == pytest.approx(50)
    assert f"{regular(4).a[:]:.2f}" == "0.02"
    cells.I_ext[0] = 0 * pA
    with pytest.raises(TypeError):
        float(cells.I_ext[:])


def test_a_summed_variable_reaches_the_default_input(finish):
    source, cells = NeuronGroup(2, "x : 1"), regular(2)
    source.x = [1, 3]
    link = Synapses(source, cells, "I_ext_post = x_pre : 1 (summed)")
    link.connect(j="i")
    Network(source, cells, link).run(300 * ms)
    finish()
    rests = [np.roots([0.04, 4.8, 140 + drive]).min() for drive in (1, 3)]
    assert cells.v[:] == pytest.approx(rests, rel=2e-3)


def test_a_finished_monitor_keeps_its_rate():
    def record(duration):
        cells = NeuronGroup(4, "", threshold="timestep(t, dt) % 100 == 0")
        monitor = izh.PopulationMonitor(cells, dt=10 * ms)
        Network(cells, monitor).run(duration)
        return monitor

    first = record(20 * ms)
    record(6 * ms)
    assert first.r / Hz == pytest.approx([100, 100])


def test_one_seed_gives_one_draw(finish):
    groups = []
    for seed in (3, 3, 4):
        brian2.seed(seed)
        groups.append(izh.CellGroup(5, izh.QIF(eta=izh.Normal(1, 0.3))))
    Network(groups).run(1 * ms)
    finish()
    first, same, other = (list(group.eta[:]) for group in groups)
    assert first == same != other


@pytest.mark.parametrize("drive", [izh.GaussianNoise(0.01), izh.Step(1, start=5 * ms)])
def test_a_parameter_that_changes_in_time_cannot_be_set(drive):
    with pytest.raises(TypeError, match=r"I_ext=.* cannot be set"):
        regular(1, I_ext=drive).I_ext = 10


def test_a_sampled_input_follows_a_later_change_of_dt():
    cells = integrator(izh.Sampled(np.tile([0.0, 1.0], 50), dt=0.1 * ms))
    brian2.defaultclock.dt = 0.2 * ms
    Network(cells).run(10 * ms)
    assert cells.v[0] == pytest.approx(0.5)


def test_a_spike_monitor_sees_the_peak(finish):
    cells = regular(1, I_ext=10)
    spikes = SpikeMonitor(cells, variables="v")
    Network(cells, spikes).run(100 * ms)
    finish()
    assert spikes.v[:] == pytest.approx([30] * 3)


def test_synapses_can_be_made_again_as_in_a_notebook():
    def rate(strengths):
        brian2.start_scope()
        cells = izh.CellGroup(200, izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms))
        for g in strengths:
            synapses = izh.ExponentialSynapses(cells, cells, g=g, tau=5 * ms)  # noqa: F841
        monitor = izh.PopulationMonitor(cells)
        brian2.run(50 * ms)
        return monitor.r / Hz

    np.testing.assert_allclose(rate([-40, -10]), rate([-10]))


@pytest.mark.filterwarnings("ignore:.*is not part of this run")
def test_removed_synapses_stop_acting():
    cells, synapses = inhibited()
    monitor = izh.PopulationMonitor(cells, dt=10 * ms)
    network = Network(cells, synapses, monitor)
    network.run(50 * ms)
    network.remove(synapses)
    network.run(400 * ms)
    assert np.mean(monitor.r[15:] / Hz) == pytest.approx(UNCOUPLED_HZ, rel=0.03)


def test_a_monitor_of_the_input_sees_synapses_that_are_made_after_it():
    cells = izh.CellGroup(20, izh.QIF(eta=4, tau=10 * ms))
    early = StateMonitor(cells, "I_syn", record=0)
    synapses = izh.ExponentialSynapses(cells, cells, g=-3, tau=5 * ms)
    late = StateMonitor(cells, "I_syn", record=0)
    Network(cells, early, synapses, late).run(30 * ms)
    assert late.I_syn.min() < -1
    np.testing.assert_array_equal(early.I_syn, late.I_syn)


@pytest.mark.long
def test_run_args_reach_parameters_synapses_and_timed_arrays(standalone, tmp_path):
    (cells, synapses), driven = inhibited(), regular(2)
    table = TimedArray([1.0, 0.0], dt=250 * ms)
    summing = integrator(table)
    monitor, spikes = izh.PopulationMonitor(cells), SpikeMonitor(driven)
    Network(cells, synapses, monitor, driven, spikes, summing).run(500 * ms)
    standalone()
    changes = {synapses.g: 0, driven.I_ext: np.array([0.0, 10.0]), table: np.array([0.12, 0.0])}
    brian2.device.run(str(tmp_path / "project"), "again", with_output=False, run_args=changes)
    assert np.mean(monitor.r / Hz) == pytest.approx(UNCOUPLED_HZ, rel=0.03)
    assert spikes.count[0] == 0 < spikes.count[1]
    assert summing.v[0] == pytest.approx(3)


def test_a_monitor_gives_its_states():
    cells = izh.CellGroup(3, izh.LIF(I_ext=500 * pA))
    means, plain = izh.PopulationMonitor(cells, "v"), StateMonitor(cells, "v", record=0)
    Network(cells, means, plain).run(5 * ms)
    assert means.get_states()["v"] / mV == pytest.approx(plain.v[0] / mV)
    assert means.get_states(["t"], units=False)["t"] == pytest.approx(plain.t_[:])


def test_a_monitor_that_never_ran_says_so():
    cells = regular(5, I_ext=10)
    monitor = izh.PopulationMonitor(cells)
    Network(cells).run(5 * ms)
    with pytest.raises((ValueError, RuntimeError), match="Network"):
        monitor.smooth(width=1 * ms)


def test_a_mean_field_group_refuses_a_negative_width():
    group = izh.MeanFieldGroup(izh.catalog.chen_campbell())
    with pytest.raises(izh.InputError, match="delta"):
        group.delta = -0.1
    group.delta = "-0.1"
    with pytest.raises(BrianObjectException) as caught:
        Network(group).run(1 * ms)
    assert "delta" in str(caught.value.__cause__)
