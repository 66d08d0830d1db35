import numpy as np
import pytest
from brian2 import Network, NeuronGroup, SpikeMonitor, StateMonitor, ms
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.spiking.brian.functions import FUNCTIONS


@pytest.mark.parametrize("form", [izh.QIF, izh.Theta])
def test_a_qif_cell_follows_its_closed_form_through_infinity(form, finish):
    eta = np.array([0.01, 0.3, 1.0, 4.0])
    cells = izh.CellGroup(4, form(eta=eta))
    spikes, trace = SpikeMonitor(cells), StateMonitor(cells, "v", record=True)
    Network(cells, spikes, trace).run(50 * ms)
    finish()
    for k, root in enumerate(np.sqrt(eta)):
        phase = np.arctan(trace.v[k] / root)
        assert np.sin(phase - root * (trace.t / ms)) == pytest.approx(0, abs=1e-8)
        crossings = np.arange(np.pi / 2, 50 * root, np.pi) / root
        assert spikes.spike_trains()[k] / ms == pytest.approx(np.floor(crossings * 10) / 10)


def test_other_variables_get_the_principal_value_of_the_voltage(finish):
    cell = izh.Cell("dv/dt = (v**2 + 1)/ms : 1\ndx/dt = v/ms : 1")
    cells = izh.CellGroup(1, cell)
    trace = StateMonitor(cells, "x", record=0)
    Network(cells, trace).run(20 * ms)
    finish()
    assert trace.x[0] == pytest.approx(-np.log(np.abs(np.cos(trace.t / ms))), abs=2e-7)


def test_landing_exactly_on_the_pole_gives_one_spike(finish):
    cells = izh.CellGroup(
        1, izh.DimensionlessIzhikevich(alpha=0, a=0, initial={"v": 8}), dt=0.125 * ms
    )
    spikes = SpikeMonitor(cells)
    Network(cells, spikes).run(2.125 * ms)
    finish()
    assert spikes.num_spikes == 1
    assert cells.v[0] == pytest.approx(-0.5, abs=0.02)


@pytest.mark.filterwarnings("ignore::brian2_izh.AccuracyWarning")
@pytest.mark.parametrize("dt", [0.1, 1.0])
def test_strong_inhibition_settles_without_a_spike(dt):
    eta = -np.logspace(0, 4, 9)
    cells = izh.CellGroup(9, izh.QIF(eta=eta), dt=dt * ms)
    spikes = SpikeMonitor(cells)
    Network(cells, spikes).run(200 * dt * ms)
    assert spikes.num_spikes == 0
    assert cells.v[:] == pytest.approx(-np.sqrt(-eta))


def test_a_cell_that_owes_several_spikes_fires_once_per_step_and_warns():
    cells = izh.CellGroup(2, izh.QIF(eta=[1e4, 1e9]))
    spikes = SpikeMonitor(cells)
    with pytest.warns(izh.AccuracyWarning, match=r"spikes are lost. Try dt=0.02\*ms"):
        Network(cells, spikes).run(10 * ms)
    assert list(spikes.count) == [100, 100]
    assert np.isfinite(cells.v[:]).all()


def test_a_finite_peak_converges_at_second_order():
    def reaches_peak(_, y):
        return y[0] - 30

    def slope(_, y):
        return [0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + 10, 0.02 * (0.2 * y[0] - y[1])]

    reaches_peak.terminal = True
    t, y = 0, [-70, -14]
    while t < 60:
        run = solve_ivp(slope, (t, 60), y, "DOP853", events=reaches_peak, rtol=1e-12, atol=1e-12)
        t, y = run.t[-1], [-50, run.y[1, -1] + 2] if run.status else run.y[:, -1]
    errors = []
    for dt in (0.2, 0.05):
        cells = izh.CellGroup(1, izh.Izhikevich("CH", I_ext=10), dt=dt * ms)
        Network(cells).run(60 * ms)
        errors.append(abs(cells.v[0] - y[0]))
    assert np.log(errors[0] / errors[1]) / np.log(4) > 1.7
    assert errors[1] < 0.01


def without_tails(cell, **synapse):
    """Spikes that a Lorentzian's far tail owes beyond one per step are lost at first order."""
    return izh.Circuit({"a": izh.Population(1e5, cell)}, [izh.Projection("a", "a", **synapse)])


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore::brian2_izh.AccuracyWarning")
@pytest.mark.parametrize(
    ("circuit", "variable", "duration", "steps"),
    [
        (catalog.chen_campbell(size=1e5), "w", 40, (0.8, 0.4, 0.2, 0.025)),
        (
            without_tails(izh.QIF(eta=izh.Normal(4, 1), tau=10 * ms), g=-21, tau=5 * ms, jump=2),
            *("s", 80, (1.6, 0.8, 0.4, 0.05)),
        ),
        (
            without_tails(izh.QIF(eta=izh.Normal(1, 0.5), tau=10 * ms), g=3, tau=0 * ms),
            *("v", 80, (1.6, 0.8, 0.4, 0.05)),
        ),
    ],
    ids=["chen-campbell", "inhibition", "instantaneous"],
)
@pytest.mark.long
def test_the_whole_network_converges_at_second_order(circuit, variable, duration, steps):
    options = {"seed": 0, "estimator": "order_parameter"}
    # Many cells, so that the rounding of each spike to its step averages out.
    *runs, converged = (
        izh.simulate(circuit, duration * ms, dt=dt * ms, interval=steps[0] * ms, **options)[
            variable
        ]
        for dt in steps
    )
    errors = [float(np.sqrt(((run - converged) ** 2).mean())) for run in runs]
    order = np.polyfit(np.log(steps[:-1]), np.log(errors), 1)[0]
    assert order == pytest.approx(2, abs=0.25)


@pytest.mark.compiles
@pytest.mark.long
def test_the_published_euler_scheme_approaches_the_exact_step():
    circuit = catalog.chen_campbell(size=1000)
    exact, euler = (izh.simulate(circuit, 150 * ms, method=method) for method in ("exact", "euler"))
    assert '"dt":{"type":"quantity","value":1e-06' in euler.attrs["settings"]
    assert float(abs(exact["w"] - euler["w"]).max()) < 0.01 * float(exact["w"].max())


def test_the_logarithm_of_generated_code_has_nine_digits(finish):
    ratios = np.concatenate([np.linspace(0.5, 2, 3001), np.geomspace(1e-30, 1e30, 3001)])
    numbers = NeuronGroup(len(ratios), "a : 1\nb : 1\nfound : 1", namespace=FUNCTIONS)
    numbers.b = np.random.default_rng(0).uniform(1, 1e4, len(ratios))
    numbers.a = numbers.b[:] * ratios
    numbers.run_regularly("found = izh_log_ratio(a, b)")
    Network(numbers).run(0.1 * ms)
    finish()
    assert numbers.found[:] == pytest.approx(np.log(ratios), abs=1e-9)


def test_a_cell_with_a_finite_peak_that_lands_on_the_pole_spikes_in_time(finish):
    # v = 1/(1/8 - t) reaches 100 at 0.115 ms, and then goes on from -100.
    cell = izh.Cell("dv/dt = v**2/ms : 1", threshold="v > 100", reset="v = -100", initial={"v": 8})
    cells = izh.CellGroup(1, cell, dt=0.125 * ms)
    spikes = SpikeMonitor(cells)
    Network(cells, spikes).run(2.125 * ms)
    finish()
    assert spikes.t[:].tolist() == [0]
    assert cells.v[0] == pytest.approx(-1 / (0.01 + 2.125 - 0.115), rel=1e-5)
