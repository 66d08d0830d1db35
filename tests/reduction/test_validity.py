"""What a mean field leaves out, it warns of. Where it is right, it stays quiet."""

import pickle
import warnings

import numpy as np
import pytest
from brian2 import ms
from scipy.optimize import brentq

import brian2_izh as izh

QIF = izh.QIF(eta=izh.Lorentzian(1, 1), tau=10 * ms)
SWAYED = QIF.with_parameters(I_ext=izh.Sine(6, frequency=0.02 / ms))
FINITE = izh.Cell(
    "dv/dt = (v**2 + eta + I_syn)/(10*ms) : 1",
    {"eta": izh.Lorentzian(2, 0.5)},
    threshold="v >= 20",
    reset="v = -10",
)
RING = np.linspace(0, 2 * np.pi, 300, endpoint=False)
RANDOM = np.random.default_rng(0).random((300, 300))


def one(cell, size=300, g_gap=None, parameters=None, **synapse):
    loop = [izh.Projection("p", "p", **synapse)] if synapse else []
    return izh.Circuit({"p": izh.Population(size, cell, g_gap=g_gap)}, loop, parameters or {})


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return " ".join(str(w.message) for w in caught if w.category is izh.AccuracyWarning)


def said_by_run(circuit, duration=150, **options):
    field = pickle.loads(pickle.dumps(izh.mean_field(circuit)))
    return said(izh.simulate, field, duration * ms, device="numpy", **options)


def starting(**initial):
    equations = "dv/dt = (v**2 + eta + z + I_syn)/(10*ms) : 1\ndz/dt = -z/(5000*ms) : 1"
    return one(izh.Cell(equations, {"eta": izh.Lorentzian(1, 0.5)}, initial=initial))


def depressing(per_cell=True):
    plasticity = izh.Plasticity(U=0.04, tau_d=50 * ms, per_cell=per_cell)
    return one(izh.QIF(eta=izh.Lorentzian(-0.7, 0.4)), g=200, tau=0 * ms, plasticity=plasticity)


def bursting(std, g):
    return one(izh.Izhikevich("CH", I_ext=izh.Normal(6, std)), g=g, tau=5 * ms)


def weighted(weights, **synapse):
    return one(QIF, **{"g": 5, "tau": 5 * ms, "weights": weights} | synapse)


DROPPED = {
    "kernel": (weighted(4 * np.cos(RING[:, None] - RING)), "have a structure"),
    "sources": (weighted(np.outer(np.pi < RING, np.ones(300))), "have a structure"),
    "targets": (weighted(np.outer(np.ones(300), RING), tau=0 * ms), "have a structure"),
    "few inputs": (weighted(None, p=0.005, g=-2000), "too few or too strong"),
    "normal start": (starting(z=izh.Normal(0, 2)), "different values of z"),
    "lorentzian start": (starting(z=izh.Lorentzian(0, 1)), "different values of z"),
    "formula start": (starting(z="2*eta"), "different values of z"),
    "array start": (starting(v=RING), "different values of v"),
    "phases": (
        one(izh.Theta(eta=izh.Lorentzian(1, 1), initial={"theta": izh.Uniform(-3, 3)})),
        "of v",
    ),
    "depression": (depressing(), "its own plasticity"),
    # The network of 30,000 cells fires at 82 Hz, and its mean field at 96.
    "conductance": (
        one(
            izh.QIF(eta=izh.Lorentzian(1.78, 0.91), tau=10 * ms),
            reversal=4,
            tau=2.93 * ms,
            g=izh.Lorentzian(6.24, 1.12, sampling="random"),
        ),
        "multiplies the voltage",
    ),
    "order": (one(SWAYED, g=izh.Lorentzian(0, 6), jump=-1, tau=5 * ms), "changes its sign"),
    "volleys": (one(FINITE, g_gap=2.5), "volley of spikes"),
    "loose bursts": (bursting(1.5, -1), "One bursting cell"),
}
KEPT = {
    "even weights": weighted(np.full((300, 300), 0.7)),
    "random weights": weighted(RANDOM),
    "many inputs": weighted(None, p=0.5),
    "lorentzian voltages": starting(v=izh.Lorentzian(0, 2)),
    "narrow start": starting(z=izh.Normal(0, 0.01)),
    "replaced start": starting(z=izh.Normal(0, 2)).starting_from({"z": 0}),
    "shared depression": depressing(per_cell=False),
    "common bursts": bursting(0.2, 5),
}


@pytest.mark.parametrize("name", DROPPED)
def test_a_part_that_is_averaged_away_is_named(name):
    circuit, words = DROPPED[name]
    assert words in said_by_run(circuit)
    assert izh.mean_field(circuit).approximations


