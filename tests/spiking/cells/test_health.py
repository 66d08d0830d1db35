"""What a run says about itself: true alarms, and no false ones."""

import gc

import brian2
import numpy as np
import pytest
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, second

import brian2_izh as izh

pytestmark = pytest.mark.filterwarnings("error::brian2_izh.AccuracyWarning")
EQUATIONS = "dv/dt = (0.04*v**2 + 5*v + 140 - u + I_ext)/ms : 1\ndu/dt = a*(b*v - u)/ms : 1\n"


def adex(threshold):
    return izh.Cell(
        """dv/dt = (30*(-70.6 - v) + 60*exp((v + 50.4)/2) - w + 5000 + I_syn)/(281*ms) : 1
           dw/dt = (4*(v + 70.6) - w)/(144*ms) : 1""",
        threshold=f"v > {threshold}",
        reset="v = -60; w += 80.5",
        initial={"v": -70.6},
    )


def spikes_of(group, duration, *others):
    monitor = SpikeMonitor(group)
    Network(group, monitor, *others).run(duration, namespace={})
    return monitor


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_stage_beyond_the_peak_that_wrecks_adaptation_is_reported():
    with pytest.warns(izh.AccuracyWarning, match="overshot its peak.*method='euler'"):
        wrecked = spikes_of(izh.CellGroup(1, adex(0), method="rk2"), 50 * ms)
    sound = spikes_of(izh.CellGroup(1, adex(-40.4), method="rk2"), 50 * ms)
    assert wrecked.num_spikes < sound.num_spikes / 2
    assert spikes_of(izh.CellGroup(1, adex(0), method="euler"), 50 * ms).num_spikes > 20


def test_euler_may_dip_where_it_is_unstable_if_no_false_spike_follows():
    cell = izh.Izhikevich("RS", initial={"v": -90, "u": -14})
    assert spikes_of(izh.CellGroup(1, cell, method="euler", dt=1 * ms), 50 * ms).num_spikes == 0


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_network_of_2003_runs_with_euler_at_one_ms_as_in_plain_brian2(seed):
    random, is_excitatory = np.random.default_rng(seed), np.arange(1000) < 800
    r = random.random(1000)
    fields = {
        "a": np.where(is_excitatory, 0.02, 0.02 + 0.08 * r),
        "b": np.where(is_excitatory, 0.2, 0.25 - 0.05 * r),
        "c": np.where(is_excitatory, -65 + 15 * r**2, -65),
        "d": np.where(is_excitatory, 8 - 6 * r**2, 2),
    }
    weights = random.random((1000, 1000)) * np.where(is_excitatory, 0.5, -1)[:, None]
    noise = random.normal(size=(1000, 1000)) * np.where(is_excitatory, 5, 2)
    rule, options = {"threshold": "v >= 30", "reset": "v = c; u += d"}, {"dt": 1 * ms}
    lines = EQUATIONS + "\n".join(f"{name} : 1" for name in ["I_ext", *fields])
    monitors = []
    for group in (
        NeuronGroup(1000, lines, method="euler", **rule, **options),
        izh.CellGroup(1000, izh.Cell(lines, **rule), method="euler", **options),
    ):
        group.set_states({**fields, "v": -65, "u": -65 * fields["b"]})
        group.namespace["noise"] = brian2.TimedArray(noise, dt=1 * ms)
        group.run_regularly("I_ext = noise(t, i)", when="after_groups")
        links = Synapses(group, group, "w : 1", on_pre="I_ext += w", **options)
        links.connect()
        links.w = weights.ravel()
        monitors.append(spikes_of(group, 1000 * ms, links))
    assert monitors[0].num_spikes > 5000
    assert monitors[1].num_spikes == pytest.approx(monitors[0].num_spikes, rel=0.05)


def test_a_voltage_that_swings_around_its_rest_is_reported():
    cell = izh.Izhikevich("RS", I_ext=-28, initial={"v": -88, "u": -17.7})
    with pytest.warns(izh.AccuracyWarning, match="swings from step to step"):
        spikes_of(izh.CellGroup(1, cell, method="euler", dt=1 * ms), 100 * ms)


def test_false_spikes_of_a_linear_cell_raise_and_name_no_time_beyond_the_run():
    cell = izh.Cell("dv/dt = (0.5 - v)/(0.03*ms) : 1", threshold="v > 1", reset="v = 0")
    with pytest.raises(izh.SimulationError, match=r"unstable between t=0\*ms and t=2\*ms "):
        spikes_of(izh.CellGroup(1, cell, method="euler"), 2 * ms)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_error_names_no_time_before_the_first_run_of_its_group():
    network = Network(NeuronGroup(1, "v : 1"))
    network.run(50 * ms)
    network.add(izh.CellGroup(1, izh.QIF(eta=1, initial={"v": -200}), method="euler"))
    with pytest.raises(izh.SimulationError, match=r"between t=4\d\.\d\*ms and t=50\.6\*ms"):
        network.run(2 * ms)


@pytest.mark.long
def test_the_checks_follow_a_new_dt(finish):
    cells = izh.CellGroup(1, izh.QIF(eta=1))
    network = Network(cells)
    network.run(1.2 * ms)
    brian2.defaultclock.dt = 0.04 * ms
    network.run(10 * ms)
    finish()
    assert cells._health.clock.dt / ms == pytest.approx(4.04)
    assert cells._health.variables["_sampled"].get_value() == 3  # at 0, 4.04 and 8.08 ms


def test_float32_names_a_variable_that_it_freezes(monkeypatch):
    def circuit(tau):
        equations = "dv/dt = (v**2 + 4 - z)/(10*ms) : 1\ndz/dt = (1 - z)/tau : 1"
        cell = izh.Cell(equations, {"tau": tau}, initial={"z": 1.5})
        return izh.Circuit({"p": izh.Population(2, cell)})

    options = {"dt": 0.01 * ms, "precision": "float32", "device": "numpy"}
    with pytest.warns(izh.AccuracyWarning, match="^z of population 'p' .* Use float64"):
        frozen = izh.simulate(circuit(100 * second), 5 * ms, **options)
    assert frozen.z[-1] == 1.5
    settled = izh.simulate(circuit(0.2 * ms), 5 * ms, **options)
    assert settled.z[-1] == pytest.approx(1, abs=1e-5)
    monkeypatch.setitem(brian2.prefs, "core.default_float_dtype", np.float32)
    cells = izh.CellGroup(2, izh.QIF(eta=1))
    with pytest.warns(izh.AccuracyWarning, match=r"decay of connections with tau=100000\*ms"):
        izh.ExponentialSynapses(cells, cells, g=1, tau=100 * second, p=1)


def test_each_unused_object_warns_once(monkeypatch):
    gc.collect()
    said = []
    monkeypatch.setattr(brian2.core.base.logger, "warn", lambda text, **_: said.append(text))
    cells = izh.CellGroup(2, izh.Izhikevich(), g_gap=0.1, name="cells")
    izh.ExponentialSynapses(cells, cells[1:], g=1, tau=ms, p=1, name="links")
    izh.PopulationMonitor(cells, "v", name="means")
    izh.MeanFieldGroup(izh.catalog.chen_campbell(), name="field")
    del cells
    gc.collect()
    assert sorted(text.split("'")[1] for text in said) == ["cells", "field", "links", "means"]
