"""Who connects to whom, against the formulas worked out here."""

import numpy as np
import pytest
from brian2 import ms, um

import brian2_izh as izh

CELL = izh.Cell("dv/dt = I_syn/ms : 1", threshold="v > 1e9", reset="v = 0")
RNG = np.random.default_rng(0)
A, B = RNG.random((150, 3)) * 100, RNG.random((600, 3)) * 100
DEVICES = ["numpy", pytest.param("cpp", marks=[pytest.mark.compiles, pytest.mark.long])]


def circuit(*links, **parameters):
    cells = {n: izh.Population(len(x), CELL, positions=x * um) for n, x in (("a", A), ("b", B))}
    projections = [izh.Projection(*ends, g=1, tau=2 * ms, **fields) for ends, fields in links]
    return izh.Circuit(cells, projections, parameters)


def kept(model, device="numpy"):
    return izh.simulate(model, 0.2 * ms, dt=0.1 * ms, device=device, seed=1, keep_state=True)


@pytest.mark.parametrize("device", DEVICES)
def test_each_way_to_connect(device, tmp_path):
    model = circuit(
        ("bb", {"indegree": "K", "autapses": False, "weights": izh.Uniform(1, 3)}),
        ("aa", {"autapses": False, "weights": 2}),
        ("ab", {"p": "exp(-distance/reach)", "weights": "1 + i*j + distance/um"}),
        ("ab", {"indegree": 150, "autapses": False}),
        K=60,
        reach=40 * um,
    )
    izh.save(kept(model, device), tmp_path / "run.nc")
    result = izh.load(tmp_path / "run.nc")
    fixed = izh.connections(result, "b", "b").toarray()
    assert ((fixed != 0).sum(axis=0) == 60).all()
    assert not fixed.diagonal().any()
    assert (fixed != 0).sum(axis=1).var() == pytest.approx(60 * (1 - 60 / 599), rel=0.2)
    assert fixed[fixed != 0].var() == pytest.approx(1 / 3, rel=0.03)
    assert (izh.connections(result, "a", "a").toarray() == 2 - 2 * np.eye(150)).all()
    assert (izh.connections(result, "a", "b", number=1).toarray() == 1).all()
    near = izh.connections(result, "a", "b", number=0).toarray()
    distance, (i, j) = np.linalg.norm(A[:, None] - B, axis=2), np.indices(near.shape)
    np.testing.assert_allclose(near[near != 0], (1 + i * j + distance)[near != 0])
    for band in (distance < 40, distance > 70):
        assert (near[band] != 0).mean() == pytest.approx(np.exp(-distance[band] / 40).mean(), 0.04)
    with pytest.raises(izh.InputError, match="2 projections lead"):
        izh.connections(result, "a", "b")
    with pytest.raises(izh.InputError, match="no projection from 'b' to 'a'"):
        izh.connections(result, "b", "a")


def test_a_delay_follows_the_distance():
    once = izh.Cell("dv/dt = 0/ms : 1", threshold="v > 0", reset="v = -1", initial={"v": 1})
    follower = izh.Cell("dv/dt = I_syn/ms : 1", threshold="v > 0.5", reset="v = 0")
    cells = {
        "a": izh.Population(1, once, positions=[[0, 0]]),
        "b": izh.Population(3, follower, positions=[[3, 4], [0, 1], [-6, 8]]),
    }
    link = izh.Projection("a", "b", g=1, tau=0 * ms, delay="distance*0.2*ms")
    result = izh.simulate(izh.Circuit(cells, [link]), 3 * ms, dt=0.1 * ms, device="numpy")
    assert list(result.spike_i_b) == [1, 0, 2]
    assert np.diff(result.spike_t_b) == pytest.approx([0.8, 1.0])


def test_a_parameter_keeps_the_name_of_an_index():
    model = circuit(("aa", {"p": "j", "weights": "distance + i"}), j=1, distance=5)
    assert (5 + np.arange(150) == izh.connections(kept(model), "a", "a").toarray().T).all()


def test_subgroups_leave_out_the_same_cell():
    cells = izh.CellGroup(8, CELL)
    for fields in ({"indegree": 4}, {"p": "int(i < 9)"}, {"delay": np.ones((5, 4)) * ms}):
        made = izh.ExponentialSynapses(
            cells[1:6], cells[2:6], g=1, tau=1 * ms, autapses=False, **fields
        ).connections
        pairs = sorted(zip(made.i[:] + 1, made.j[:] + 2, strict=True))
        assert pairs == [(i, j) for i in range(1, 6) for j in range(2, 6) if i != j]


def test_a_mean_field_takes_an_indegree_as_its_share():
    def rate(**fields):
        cells = {"p": izh.Population("n", izh.QIF(eta=izh.Lorentzian(1, 1)))}
        link = izh.Projection("p", "p", g=-5, tau=2 * ms, **fields)
        [state] = izh.equilibria(izh.mean_field(izh.Circuit(cells, [link], {"n": 5000})))
        return float(state.state["r"])

    assert rate(indegree="0.4*n") == pytest.approx(rate(p=0.4))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"indegree": 150, "autapses": False}, "exceeds the 149"),
        ({"indegree": 1.5}, "whole number"),
        ({"indegree": 3, "p": 0.1}, "both say who connects"),
        ({"autapses": False, "weights": np.eye(150)}, "Drop autapses"),
        ({"p": "2*exp(-distance/um)"}, "is 2 for i=0 and j=0"),
        ({"p": "exp(-distance)"}, "units"),
        ({"weights": "um/distance"}, "is inf for i=0 and j=0"),
        ({"delay": "(i - j)*ms"}, "non-negative"),
        ({"delay": "distance"}, "needs a unit such as ms"),
        ({"weights": "i*k"}, "'k'"),
    ],
)
def test_refusals(fields, words):
    with pytest.raises(izh.InputError, match=words):
        circuit(("aa", fields))


def test_what_positions_and_mean_fields_refuse():
    for positions in (np.ones(4), np.ones((3, 4))):
        with pytest.raises(izh.InputError, match="a row for each of the 3 cells"):
            izh.Population(3, CELL, positions=positions)
    cells = {"p": izh.Population(9, izh.QIF(eta=izh.Lorentzian(1, 1)))}
    with pytest.raises(izh.InputError, match="needs the positions"):
        izh.Circuit(cells, [izh.Projection("p", "p", g=1, tau=1 * ms, p="exp(-distance)")])
    with pytest.raises(izh.ReductionError, match="differs between pairs"):
        izh.mean_field(izh.Circuit(cells, [izh.Projection("p", "p", g=1, tau=ms, weights="i")]))