@pytest.mark.parametrize("name", KEPT)
def test_a_sound_mean_field_is_quiet(name):
    assert not said_by_run(KEPT[name])


def test_gap_junctions_see_the_shape_of_a_spike():
    """Montbrió and Pazó 2020, with a peak that is a quarter of the reset."""

    def excess(x):
        v = 2.5 / 2 - 1 / (2 * x)
        return v**2 + 1 - x**2 + 2.5 * np.log(1 / 4) * x / np.pi

    equations, eta = "dv/dt = (v**2 + eta + I_syn)/(10*ms) : 1", izh.Lorentzian(1, 1)
    cell = izh.Cell(equations, {"eta": eta}, threshold="v >= 1000", reset="v = -4000")
    (rest,) = izh.equilibria(one(cell, g_gap=2.5))
    assert rest.state["r"] * np.pi * 10 * ms == pytest.approx(brentq(excess, 0.1, 2), rel=0.003)


@pytest.mark.compiles
@pytest.mark.long
def test_classes_have_their_own_resources():
    """Each cell fires regularly, and finds the resources that its own interval restores."""
    drives = -0.7 + 0.4 * np.tan(np.pi * (np.arange(0.5, 10**5) / 10**5 - 0.5))

    def means(current):
        rates = np.sqrt(np.maximum(drives + current, 1e-12)) / np.pi
        left = np.exp(-1 / (50 * rates))
        return rates.mean(), np.mean(rates * 0.04 * (1 - left) / (1 - 0.96 * left))

    rate, released = means(brentq(lambda current: 200 * means(current)[1] - current, 0.05, 4))
    run = izh.simulate(izh.mean_field(depressing(), classes=24), 600 * ms).isel(t=-1)
    assert (run["r"], run["s_x"]) == pytest.approx((1000 * rate, 1 - 50 * released), rel=0.05)


def test_one_class_warns_where_only_its_tail_fires_and_so_does_its_diagram():
    """One class gives 7.2 Hz there, and 24 classes give 5.2."""
    assert "may be off by more than 10%" in said_by_run(izh.catalog.chen_campbell(eta=-0.1), 600)
    circuit = izh.catalog.chen_campbell()
    assert "from eta=" in said(izh.bifurcation_diagram, circuit, "eta", (0, 0.3), cycles=False)
    assert not said(izh.equilibria, circuit.with_parameters(eta=0.25))


def test_a_sweep_judges_each_point():
    circuit = one(QIF, parameters={"p": 0.5}, p="p", g="-10/p", tau=5 * ms)
    with pytest.warns(izh.AccuracyWarning, match="too few"):
        table = izh.sweep(
            izh.mean_field(circuit), 100 * ms, p=[0.9, 0.005], workers=1, device="numpy"
        )
    assert ["too few" in words for words in table["message"].values.ravel()] == [False, True]


def test_regions_and_mixtures_warn_too():
    plasticity = izh.Plasticity(U=0.5, tau_d=50 * ms, per_cell=True)
    brain = izh.regions(
        izh.Population(50, QIF), RANDOM[:6, :6], g=1, tau=5 * ms, plasticity=plasticity
    )
    assert "'region0' (and of 5 more) has its own plasticity" in said_by_run(brain, 60)
    links = [
        izh.Projection("a", "b", g=1, tau=5 * ms, plasticity=plasticity),
        izh.Projection("b", "a", g=1, tau=5 * ms, weights=np.cos(RING[:, None] - RING)),
    ]
    pair = izh.Circuit(dict.fromkeys("ab", izh.Population(300, QIF)), links)
    words = said_by_run(pair, 20, spiking="a")
    assert "own plasticity" in words
    assert "have a structure" in words


@pytest.mark.parametrize("modes", [6, pytest.param(None, marks=pytest.mark.long)])
def test_a_truncated_series_invents_no_hopf_point(modes):
    """The dispersion relation of the whole Normal has no imaginary root."""
    circuit = one(
        izh.QIF(eta=izh.Normal("E", 1), tau=10 * ms), parameters={"E": -2}, g=20, tau=0 * ms
    )
    field = izh.mean_field(circuit, modes=modes)
    diagram = izh.bifurcation_diagram(field, "E", (-12, 0), cycles=False)
    assert [point.kind for point in diagram.points] == ["fold", "fold"]
    found = izh.equilibria(izh.mean_field(circuit.with_parameters(E=-10), modes=modes))
    assert sorted(solution.stable for solution in found) == [False, True, True]
