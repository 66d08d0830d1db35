import pickle

import numpy as np
import pytest
import scipy.stats
from brian2 import Hz, TimedArray, ms, mV, nS, pA

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.model.serialization import from_json, to_json


def test_lorentzian_quantiles_follow_the_published_formula():
    eta = izh.CellGroup(9, izh.QIF(eta=izh.Lorentzian(0.12, 0.02))).eta[:]
    j = np.arange(1, 10)
    assert eta == pytest.approx(0.12 + 0.02 * np.tan(np.pi / 2 * (2 * j - 10) / 10))


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        (izh.Lorentzian(1, 2, sampling="random"), scipy.stats.cauchy(1, 2).cdf),
        (izh.Normal(1, 2), scipy.stats.norm(1, 2).cdf),
        (izh.Uniform(1, 3), scipy.stats.uniform(1, 2).cdf),
        (
            izh.Mixture([izh.Lorentzian(-2, 1), izh.Lorentzian(3, 0.5)], [0.3, 0.7]),
            lambda x: (
                0.3 * scipy.stats.cauchy(-2, 1).cdf(x) + 0.7 * scipy.stats.cauchy(3, 0.5).cdf(x)
            ),
        ),
    ],
)
def test_samples_follow_their_distribution(distribution, cdf):
    eta = izh.CellGroup(20_000, izh.QIF(eta=distribution), seed=1).eta[:]
    assert scipy.stats.kstest(eta, cdf).statistic < 0.012


def elaborate_circuit():
    drive = (
        izh.Step("amplitude", start=1 * ms)
        + TimedArray([1, 2] * pA, dt=1 * ms)
        + izh.Sine(1 * pA, frequency=10 * Hz)
        + izh.GaussianNoise(1 * pA)
    )
    cell = izh.BiophysicalIzhikevich(I_ext=drive, eta=[1, 2, 3] * pA)
    cell = cell.with_flux(k1=1 * nS, k2=0.1 / mV, k3=1)
    plastic = izh.Plasticity(U=0.2, tau_d=100 * ms)
    return izh.Circuit(
        {"a": izh.Population(3, cell, g_gap=1 * nS), "b": izh.Population(3, izh.Theta())},
        [
            izh.Projection("a", "b", g=1, tau=2 * ms, weights=np.eye(3)),
            izh.Projection("b", "a", g=1 * nS, reversal=0 * mV, tau=2 * ms, plasticity=plastic),
        ],
        {"amplitude": 3 * pA},
    )


@pytest.mark.parametrize("name", [*catalog.NAMES, "elaborate"])
def test_a_circuit_survives_json_and_pickle(name):
    circuit = elaborate_circuit() if name == "elaborate" else catalog.get(name)
    for copy in (from_json(to_json(circuit)), pickle.loads(pickle.dumps(circuit))):
        assert to_json(copy) == to_json(circuit)
        assert copy._repr_html_() == circuit._repr_html_()


def test_stored_text_goes_through_the_same_checks():
    text = to_json(catalog.montbrio())
    with pytest.raises(izh.InputError, match="Unknown function"):
        from_json(text.replace('"g":"J"', '"g":"print(1)"'))
    with pytest.raises(izh.InputError, match="Unknown type 'Popen'"):
        from_json(text.replace('"Projection"', '"Popen"'))
    with pytest.raises(izh.InputError, match="damaged"):
        from_json(text[:100])


def test_with_parameters_leaves_the_original():
    circuit = catalog.two_population()
    changed = circuit.with_parameters(kappa=0.5, size=1e3)
    assert repr(changed).count("500 DimensionlessIzhikevich") == 2
    assert circuit.parameters["kappa"] == 0.8


def test_conversion_gives_the_published_dimensionless_values():
    cell = izh.BiophysicalIzhikevich(eta=izh.Lorentzian(1000 * pA, 200 * pA)).to_dimensionless()
    values = cell.parameters
    assert float(values["tau"] / ms) == pytest.approx(1.538, abs=5e-4)
    published = {"alpha": 0.6215, "a": 0.0077, "b": -0.0062, "w_jump": 0.0189}
    assert {name: values[name] for name in published} == pytest.approx(published, abs=5e-5)
    assert values["eta"].half_width == pytest.approx(200 / (2.5 * 65**2))
    assert repr(cell.to_biophysical()).startswith(
        "BiophysicalIzhikevich(eta=Lorentzian(center=1000*pA, half_width=200*pA), C=250*pF"
    )
