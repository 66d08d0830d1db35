"""Many regions, against equations typed by hand and against the same circuit derived whole."""

import numpy as np
import pytest
from brian2 import Hz, metre, mmetre, ms, second

import brian2_izh as izh
from brian2_izh.reduction import parts
from brian2_izh.reduction.mean_field import derivation_of

RNG = np.random.default_rng(0)
REGION = izh.Population(1000, izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms))
SYNAPSE = {"g": -21, "tau": 5 * ms, "jump": 2}
DEVICES = ["numpy", pytest.param("cpp", marks=pytest.mark.compiles)]


def by_hand(weights, steps, etas, h, count):
    """Heun's method on the equations of Montbrió, Pazó and Roxin, with delays of whole steps."""
    size, start = len(etas), steps.max()
    state, past = np.zeros((3, size)), np.zeros((start + count + 1, size))
    sources, rates = np.arange(size)[:, None], []

    def slope(state, step):
        r, v, past[start + step] = state
        drive = etas - 21 * (weights * past[start + step - steps, sources]).sum(axis=0)
        voltage = (v**2 + drive - (np.pi * 10 * r) ** 2) / 10
        return np.array([(0.3 / (np.pi * 10) + 2 * r * v) / 10, voltage, 2 * r - state[2] / 5])

    for step in range(count):
        rates.append(1000 * state[0])
        first = slope(state, step)
        state = state + h / 2 * (first + slope(state + h * first, step + 1))
    return np.array(rates)


@pytest.mark.parametrize("device", DEVICES)
def test_regions_with_long_short_and_no_delays_follow_their_equations(device):
    weights = RNG.random((7, 7)) * (RNG.random((7, 7)) < 0.8) / 3
    steps, etas = RNG.integers(100, 1500, (7, 7)) * (1 - np.eye(7, dtype=int)), 4 + np.arange(7) % 2
    kinds = [izh.Population(10, izh.QIF(eta=izh.Lorentzian(e, 0.3), tau=10 * ms)) for e in (4, 5)]
    circuit = izh.regions([*kinds * 3, kinds[0]], weights, steps * 0.005 * ms, **SYNAPSE)
    field = izh.mean_field(circuit)
    run = izh.simulate(field, 40 * ms, dt=0.1 * ms, interval=1 * ms, device=device)
    found = np.transpose([run[f"r_region{k}"] for k in range(7)])
    np.testing.assert_allclose(found, by_hand(weights, steps, etas, 0.005, 8000)[::200], rtol=1e-3)
    assert "terms" not in vars(derivation_of(field))


def mixed():
    """Return a circuit with a little of everything that parts must carry."""
    table = izh.Sampled(np.sin(np.arange(100)), dt=0.7 * ms)
    cells = [
        izh.QIF(eta=izh.Lorentzian("eta", 0.3), tau=10 * ms, I_ext=table),
        izh.QIF(eta=izh.Lorentzian(2, 0.5), tau=8 * ms, I_ext=izh.Step(3, start=7 * ms)),
        izh.DimensionlessIzhikevich(eta=izh.Lorentzian(0.3, 0.02)),
    ]
    kinds = [izh.Population(300, cell, g_gap=0.1) for cell in cells]
    names, plasticity = "abcdef", izh.Plasticity(U=0.5, tau_d=20 * ms)
    links = []
    for k, name in enumerate(names):
        one, two = names[(k + 1) % 6], names[(k + 4) % 6]
        links += [
            izh.Projection(name, one, g="G", tau=3 * ms, tau_rise=ms, delay=(k + 1) * ms),
            izh.Projection(name, two, g=0.3, reversal=1, tau=2 * ms, plasticity=plasticity),
            izh.Projection(name, name, g=-0.2, tau=0 * ms, weights=0.1 * k, delay=1.5 * ms),
        ]
    circuit = izh.Circuit(dict(zip(names, kinds * 2, strict=True)), links, {"eta": 3, "G": -2})
    return circuit.starting_from({"r_d": 20 * Hz, "v_d": -1, "s_d": 0.1, "s2_e_x": 0.5})


