"""Random cells and synapses mean the same to the network, its mean field, and SciPy.

An approximate mean field comes within 15% of its network's rate, in its regime, or else warns.
For a long run, set BRIAN2_IZH_TRIALS to the number of circuits.
"""

import heapq
import os
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from brian2 import Hz, ms
from scipy.integrate import solve_ivp

import brian2_izh as izh

TRIALS = int(os.environ.get("BRIAN2_IZH_TRIALS", "6"))
INPUTS = {"+ I_syn": "1", "- I_syn": "-1", "+ 2*I_syn": "2", "+ I_syn*(3 - v)/4": "(3 - v)/4"}
FAR = 1e6  # stands for infinity


def draw(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    tau = pick(0, number(1, 4), number(1, 4))
    return SimpleNamespace(
        pick=pick,
        number=number,
        A=number(0.5, 2),
        B=number(-1, 1),
        b=pick(0, number(-0.3, 0.3)),
        peak=pick(None, number(10, 40)),
        v_reset=pick("-v", "-8", "v - 30", "-5 - z"),
        z_reset=pick("z + 0.2", "z + 0.2", "0.5*z", "z + 0.01*v"),
        input=pick("+ I_syn", "+ I_syn", *INPUTS),
        g=number(-2, 1),
        tau=tau,
        reversal=None if not tau else pick(None, number(-3, 3)),
        jump=number(0.5, 2),
        rise=pick(None, number(0.5, 2)) if tau else None,
        delay=pick(0, number(0.5, 2)),
        U=pick(None, number(0.2, 0.8)),
    )


def circuit_of(d, size, eta, *, adapts, initial, **synapse):
    equations = f"dv/dt = ({d.A}*v**2 + {d.B}*v + eta {'- z' * adapts} {d.input})/(2*ms) : 1"
    resets = [f"z = {d.z_reset}"] * adapts + [f"v = {d.v_reset}"] * bool(d.peak)
    cell = izh.Cell(
        equations + f"\ndz/dt = ({d.b}*v - z)/(10*ms) : 1" * adapts,
        {"eta": eta},
        threshold=d.peak and f"v >= {d.peak}",
        reset="; ".join(resets),
        initial=initial,
    )
    g = d.g if d.reversal is None else abs(d.g) / 2
    times = {"tau": d.tau * ms, "tau_rise": d.rise and d.rise * ms, "delay": d.delay * ms}
    link = izh.Projection("p", "p", g=g, reversal=d.reversal, jump=d.jump, **times, **synapse)
    return izh.Circuit({"p": izh.Population(size, cell)}, [link]), g


def spikes_by_scipy(d, g, etas, starts, duration):
    """Return each cell's spike times, from the declaration read as plain mathematics."""
    count, peak = len(etas), d.peak or FAR

    def slopes(_, y):
        v, z, (s, rising) = y[:count], y[count:-2], y[-2:]
        current = g * s * (1 if d.reversal is None else d.reversal - v)
        drive = d.A * v**2 + d.B * v + etas - z + eval(INPUTS[d.input], {"v": v}) * current
        outflow = rising / d.rise if d.rise else 0
        return [*drive / 2, *(d.b * v - z) / 10, outflow - s / (d.tau or 1), -outflow]

    def crossing(_, y):
        return y[:count].max() - peak

    crossing.terminal = True
    y, now, arrivals = np.array([*starts, *np.zeros(count + 2)]), 0.0, [(duration, 0.0)]
    spikes, resources, last = [[] for _ in etas], np.ones(count), np.zeros(count)
    while now < duration:
        if arrivals[0][0] > now:
            span = (0, arrivals[0][0] - now)
            run = solve_ivp(slopes, span, y, "DOP853", events=crossing, rtol=1e-9, atol=1e-11)
            y, now = run.y[:, -1], now + run.t[-1] if run.status else arrivals[0][0]
        else:
            amount = heapq.heappop(arrivals)[1]
            if d.tau:
                y[-1 if d.rise else -2] += amount
            else:
                y[:count] += g * amount * eval(INPUTS[d.input], {"v": y[:count]})
        for k in np.flatnonzero(y[:count] >= peak * (1 - 1e-5)):
            spikes[k].append(now)
            y[count + k] = eval(d.z_reset, {"v": peak, "z": y[count + k]})
            y[k] = eval(d.v_reset, {"v": peak, "z": y[count + k]}) if d.peak else -y[k]
            used = 1.0
            if d.U:
                resources[k] = 1 + (resources[k] - 1) * np.exp((last[k] - now) / 5)
                used, last[k] = d.U * resources[k], now
                resources[k] -= used
            heapq.heappush(arrivals, (now + d.delay, used * d.jump / count))
    return spikes


def simulated(model, duration, **options):
    """Return a run, or None if the package says why the model means nothing definite."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", izh.AccuracyWarning)
        warnings.filterwarnings("error", "This cell has no limit")
        try:
            return izh.simulate(model(), duration * ms, device="numpy", seed=0, **options)
        except (izh.InputError, izh.AccuracyWarning):
            return None


def may_be_refused(d, *, adapts):
    is_singular = "v" in d.z_reset or (d.b and d.z_reset == "0.5*z")
    return (not d.tau and d.input != "+ I_syn") or (adapts and not d.peak and is_singular)


@pytest.mark.parametrize("seed", range(TRIALS))
def test_a_network_fires_when_scipy_says(seed):
    d = draw(seed)
    etas, starts = np.array([[d.number(2, 6), d.number(-2, 1)] for _ in range(3)]).T
    synapse = {"plasticity": izh.Plasticity(U=d.U, tau_d=5 * ms, per_cell=True)} if d.U else {}
    synapse = synapse or d.pick({}, {"p": 1}, {"weights": np.ones((3, 3))})
    circuit, g = circuit_of(d, 3, etas, adapts=True, initial={"v": starts}, **synapse)
    result = simulated(lambda: circuit, 10, dt=0.005 * ms, interval=1 * ms)
    assert (result is None) == bool(may_be_refused(d, adapts=True))
    if result is not None:
        for cell, expected in enumerate(spikes_by_scipy(d, g, etas, starts, 10.2)):
            found = result["spike_t"].values[result["spike_i"].values == cell]
            assert len(found) >= sum(time < 9.9 for time in expected)
            assert found == pytest.approx(expected[: len(found)], abs=0.03)


@pytest.mark.parametrize("seed", range(TRIALS))
def test_an_exact_mean_field_counts_the_spikes_of_its_network(seed):
    d = draw(seed)
    d.peak = None
    eta = izh.Lorentzian(d.number(1, 4), d.number(0.5, 1.5))
    synapse = {"plasticity": izh.Plasticity(U=d.U, tau_d=5 * ms)} if d.U else {}
    synapse |= {"weights": d.number(0.5, 1.5)}
    initial = d.pick({}, {"v": izh.Lorentzian(-1, 1)}, {"v": izh.Lorentzian(0, 0.5) + 1})
    circuit = circuit_of(d, 10_000, eta, adapts=False, initial=initial, **synapse)[0]
    state = {"r": d.number(0, 400) * Hz, "v": d.number(-1, 1), "s": d.number(0, 1)}
    names = d.pick([], ["r"], ["v"], ["r", "v", "s"] if d.tau else ["r", "v"])
    circuit = circuit.starting_from({name: state[name] for name in names})
    options = {"dt": 0.02 * ms, "interval": 0.02 * ms, "sample": 0}
    network = simulated(lambda: circuit, 8, **options)
    field = simulated(lambda: izh.mean_field(circuit), 8, **options)
    assert (network is None) == bool(may_be_refused(d, adapts=False))
    # A conductance times a voltage term would make the coefficient of v**2 change in time.
    assert (field is None) == (network is None or ("v" in d.input and d.reversal is not None))
    if field is not None:
        counted, derived = (np.cumsum(run["r"].values) * 2e-5 for run in (network, field))
        # Of spikes per cell. The cut tail of 10,000 quantiles alone costs about 1%.
        assert np.abs(counted - derived).max() < 0.02 + 0.02 * derived[-1]


FEATURES = (
    *("normal", "mixture", "noise", "adaptation", "recovery", "shared", "peak", "gap", "slope"),
    *("start", "plasticity", "per cell", "sparse", "matrix", "spread g", "second", "classes"),
)


def cell_with(has, d):
    """Return a cell with a time constant of 10 ms, and some of the features."""
    center, width = d.number(-0.5, 4), d.number(0.2, 1)
    eta = izh.Lorentzian(center, width)
    if "mixture" in has:
        eta = izh.Mixture([eta, izh.Lorentzian(center + d.number(1, 3), width)])
    elif "normal" in has:
        eta = izh.Normal(center + 0.5, 2 * width)
    if "noise" in has:
        noises = [izh.CauchyNoise(d.number(0.1, 0.5)), izh.GaussianNoise(d.number(1, 4))]
        eta += noises[0] if has & {"normal", "mixture", "classes"} else d.pick(*noises)
    slope = izh.Lorentzian(0, d.number(0.02, 0.4), sampling="random") if "slope" in has else 0
    equations = "dv/dt = (v**2 + eta + k*(v + 3) + I_syn - z)/(10*ms) : 1"
    resets, initial = [], {"v": izh.Lorentzian(-1, 1)}
    if is_slow := bool(has & {"adaptation", "recovery", "shared"}):
        b = d.number(-0.5, 1.5) if "recovery" in has else 0
        equations += f"\ndz/dt = ({b}*v - z)/({d.number(10, 80)}*ms) : 1"
        resets += [f"z += {d.number(0.05, 1.2)}"] * bool(has & {"adaptation", "shared"})
    if "start" in has:
        spread = d.pick(izh.Normal(0, d.number(0.1, 2)), izh.Uniform(-2, d.number(-1.5, 2)))
        initial[d.pick("v", "z") if is_slow else "v"] = spread
    if "peak" in has:
        resets.append(f"v = {-d.pick(d.number(2, 10), d.number(10, 100))}")
    return izh.Cell(
        equations if is_slow else equations.replace(" - z", ""),
        {"eta": eta, "k": slope},
        threshold=f"v >= {d.number(10, 100)}" if "peak" in has else None,
        reset="; ".join(resets),
        initial=initial,
        shared=["z"] if "shared" in has else [],
    )


def synapse_with(has, d, size):
    """Return the options of a projection whose strength is that of a kick from -12 to 8."""
    tau, strength, synapse = d.pick(0, d.number(2, 8), d.number(2, 8)), d.number(-12, 8), {}
    g = strength * (10 / tau if tau else 1)
    if tau and d.pick(True, False, False):
        g, synapse["reversal"] = abs(g) / 4, 4 * np.sign(g)
    if has & {"plasticity", "per cell"}:
        U, times = d.number(0.05, 0.6), {"tau_d": d.number(10, 100) * ms}
        times = d.pick(times, times, times | {"tau_f": 60 * ms}, {"tau_f": 60 * ms})
        synapse["plasticity"] = izh.Plasticity(U=U, **times, per_cell="per cell" in has)
        g /= U**0.5
    if "matrix" in has:
        x = np.linspace(0, 2 * np.pi, size, endpoint=False)
        shape = d.pick(np.cos(x[:, None] - x), np.cos(x / 2)[:, None] + 0 * x, np.cos(x / 2))
        is_joined = np.random.default_rng(0).random((size, size)) < 0.2
        synapse["weights"] = 5 * is_joined * (1 + d.pick(0, d.number(0, 2)) * shape)
    elif "sparse" in has:
        synapse["p"] = d.pick(0.01, 0.05, 0.2)
        synapse["weights"] = d.pick(None, izh.Normal(1, 0.5))
        g /= synapse["p"]
    if "plasticity" not in has:
        synapse["delay"] = d.pick(0, 0, d.number(1, 5)) * ms
    if "spread g" in has:
        g = izh.Lorentzian(g, abs(g) * d.number(0.02, 0.2), sampling="random")
    return synapse | {"g": g, "tau": tau * ms}


def mixed_circuit(seed, scale=1):
    """Return the features of a random circuit, the circuit, and the options of its mean field."""
    d = draw(seed)
    if seed % 12 == 11:
        drive = izh.Normal(d.number(3, 12), d.number(0.1, 2))
        cell = izh.Izhikevich("CH", c=d.number(-55, -48), d=d.number(1, 3), I_ext=drive)
        loop = izh.Projection("p", "p", g=d.number(-3, 6), tau=d.number(2, 8) * ms)
        return {"lumped"}, izh.Circuit({"p": izh.Population(1000 * scale, cell)}, [loop]), {}
    has = {d.pick(*FEATURES, "adaptation", "peak") for _ in range(d.pick(1, 2, 3, 4))}
    if "classes" in has:
        has.add(d.pick("adaptation", "per cell", "peak"))
    size = 1500 * min(scale, 2) if has & {"matrix", "sparse"} else 3000 * scale
    g_gap = d.number(0.1, 2) if "gap" in has else None
    populations = {"p": izh.Population(size, cell_with(has, d), g_gap=g_gap)}
    links = [izh.Projection("p", "p", **synapse_with(has, d, size))]
    if "second" in has:
        populations["q"] = izh.Population(size, cell_with(set(), d))
        links.append(izh.Projection("p", "q", **synapse_with(has - {"spread g"}, d, size)))
        links.append(izh.Projection("q", "p", **synapse_with(set(), d, size)))
    return has, izh.Circuit(populations, links), {"classes": 24} if "classes" in has else {}


def settled(model, duration=500, **options):
    """Return the rate and the regime of each population, and the warnings of the run itself."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run = izh.simulate(model, duration * ms, interval=1 * ms, seed=0, sample=0, **options)
        warned = [str(w.message) for w in said if w.category is izh.AccuracyWarning]
        found = izh.statistics(run, discard=0.4 * duration * ms).values()
    return [(own["mean_rate_hz"], own["regime"]) for own in found], warned


def agree(network, field):
    """A run that is unsettled has no regime to differ in."""
    return all(
        abs(derived - counted) <= 0.15 * counted and (one == other or "unsettled" in (one, other))
        for (counted, one), (derived, other) in zip(network, field, strict=True)
    )


@pytest.mark.parametrize(
    "seed", [1, 3, *(pytest.param(k, marks=pytest.mark.long) for k in range(4, 4 + TRIALS))]
)
def test_any_mean_field_agrees_with_its_network_or_says_why_not(seed):
    _, circuit, options = mixed_circuit(seed)
    try:
        field, warned = settled(izh.mean_field(circuit, **options))
    except (izh.ReductionError, izh.SimulationError):
        return
    assert warned or agree(settled(circuit, device="numpy")[0], field)
