"""Receptors and `onto`, against SciPy's solution of the same equations."""

import numpy as np
import pytest
from brian2 import Hz, NeuronGroup, StateMonitor, ms, mV, run
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.model.serialization import from_json, to_json

PASSIVE = izh.Cell(
    "dv/dt = (-65 - v + 3*I_a + I_syn)/(10*ms) : 1\nphi : 1",
    {"I_a": 0, "phi": 0},
    threshold="v > 0",
    reset="v = -65",
    initial={"v": -65},
)
TIMES = [1, 3, 5, 7]
NMDA = izh.catalog.nmda(reversal=0)
CPP = pytest.param("cpp", marks=[pytest.mark.compiles, pytest.mark.long])


def block(v):
    return -v / (1 + np.exp(-0.062 * v) / 3.57)


def nmda_rhs(s, x):
    return [-s / 100 + 0.5 * x * (1 - s), -x / 2]


def solved(rhs, at_spike, start, times=TIMES, late=0.0, end=20):
    """Return the variables at each ms. A step's spikes arrive at its middle, `late` ms on."""
    y, rows = np.array(start, float), []

    def after(y, span):
        return solve_ivp(lambda _, y: rhs(*y), (0, span), y, rtol=1e-10, atol=1e-12).y[:, -1]

    for t in range(end):
        rows.append(y)
        y = after(at_spike(*after(y, late)), 1 - late) if t in times else after(y, 1)
    return np.array(rows).T


def circuit_of(*synapses, cell=PASSIVE, **parameters):
    populations = {"p": izh.Population(1, cell), "x": izh.SpikeSource(1, [0] * 4, TIMES * ms)}
    return izh.Circuit(populations, [izh.Projection("x", "p", **x) for x in synapses], parameters)


def simulated(circuit, dt=0.1, end=20, device="numpy", **options):
    return izh.simulate(circuit, end * ms, dt=dt * ms, interval=1 * ms, device=device, **options)


def error(found, expected):
    return abs(np.asarray(found) - expected).max() / np.ptp(expected)


# The receptor, its g, its current, and the equations and the jump of its two variables.
RECEPTORS = {
    "nmda": (NMDA, 3, lambda v, s, x: s * block(v), nmda_rhs, lambda s, x: [s, x + 1]),
    "a Hill function of each source cell": (
        izh.catalog.gaba_b(reversal=-95),
        1000,
        lambda v, r, G: G**4 / (G**4 + 100) * (-95 - v),
        lambda r, G: [-0.0013 * r, 0.098 * r - 0.033 * G],
        lambda r, G: [1 - (1 - r) * np.exp(-0.078), G],
    ),
    "a Hill function of the sum": (
        izh.Receptor(
            "dr/dt = -r/tau : 1\nds/dt = (r - s)/tau : 1", "r += 1", "g*s**4/(s**4 + 1)*(-95 - v)"
        ),
        1,
        lambda v, r, s: s**4 / (s**4 + 1) * (-95 - v),
        lambda r, s: [-r / 5, (r - s) / 5],
        lambda r, s: [r + 1, s],
    ),
    "a linear cycle with units": (
        izh.Receptor(
            "ds/dt = y : 1\ndy/dt = -y/tau - 3*s/tau**2 : Hz", "y += 0.5/ms; s += sqrt(tau/(5*ms))"
        ),
        2,
        lambda v, s, y: s,
        lambda s, y: [y, -y / 5 - 3 * s / 25],
        lambda s, y: [s + 1, y + 0.5],
    ),
}


@pytest.mark.parametrize("name", RECEPTORS)
def test_a_receptor_follows_its_equations_at_second_order(name):
    receptor, g, current, rhs, jump = RECEPTORS[name]
    circuit = circuit_of({"g": g, "receptor": receptor}, tau=5 * ms)
    errors = []
    for dt in (0.2, 0.1):
        expected = solved(
            lambda v, *y: [(-65 - v + g * current(v, *y)) / 10, *rhs(*y)],
            lambda v, *y: [v, *jump(*y)],
            [-65, 0, 0],
            late=dt / 2,
        )
        errors.append(error(simulated(circuit, dt).v_p, expected[0]))
    assert errors[1] < 2e-3
    assert errors[0] > 3 * errors[1]