@pytest.mark.long
@pytest.mark.compiles
@pytest.mark.parametrize("spiking", [None, ["a", "b"]])
def test_parts_give_what_the_whole_gives(monkeypatch, spiking):
    options = {"spiking": spiking, "dt": 0.05 * ms, "seed": 1, "interval": 0.5 * ms}
    options |= {"device": "numpy" if spiking else "cpp"}
    field = izh.mean_field(mixed())
    assert derivation_of(field).links is not None
    linked = izh.simulate(field, 30 * ms, **options)
    monkeypatch.setattr(parts, "_FEWEST_POPULATIONS", 100)
    whole = izh.simulate(izh.mean_field(mixed()), 30 * ms, **options)
    assert set(linked) == set(whole)
    for name, values in whole.items():
        np.testing.assert_allclose(
            linked[name], values, atol=1e-4 * abs(values).max(), err_msg=name
        )


@pytest.mark.long
@pytest.mark.compiles
def test_a_mixture_is_the_same_inside_the_program_and_goes_on_from_its_state():
    options = {"spiking": ["a", "b"], "dt": 0.05 * ms, "seed": 1, "interval": 0.5 * ms}
    in_python = izh.simulate(mixed(), 20 * ms, device="numpy", **options)
    first = izh.simulate(mixed(), 10.2 * ms, keep_state=True, **options)
    second = izh.simulate(mixed(), 9.8 * ms, spiking=["a", "b"], start=first)
    for name in ("v_a", "r_c", "s_f", "w_c"):
        both = np.append(first[name], second[name])
        late = np.arange(40) != 20  # the interval that the cut divides
        expected = in_python[name].values
        np.testing.assert_allclose(both[late], expected[late], atol=1e-4 * abs(expected).max())


@pytest.mark.long
@pytest.mark.compiles
def test_a_mean_field_that_blows_up_inside_the_program_is_named():
    wild = izh.Cell(
        "dv/dt = (v**2 + eta + I_syn)/ms : 1\ndw/dt = (1 + w**2)/ms : 1",
        {"eta": izh.Lorentzian(1, 1)},
    )
    circuit = izh.Circuit({"a": REGION, "b": izh.Population(1, wild)})
    with pytest.raises(izh.SimulationError, match=r"w_b of the mean field blew up at t=1\.57"):
        izh.simulate(circuit, 5 * ms, spiking="a", dt=0.05 * ms)


def test_lengths_over_a_named_speed_are_delays():
    lengths, weights = np.array([[0, 30], [1e-3, 12.5]]) * mmetre, np.ones((2, 2))
    parameters, speed = {"c": 2 * metre / second}, 5 * metre / second
    named = izh.regions(
        REGION, weights, lengths=lengths, speed="c", parameters=parameters, **SYNAPSE
    )
    fixed = izh.regions(REGION, weights, lengths=lengths, speed=speed, **SYNAPSE)
    for circuit in (named.with_parameters(c=speed), fixed):
        delays = [link.delay for link in derivation_of(circuit).form.projections]
        assert delays[0] is None
        assert [delay / ms for delay in delays[1:]] == pytest.approx([6, 2e-4, 2.5])
    with pytest.raises(izh.InputError, match="With c="):
        named.with_parameters(c=-speed)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lengths": mmetre}, "lengths and speed go together"),
        ({"lengths": mmetre, "delays": ms, "speed": "c"}, "Give one of them"),
        ({"lengths": ms, "speed": metre / second}, "lengths"),
        ({"lengths": -mmetre, "speed": metre / second}, "non-negative"),
        ({"lengths": mmetre, "speed": 0 * metre / second}, "speed.*positive"),
        ({"lengths": mmetre, "speed": "c"}, "speed='c'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(izh.InputError, match=words):
        izh.regions(REGION, np.ones((2, 2)), **options, **SYNAPSE)


def test_a_region_without_a_mean_field_is_named():
    odd = izh.Population(
        5, izh.Cell("dv/dt = (I_syn - v)/ms : 1", threshold="v > 1", reset="v = 0")
    )
    with pytest.raises(izh.ReductionError, match="'region6'"):
        izh.mean_field(izh.regions([REGION] * 6 + [odd], np.ones((7, 7)), **SYNAPSE))
