"""The derived equations equal the published ones, which are typed here as the papers print them."""

import numpy as np
import pytest
import sympy
from brian2 import Equations, Network, NeuronGroup, StateMonitor, ms, mV, pA
from brian2.parsing.sympytools import str_to_sympy

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.reduction.model_systems import as_system


def assert_equations(circuit, published, **values):
    """Compare through the public string, with `values` put in for names that the paper lacks."""
    equations = Equations(izh.mean_field(circuit).equations)
    derived = {name: str_to_sympy(str(e)) for name, e in equations.get_substituted_expressions()}
    assert derived.keys() == published.keys()
    given = {str_to_sympy(name): str_to_sympy(str(value)) for name, value in values.items()}
    for name, text in published.items():
        assert sympy.simplify(derived[name].subs(given) - str_to_sympy(text)) == 0, name


def qif(*projections, g_gap=None, I_ext=0, **parameters):
    cell = izh.QIF(eta=izh.Lorentzian("eta", "Delta"), tau="tau", I_ext=I_ext)
    population = izh.Population(100, cell, g_gap=g_gap)
    return izh.Circuit(
        {"a": population}, projections, {"eta": 1, "Delta": 1, "tau": ms} | parameters
    )


QIF_RATE = "(Delta/(pi*tau) + 2*r*v)/tau"
QIF_VOLTAGE = "(v**2 + eta - (pi*tau*r)**2 + {})/tau"
CHEN_CAMPBELL = {
    "r": "delta/pi + 2*r*v - (alpha + g*s)*r",
    "v": "v**2 - alpha*v - w + eta + I_ext + g*s*(e_r - v) - pi**2*r**2",
    "w": "a*(b*v - w) + w_jump*r",
    "s": "-s/tau_s + s_jump*r",
}


def test_chen_campbell():
    assert_equations(catalog.chen_campbell(), CHEN_CAMPBELL, tau=1)


def test_memristive_has_the_memristor_in_its_rate_equation():
    M = "k1*(alpha1*phi**2 + beta*phi + gamma)"
    published = CHEN_CAMPBELL | {name: f"{CHEN_CAMPBELL[name]} - {M}*{name}" for name in "rv"}
    assert_equations(catalog.memristive(), published | {"phi": "k2*v - k3*phi"}, tau=1)


def test_two_population():
    G, published = "g*(kappa*s_p + (1 - kappa)*s_q)", {}
    for x in "pq":
        published |= {
            f"r_{x}": f"delta/pi + 2*r_{x}*v_{x} - (alpha + {G})*r_{x}",
            f"v_{x}": f"v_{x}*(v_{x} - alpha) - w_{x} + eta + I_ext"
            f" + {G}*(e_r - v_{x}) - (pi*r_{x})**2",
            f"w_{x}": f"a_{x}*(b*v_{x} - w_{x}) + w_jump_{x}*r_{x}",
            f"s_{x}": f"-s_{x}/tau_s + s_jump*r_{x}",
        }
    assert_equations(catalog.two_population(), published, tau_p=1, tau_q=1)


def test_montbrio():
    published = {"r": QIF_RATE, "v": QIF_VOLTAGE.format("J*tau*r + I_ext")}
    assert_equations(catalog.montbrio(), published, tau_m="tau", delta="Delta")


def test_inhibitory_qif():
    published = {"r": QIF_RATE, "v": QIF_VOLTAGE.format("g*s + I_ext"), "s": "(tau*r - s)/tau_s"}
    assert_equations(catalog.inhibitory_qif(), published, tau_m="tau", delta="Delta", mu="eta")


def test_theta_and_qif_forms_have_one_mean_field():
    theta, plain = (izh.mean_field(catalog.e_pv_som(cell=form)) for form in ("theta", "qif"))
    assert theta.equations == plain.equations


def test_gap_junctions():
    published = {"r": f"{QIF_RATE} - g*r/tau", "v": QIF_VOLTAGE.format(0)}
    assert_equations(qif(g_gap="g", g=1), published)