def test_a_receptor_starts_at_rest():
    equations = "dR/dt = (1 - R)/(5*ms) - R*s/ms : 1\nds/dt = (0.1*R - s)/ms : 1"
    result = simulated(circuit_of({"g": 0, "receptor": izh.Receptor(equations, "R *= 0.5")}), end=1)
    assert float(result.s_x_R[0]) == pytest.approx(np.sqrt(3) - 1)


@pytest.mark.parametrize("device", ["numpy", CPP])
def test_a_nonlinear_receptor_reaches_quadratic_cells_through_weights_and_delays(device):
    weights, lags = np.array([[1, 0], [0.5, 2]]), np.array([[0, 0], [3, 1]])
    cell = izh.Izhikevich("RS", initial={"v": -70, "u": -14})
    spikes = izh.SpikeSource(2, [0, 0, 1, 1], TIMES * ms)
    link = izh.Projection("x", "p", g=0.8, receptor=NMDA, weights=weights, delay=lags * ms)
    circuit = from_json(to_json(izh.Circuit({"p": izh.Population(2, cell), "x": spikes}, [link])))
    options = {"device": device, "keep_state": True, "seed": 1}
    first = simulated(circuit, end=6, **options)
    found = np.r_[first.v_p, simulated(circuit, end=14, start=first, **options).v_p]
    expected = 0
    for w, lag in zip(weights.T, lags.T, strict=True):
        arrivals = [(t + lag[k // 2], k // 2) for k, t in enumerate(TIMES)]
        cells = iter(k for _, k in sorted(arrivals))

        def rhs(v, u, a, x, b, y, w=w):
            flow = 0.04 * v**2 + 5 * v + 140 - u + 0.4 * (w @ [a, b]) * block(v)
            return [flow, 0.02 * (0.2 * v - u), *nmda_rhs(a, x), *nmda_rhs(b, y)]

        def at_spike(*state, cells=cells):
            return state + np.eye(6)[3 + 2 * next(cells)]

        expected += solved(rhs, at_spike, [-70, -14, 0, 0, 0, 0], dict(arrivals), 0.05)[0] / 2
    assert error(found, expected) < 2e-3


def test_dopamine_scales_one_receptor_and_leaves_another_alone():
    scaled = izh.Receptor("ds/dt = -s/(4*ms) : 1", "s += 1", "g*(1 + phi)*s*(0 - v)")
    circuit = circuit_of(
        {"g": 0.5, "tau": 20 * ms, "tau_rise": 1 * ms, "onto": "phi"},
        {"g": 0.05, "receptor": scaled},
        {"g": 0.1, "tau": 2 * ms, "reversal": -80, "onto": "I_a"},
    )

    def rhs(v, d, rise, a, b):
        inputs = 0.05 * (1 + 0.5 * d) * a * -v + 0.3 * b * (-80 - v)
        return [(-65 - v + inputs) / 10, rise - d / 20, -rise, -a / 4, -b / 2]

    expected = solved(rhs, lambda v, d, *s: [v, d, *np.add(s, 1)], [-65, 0, 0, 0, 0], late=0.05)
    assert error(simulated(circuit).v_p, expected[0]) < 2e-3


def test_a_receptor_drops_into_a_plain_brian2_script():
    source = NeuronGroup(3, "", threshold="i < 2 and t < 8*ms and timestep(t, dt) % 20 == 10")
    cell = NeuronGroup(1, "dv/dt = (-65*mV - v + I_syn)/(10*ms) : volt\nI_syn : volt", method="rk2")
    cell.v = -65 * mV
    options = {"g": 6, "receptor": izh.catalog.nmda(), "delay": 2 * ms}
    synapses = izh.ExponentialSynapses(source[1:], cell, **options)  # noqa: F841
    monitor = StateMonitor(cell, "v", 0, dt=1 * ms)
    run(20 * ms)
    expected = solved(
        lambda v, s, x: [(-65 - v + 3 * s * block(v)) / 10, *nmda_rhs(s, x)],
        lambda v, s, x: [v, s, x + 1],
        [-65, 0, 0],
        [t + 2 for t in TIMES],
        0.05,
    )
    assert error(monitor.v[0] / mV, expected[0]) < 0.01


def test_the_mean_field_follows_linear_receptors_and_onto():
    equations = "da/dt = -a/slow : 1\ndb/dt = -b/ms : 1\ns = a - b : 1"
    receptor = izh.Receptor(equations, "a += 1; b += 1", "g*s/(1 + I_ext)*(2 - v)")
    populations = {
        "p": izh.Population(1000, izh.QIF(eta=izh.Lorentzian(1, 0.5))),
        "x": izh.PoissonSource(10_000, 500 * Hz, independent=True),
    }
    projections = [
        izh.Projection("p", "p", g=0.4, receptor=receptor),
        izh.Projection("x", "p", g=1, tau=2 * ms, onto="I_ext"),
    ]
    field = izh.mean_field(izh.Circuit(populations, projections, {"slow": 3 * ms}))

    def rhs(_, y):
        r, v, a, b, s = y
        g = 0.4 * (a - b) / (1 + s)
        dv = v**2 + 1 + s - (np.pi * r) ** 2 + g * (2 - v)
        return [0.5 / np.pi + (2 * v - g) * r, dv, r - a / 3, r - b, 0.5 - s / 2]

    result = izh.simulate(field, 10 * ms, interval=1 * ms)
    start = [float(result.r_p[0]) / 1000, float(result.v_p[0]), 0, 0, 0]
    expected = solve_ivp(rhs, (0, 9), start, t_eval=range(10), rtol=1e-10, atol=1e-12).y
    assert error(result.r_p / 1000, expected[0]) < 1e-4
    assert error(result.s_p, expected[2] - expected[3]) < 1e-4


def decaying(current="g*s", on_spike="s += 1", rhs="-s/ms"):
    return {"g": 1, "receptor": izh.Receptor(f"ds/dt = {rhs} : 1", on_spike, current)}


def reduced(**synapse):
    cells = izh.Population(10, izh.QIF(eta=izh.Lorentzian(0, 1)))
    return izh.mean_field(izh.Circuit({"p": cells}, [izh.Projection("p", "p", **synapse)]))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: izh.Receptor("dx/dt = -x/ms : 1", "x += 1"), "no plain number s"),
        (lambda: izh.Receptor("ds/dt = x/ms : 1\ndx/dt = -x/ms : 1", "x += 1", "x*s"), "only s"),
        (lambda: decaying(rhs="-s*v/ms"), "cannot read v"),
        (lambda: decaying(on_spike="s += rand()"), "random"),
        (lambda: decaying(on_spike="s += open('x')"), "function"),
        (lambda: circuit_of(decaying(rhs="-s/slow")), "reads slow"),
        (lambda: circuit_of(decaying(rhs="s/ms")), "does not decay"),
        (lambda: circuit_of(decaying("g*s*w")), "receptor's current"),
        (lambda: circuit_of(decaying("g*s*phi"), phi=1), "both the circuit and the cells"),
        (lambda: circuit_of(decaying("g*s*phi") | {"onto": "phi"}), "that parameter itself"),
        (lambda: circuit_of(decaying() | {"tau": 1 * ms}), "cannot go with a receptor"),
        (lambda: circuit_of({"g": 1}), "tau is missing"),
        (lambda: circuit_of({"g": 1, "tau": 1 * ms, "onto": "I_b"}), "I_a"),
        (lambda: circuit_of({"g": 1, "receptor": izh.catalog.nmda()}), "such as reversal"),
        (lambda: simulated(circuit_of(decaying(rhs="-s*(20 + s)/ms"))), "cannot follow"),
        (lambda: reduced(g=1, receptor=NMDA), "nonlinear receptor"),
        (lambda: reduced(**decaying("g*s*exp(v)")), "not linear in the voltage"),
    ],
)
def test_what_cannot_be_is_refused(make, words):
    with pytest.raises(izh.InputError, match=words):
        make()
