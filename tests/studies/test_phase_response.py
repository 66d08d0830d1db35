"""Phase responses against SciPy, closed forms and each other."""

import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.studies.pulse_response import Experiment

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("error::brian2_izh.AccuracyWarning")]

PHASES = [0.1, 0.3, 0.5, 0.7, 0.9]
# For inhibitory_qif, from SciPy on its firing-rate equations.
ADVANCES = [-0.024507, 0.037257, 0.277992, 0.285163, -0.041454]
GAMMA = izh.catalog.inhibitory_qif()
FIELD = izh.mean_field(GAMMA)


def delayed():
    cells = izh.Population(100, izh.QIF(eta=izh.Lorentzian(1, 0.1)))
    loop = izh.Projection("p", "p", g="J", tau=0 * ms, delay="D")
    return izh.mean_field(izh.Circuit({"p": cells}, [loop], {"J": -2.3, "D": 2.5 * ms}))


def test_the_adjoint_of_a_gamma_rhythm():
    curve = izh.phase_response(FIELD)
    assert curve.phase[[0, -1]].values.tolist() == [0, 1]
    assert curve.interp(phase=PHASES).values == pytest.approx(ADVANCES, abs=1e-5)
    assert curve.period_ms == pytest.approx(27.579, abs=1e-3)


def test_the_mean_response_to_a_parameter_is_its_effect_on_the_period():
    curve, lower, higher = (
        izh.phase_response(izh.mean_field(GAMMA.with_parameters(delta=delta)), "delta")
        for delta in (0.3, 0.299, 0.301)
    )
    slope = np.log(higher.period_ms / lower.period_ms) / 0.002
    assert float(curve[:-1].mean()) == pytest.approx(-slope, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "parameter"),
    [
        (delayed, "J"),
        (lambda: izh.mean_field(izh.catalog.bursting_population()), "I_ext"),
    ],
    ids=["delay", "jumps"],
)
@pytest.mark.long
def test_small_pulses_agree_with_the_adjoint(model, parameter):
    options = {"phases": [0.3, 0.5, 0.9]}
    adjoint = izh.phase_response(model(), parameter, **options)
    pulses = izh.phase_response(model(), parameter, amplitude=1e-3, **options)
    assert abs(pulses - adjoint).max() < 0.02 * abs(adjoint).max()


@pytest.mark.long
def test_a_rhythm_that_recovers_slowly_needs_longer_runs():
    model = izh.mean_field(izh.catalog.e_pv_som(cycle="small"))
    options = {"population": "s", "phases": [0.3, 0.5, 0.9]}
    with pytest.warns(izh.AccuracyWarning, match="raise the duration"):
        izh.phase_response(model, amplitude=1e-3, **options)
    adjoint = izh.phase_response(model, **options)
    pulses = izh.phase_response(model, amplitude=1e-3, duration=10_000 * ms, **options)
    assert abs(pulses - adjoint).max() < 0.02 * abs(adjoint).max()


@pytest.mark.long
def test_one_qif_cell_has_its_closed_form():
    circuit = izh.Circuit({"p": izh.Population(1, izh.QIF(eta=1, tau=10 * ms))})
    curve = izh.phase_response(circuit, phases=PHASES, seed=1)
    assert curve.values == pytest.approx(np.sin(np.pi * curve.phase.values) ** 2, abs=0.03)


@pytest.mark.long
def test_each_analysis_passes_on_the_validity_checks_of_its_reduction():
    noisy = GAMMA.with_stimulus(izh.GaussianNoise(1, interval=10 * ms)).with_parameters(delta=0.01)
    model = izh.mean_field(noisy, modes=2)
    with pytest.warns(izh.AccuracyWarning, match="too few"):
        izh.phase_response(model)
    with pytest.warns(izh.AccuracyWarning, match="too few"):
        izh.lyapunov_exponents(model, 2000 * ms)
    with pytest.warns(izh.AccuracyWarning, match="too few"):
        data = izh.simulate(model, 60 * ms, interval=3 * ms)[["r"]]
    with pytest.warns(izh.AccuracyWarning, match="too few"):
        izh.fit(model, data, {"mu": (3, 5)}, searches=1, seed=1)


def test_an_interrupt_keeps_the_phases_that_were_measured(monkeypatch):
    advance = Experiment.advance

    def interrupted(self, phase, amplitude):
        if phase > 0.6:
            raise KeyboardInterrupt
        return advance(self, phase, amplitude)

    monkeypatch.setattr(Experiment, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        izh.phase_response(FIELD, phases=[0.5, 0.7], amplitude=1e-3)
    np.testing.assert_allclose(caught.value.partial, [ADVANCES[2], np.nan], rtol=0.02)


def test_rest_has_no_phase():
    with pytest.raises(izh.SimulationError, match="comes to rest"):
        izh.phase_response(izh.mean_field(GAMMA.with_parameters(delta=3)))


@pytest.mark.long
def test_uncoupled_rhythms_have_no_one_phase():
    cells = izh.Population(100, izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms))
    loops = [izh.Projection(name, name, g=-21, tau=5 * ms, jump=2) for name in "ab"]
    twins = izh.mean_field(izh.Circuit({"a": cells, "b": cells}, loops))
    with pytest.raises(izh.SimulationError, match="not be isolated"):
        izh.phase_response(twins, population="a")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (FIELD, {"parameter": "Iext"}, "Did you mean 'I_ext'"),
        (FIELD, {"population": "e"}, "Unknown population"),
        (FIELD, {"parameter": "tau_m"}, "cannot take a pulse in tau_m"),
        (FIELD, {"phases": [0.5, 0.2]}, "must rise from 0 to 1"),
        (FIELD, {"seed": 1}, "seed is for pulses"),
        (GAMMA, {"amplitude": 0}, "gives no pulse"),
        (GAMMA, {"amplitude": 1 * ms}, "plain number"),
        (GAMMA, {"parameter": "delta"}, "A pulse cannot be given to delta"),
        (GAMMA.with_stimulus(izh.Step(1)), {}, "nothing drives"),
        (delayed(), {"parameter": "D"}, "sets a delay"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(izh.InputError, match=message):
        izh.phase_response(model, **options)