def test_conductance_synapse():
    synapse = izh.Projection("a", "a", g="g", reversal="E", tau="tau_s", jump="tau/tau_s")
    published = {
        "r": f"{QIF_RATE} - g*s*r/tau",
        "v": QIF_VOLTAGE.format("g*s*(E - v)"),
        "s": "(tau*r - s)/tau_s",
    }
    assert_equations(qif(synapse, g=1, E=2, tau_s=ms), published)


def test_alpha_synapse():
    """The two stages are (1 + tau_s d/dt)**2 s = tau r."""
    synapse = izh.Projection("a", "a", g="J", tau="tau_s", tau_rise="tau_s", jump="tau/tau_s")
    published = {
        "r": QIF_RATE,
        "v": QIF_VOLTAGE.format("J*s"),
        "s": "(s_rise - s)/tau_s",
        "s_rise": "(tau*r - s_rise)/tau_s",
    }
    assert_equations(qif(synapse, J=1, tau_s=ms), published)


@pytest.mark.parametrize("facilitates", [False, True])
def test_short_term_plasticity(facilitates):
    plasticity = izh.Plasticity(U="U", tau_d="tau_d", tau_f="tau_f" if facilitates else None)
    synapse = izh.Projection("a", "a", g="J", tau=0 * ms, plasticity=plasticity)
    u = "s_u" if facilitates else "U"
    published = {
        "r": QIF_RATE,
        "v": QIF_VOLTAGE.format(f"J*tau*{u}*s_x*r"),
        "s_x": f"(1 - s_x)/tau_d - {u}*s_x*r",
    }
    if facilitates:
        published["s_u"] = "(U - s_u)/tau_f + U*(1 - s_u)*r"
    assert_equations(qif(synapse, J=1, U=0.2, tau_d=ms, tau_f=ms), published)


def test_cauchy_noise_adds_to_the_half_width():
    published = {"r": QIF_RATE.replace("Delta", "(Delta + Gamma)"), "v": QIF_VOLTAGE.format(0)}
    assert_equations(qif(I_ext=izh.CauchyNoise("Gamma"), Gamma=1), published)


@pytest.mark.parametrize("v", [-80.0, -50.0])
def test_lorentzian_thresholds_on_both_sides_of_rest(v):
    cell = izh.BiophysicalIzhikevich(
        v_t=izh.Lorentzian(-40 * mV, 2 * mV), v_peak=None, v_reset=None
    )
    system = as_system(izh.Circuit({"a": izh.Population(10, cell)}))
    C, k, v_r, v_t, Delta, r, w = 250, 2.5, -65, -40, 2, 0.02, 30
    at = {"r": r, "v": v, "w": w, **system.parameters}
    found = {
        name: float(slope.subs({s: at[s.name] for s in slope.free_symbols}))
        for name, slope in system.derivatives.items()
    }
    rate = Delta * k**2 * abs(v - v_r) / (np.pi * C) + r * k * (2 * v - v_r - v_t)
    voltage = (
        k * (v - v_r) * (v - v_t)
        - w
        - np.pi * C * r * (np.sign(v - v_r) * Delta + np.pi * C * r / k)
    )
    assert (found["r"], found["v"]) == pytest.approx((rate / C, voltage / C))


@pytest.mark.parametrize("name", ["chen-campbell", "bimodal", "bursting-population"])
@pytest.mark.long
def test_the_string_runs_in_a_plain_neuron_group(name):
    field = izh.mean_field(catalog.get(name))
    group = NeuronGroup(1, field.equations, namespace=field.namespace, method="rk4", dt=0.01 * ms)
    group.set_states(field.initial)
    monitor = StateMonitor(group, "v", record=0, dt=1 * ms)
    Network(group, monitor).run(10 * ms, namespace={})
    result = izh.simulate(field, 10 * ms, interval=1 * ms, device="numpy")
    assert monitor.v[0] == pytest.approx(result["v"].values, rel=1e-3, abs=1e-6)


