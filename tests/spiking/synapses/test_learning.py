"""Learning rules, against Brian2's own Synapses with the same strings and the same spikes."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, SpikeGeneratorGroup, Synapses, ms

import brian2_izh as izh

# It fires regularly whatever it receives, and q adds up the weights that reach it.
CLOCK = "dv/dt = 1/period : 1\ndq/dt = I_syn/(0.1*ms) : 1"
SYNAPSE = {"g": 1, "tau": 0.1 * ms, "normalize": False}
PAIRS = {"a_plus": 0.1, "a_minus": 0.12, "tau_plus": 4 * ms, "tau_minus": 6 * ms, "w_max": 1.2}
TRIPLETS = izh.LearningRule(
    """dr/dt = -r/tau : 1 (event-driven)
       do1/dt = -o1/tau : 1 (event-driven)
       do2/dt = (0.1 - o2)/(3*tau) : 1 (event-driven)
       dtag/dt = -tag/(5*tau) : 1 (event-driven)
       last : second""",
    on_pre="r += 1 - r/2; w -= 0.05*w*o1; tag += o1; last = t",
    on_post="gain = r*o2 + tag*exp((last - t)/tau); w += 0.02*gain*(2 - w); o1 = 1; o2 += 1",
    parameters={"tau": 3 * ms},
)
CASES = [
    (izh.STDP(**PAIRS), {"indegree": 3}),
    (TRIPLETS, {"p": 0.7, "weights": 0.5, "delay": 2.3 * ms}),
    (TRIPLETS, {"weights": "0.5 + 0.1*i", "delay": "0.7*ms*((2*i + j) % 5)"}),
]


def clocks(size, shortest):
    periods = np.linspace(shortest, 7, size) * ms
    return izh.Cell(CLOCK, {"period": periods}, threshold="v > 1", reset="v = 0", method="euler")


def in_brian2(rule, fields, pairs, trains):
    """Return the final weights, and the sum of the weights that the spikes found."""
    source, target = (SpikeGeneratorGroup(*train) for train in trains)
    model, on_pre = (
        f"w : 1\nfound : 1\n{rule.model}",
        f"found += w*int(t < 29.75*ms)\n{rule.on_pre}",
    )
    synapses = Synapses(source, target, model, on_pre=on_pre, on_post=rule.on_post)
    synapses.connect(i=pairs[0], j=pairs[1])
    synapses.w, synapses.delay = fields.get("weights", 1), fields.get("delay", 0 * ms)
    Network(source, target, synapses).run(30 * ms, namespace=dict(rule.parameters))
    return synapses.w[:], synapses.found[:].sum()


@pytest.mark.long
@pytest.mark.parametrize("device", ["numpy", pytest.param("cpp", marks=pytest.mark.compiles)])
def test_rules_match_brian2_and_go_on(device, tmp_path):
    cells = {"a": izh.Population(4, clocks(4, 1.13)), "b": izh.Population(600, clocks(600, 2))}
    links = [izh.Projection("a", "b", learning=r, **SYNAPSE, **fields) for r, fields in CASES]
    circuit = izh.Circuit(cells, links, dt=0.1 * ms)
    options = {
        "device": device,
        "threads": 1 + (device == "cpp"),
        "keep_state": True,
        "sample": 600,
    }
    first = izh.simulate(circuit, 14 * ms, interval=0.1 * ms, seed=1, **options)
    izh.save(first, tmp_path / "first.nc")
    second = izh.simulate(circuit, 16 * ms, start=izh.load(tmp_path / "first.nc"), **options)
    spikes = {k: np.r_[first[k], second[k]] for k in first if k.startswith("spike_")}
    trains = [
        (n, spikes[f"spike_i_{p}"], spikes[f"spike_t_{p}"] * ms) for p, n in (("a", 4), ("b", 600))
    ]
    total = 0
    for number, case in enumerate(CASES):
        learned = izh.connections(second, "a", "b", number=number).tocoo()
        weights, found = in_brian2(*case, (learned.row, learned.col), trains)
        assert weights.std() > 0.05
        np.testing.assert_allclose(learned.data, weights, rtol=1e-9, atol=1e-12)
        total += found
    assert 600 * float(second.q_b[-1]) == pytest.approx(total, rel=1e-9)


@pytest.mark.long
def test_one_pair_of_spikes_in_a_script(finish):
    source = NeuronGroup(3, "", threshold="t_in_timesteps == 10 + 50*int(i == 2)", reset="")
    target = NeuronGroup(3, "I_syn : 1", threshold="t_in_timesteps == 40 + 10*i", reset="")
    synapses = izh.ExponentialSynapses(
        source[1:],
        target[1:],
        **SYNAPSE,
        weights=[[1, 0.5], [0.7, 0]],
        delay=2 * ms,
        learning=izh.STDP(**PAIRS),
    )
    network = Network(source, target, synapses)
    network.run(2 * ms)
    network.run(8 * ms)
    finish()
    changes = [0.1 * np.exp(-2 / 4), 0.1 * np.exp(-3 / 4), -0.12 * np.exp(-3 / 6)]
    assert synapses.connections.w_syn[:] - [1, 0.5, 0.7] == pytest.approx(changes)


def test_a_rule_reads_the_circuits_parameters():
    cells = {"p": izh.Population(2, clocks(2, 2.05))}
    link = izh.Projection("p", "p", **SYNAPSE, learning=izh.STDP(**PAIRS | {"w_max": "top"}))
    circuit = izh.Circuit(cells, [link], {"top": 1, "w_min": 0}).with_parameters(top=0.25)
    result = izh.simulate(circuit, 3 * ms, dt=0.1 * ms, device="numpy", keep_state=True)
    assert izh.connections(result, "p", "p").toarray().tolist() == [[0.25, 0.25], [0.25, 1]]
    with pytest.raises(izh.InputError, match="uses the parameter 'w_min'"):
        circuit.with_parameters(w_min=0.1)
    with pytest.raises(izh.InputError, match="are 0 and -1"):
        circuit.with_parameters(top=-1)
    with pytest.raises(izh.ReductionError, match="learns from the times of single spikes"):
        izh.mean_field(circuit)


@pytest.mark.parametrize(
    ("model", "on_pre", "words"),
    [
        ("", "v_post += w; w += 1", "reads v_post"),
        ("", "ge = w; w += 1", "sets ge, which nothing reads"),
        ("x : 1", "x += 1", "sets the weight"),
        ("x : 1", "w += x", "Nothing sets x"),
        ("w : siemens", "w *= 2", "cannot be the weight"),
        ("dx/dt = -x**2/ms : 1", "w += x", "must be linear"),
        ("dx/dt = x/ms : 1", "w += x", "does not decay"),
        ("dx/dt = -x : 1", "w += x", "unit"),
        ("", "w = t", "needs the unit"),
        ("", "w += rand()", "is random"),
        ("", "w", "on_pre='w' is not an assignment"),
        ("", "w = __import__('os')", "function"),
    ],
)
def test_refusals(model, on_pre, words):
    with pytest.raises(izh.InputError, match=words):
        izh.LearningRule(model, on_pre=on_pre)
