import numpy as np
import pytest
from brian2 import (
    Function,
    Hz,
    Network,
    NeuronGroup,
    PopulationRateMonitor,
    StateMonitor,
    ms,
    mV,
    run,
)
from brian2.core.variables import ArrayVariable
from scipy.ndimage import gaussian_filter1d

import brian2_izh as izh
from brian2_izh.spiking.smoothing import smoothed


def plain_group(size=50):
    group = NeuronGroup(
        size,
        "dv/dt = (drive - v)/(5*ms) : volt\ndrive : volt\ntwice = 2*v : volt",
        threshold="v > 10*mV",
        reset="v = 0*mV",
        method="exact",
    )
    group.drive = np.linspace(5, 60, size) * mV
    return group


@pytest.mark.parametrize("part", [slice(None), slice(10, 35)])
def test_it_equals_the_mean_of_brian2s_own_monitors(part, finish):
    group = plain_group()
    source = group[part]
    ours = izh.PopulationMonitor(source, ["v", "twice"], dt=0.5 * ms, variance=True)
    states = StateMonitor(source, ["v", "twice"], record=True, dt=0.5 * ms)
    rates = PopulationRateMonitor(source)
    network = Network(group, ours, states, rates)
    network.run(10 * ms)
    network.run(10.2 * ms)
    finish()
    assert ours.t / ms == pytest.approx(states.t / ms)
    assert ours.v / mV == pytest.approx(states.v.mean(axis=0) / mV)
    assert ours.twice / mV == pytest.approx(states.twice.mean(axis=0) / mV)
    assert ours.variance("v") / mV**2 == pytest.approx(np.var(states.v / mV, axis=0), abs=1e-9)
    per_step = rates.rate / Hz
    assert ours.r / Hz == pytest.approx([per_step[k : k + 5].mean() for k in range(0, 202, 5)])


def test_it_can_join_between_two_runs():
    group = plain_group()
    run(5 * ms)
    monitor = izh.PopulationMonitor(group, "v", dt=1 * ms)
    run(3 * ms)
    assert monitor.t / ms == pytest.approx([5, 6, 7])


def test_memory_does_not_grow_with_the_group():
    sizes = []
    for size in (10, 10_000):
        group = plain_group(size)
        monitor = izh.PopulationMonitor(group, "v")
        Network(group, monitor).run(1 * ms)
        held = [v for part in monitor.contained_objects for v in part.variables.values()]
        sizes.append(sum(v.get_value().size for v in held if isinstance(v, ArrayVariable)))
    assert sizes[0] == sizes[1] > 0


@pytest.mark.parametrize(("estimator", "error"), [("auto", 0.03), ("order_parameter", 0.001)])
def test_estimators_find_the_centre_of_a_lorentzian(estimator, error):
    cells = izh.CellGroup(10_000, izh.QIF(initial={"v": izh.Lorentzian(0.7, 2)}))
    cells.v[0] = 1e12
    monitor = izh.PopulationMonitor(cells, "v", estimator=estimator)
    Network(cells, monitor).run(0.1 * ms)
    assert monitor.v[0] == pytest.approx(0.7, abs=error)


def test_the_window_is_the_mean_over_the_cells_inside_it():
    cells = izh.CellGroup(4, izh.QIF(initial={"v": [1, 2, 30, -50]}))
    monitors = [
        izh.PopulationMonitor(cells, "v", **o) for o in ({"window": 5}, {"estimator": "mean"})
    ]
    Network(cells, monitors).run(0.1 * ms)
    assert [monitor.v[0] for monitor in monitors] == [1.5, -4.25]


def test_smoothing_does_not_sag_at_the_ends():
    group = NeuronGroup(3, "v : volt", threshold="True", reset="")
    group.v = 3 * mV
    monitor = izh.PopulationMonitor(group, "v")
    Network(group, monitor).run(5 * ms)
    assert monitor.smooth(width=2 * ms) / Hz == pytest.approx(np.full(50, 10_000))
    assert monitor.smooth("v", width=20 * ms) / mV == pytest.approx(np.full(50, 3))


def test_reading_before_any_run_gives_empty_arrays(finish):
    monitor = izh.PopulationMonitor(izh.CellGroup(5, izh.QIF()), "v")
    assert [len(x) for x in (monitor.t, monitor.r, monitor.v)] == [0] * 3


def test_refusals():
    group = plain_group()
    with pytest.raises(izh.InputError, match=r"dt=0.25\*ms is no multiple.* 0.2\*ms or 0.3\*ms"):
        izh.PopulationMonitor(group, "v", dt=0.25 * ms)
    with pytest.raises(izh.InputError, match="Did you mean 'drive'"):
        izh.PopulationMonitor(group, "driv")
    with pytest.raises(izh.InputError, match="needs a dimensionless v"):
        izh.PopulationMonitor(group, "v", estimator="order_parameter")
    with pytest.raises(izh.InputError, match="variance=True"):
        izh.PopulationMonitor(group, "v").variance("v")
    with pytest.raises(AttributeError, match="It records: t, r, v"):
        _ = izh.PopulationMonitor(group, "v").w


def test_subexpressions_can_call_python_functions():
    cells = izh.CellGroup(10, izh.QIF(eta=izh.Lorentzian(1, 0.1)))
    synapses = izh.ExponentialSynapses(cells, cells, g=1, tau=2 * ms)
    doubled = Function(lambda x: 2 * x, arg_units=[1], return_unit=1)
    plain = NeuronGroup(4, "y = doubled(i) : 1", namespace={"doubled": doubled})
    currents, full = izh.PopulationMonitor(cells, "I_syn"), StateMonitor(cells, "I_syn", True)
    means = izh.PopulationMonitor(plain, "y")
    Network(cells, synapses, currents, full, plain, means).run(5 * ms)
    assert currents.I_syn.max() > 0.1
    assert currents.I_syn == pytest.approx(full.I_syn.mean(axis=0))
    assert means.y[0] == 3


@pytest.mark.parametrize("width", [0.1, 0.5, 3, 40, 900])
@pytest.mark.parametrize("count", [1, 7, 500])
def test_smoothing_equals_scipys_filter_scaled_up_at_the_ends(count, width):
    values = np.random.default_rng(0).random(count)
    total, weight = (gaussian_filter1d(x, width, mode="constant") for x in (values, np.ones(count)))
    assert smoothed(values, width) == pytest.approx(total / weight, rel=1e-12)