def test_notebook_display():
    field = izh.mean_field(catalog.chen_campbell())
    assert r"\frac{d r}{dt} &=" in field._repr_latex_()
    assert r"\alpha" in field._repr_latex_()
    assert field.approximations
    assert not izh.mean_field(catalog.montbrio()).approximations


def test_a_delay_shows_in_the_string_and_is_never_dropped():
    field = izh.mean_field(qif(izh.Projection("a", "a", g=1, tau=ms, delay=2 * ms)))
    assert "delayed(s, 2.0*ms)" in field.equations
    group = NeuronGroup(1, field.equations, namespace=field.namespace, method="rk4")
    with pytest.raises(Exception, match=group.name) as raised:
        Network(group).run(1 * ms, namespace={})
    assert "delayed" in str(raised.value.__cause__)


SPREAD = izh.Lorentzian(1, 0.1)
FINITE = {"threshold": "v > 10", "reset": "v = 0"}


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            izh.Cell("dv/dt = (exp(v) + eta)/ms : 1", {"eta": SPREAD}, **FINITE),
            r"exp\(v\)/ms in dv/dt",
        ),
        (
            izh.Cell(
                "dv/dt = (v**2 + eta - w)/ms : 1\ndw/dt = v**2/ms : 1", {"eta": SPREAD}, **FINITE
            ),
            r"v\*\*2/ms in dw/dt is not linear",
        ),
        (izh.Cell("dv/dt = (v**2 + eta**2)/ms : 1", {"eta": SPREAD}), r"eta\*\*2/ms .* not linear"),
        (izh.Cell("dv/dt = (v**2 + eta + x)/ms : 1\nx : 1", {"eta": SPREAD}), "The term x in"),
        (izh.Cell("dv/dt = v**2/ms + xi/ms**0.5 : 1", **FINITE), "xi in dv/dt is Gaussian noise"),
        (izh.DimensionlessIzhikevich(eta=SPREAD, a=izh.Normal(1, 1)), "a varies, but stands in"),
        (izh.QIF(eta=SPREAD, I_ext=izh.Uniform(0, 1)), "I_ext=Uniform.* not Lorentzian or Normal"),
        (izh.DimensionlessIzhikevich(w_jump=SPREAD), "w_jump varies, but stands in the term"),
        (izh.QIF(eta=izh.Mixture([SPREAD] * 2), I_ext=SPREAD), "sampling='random'"),
        (izh.QIF(eta=izh.Mixture([SPREAD]), I_ext=izh.Mixture([SPREAD])), "both a Mixture"),
        (izh.QIF(eta=izh.Normal(1, 1) + izh.Normal(0, 1), I_ext=izh.Normal(0, 1)), "all Normal"),
        (izh.DimensionlessIzhikevich(alpha=izh.Normal(1, 1)), "alpha holds a Normal and multi"),
        (
            izh.Cell("dv/dt = (v**2 + x*v)/ms : 1", {"x": izh.GaussianNoise(1)}),
            "x holds GaussianNoise and multiplies the voltage",
        ),
        (izh.QIF(eta=1, I_ext=izh.GaussianNoise(0)), "half-width 0 is zero"),
        (izh.QIF(eta=izh.Lorentzian(1, 0)), "half-width 0 is zero"),
        (izh.QIF(eta=1), "No parameter is Lorentzian"),
        (izh.Izhikevich("RS"), r"reset c is not above -62.5"),
        (izh.Izhikevich("CH", d=0), "adds no adaptation"),
        (izh.LIF(I_ext=izh.Lorentzian(1 * pA, 1 * pA)), r"no term in v\*\*2"),
        (izh.HodgkinHuxley(), r"no term in v\*\*2"),
    ],
)
def test_a_refusal_names_the_term_at_fault(cell, message):
    with pytest.raises(izh.ReductionError, match=message):
        izh.mean_field(izh.Circuit({"a": izh.Population(10, cell)}))
