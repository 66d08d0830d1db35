"""Large systems are solved in blocks, with the results of the plain collocation."""

import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.dynamics.continuation.cycles import block_collocation
from brian2_izh.dynamics.continuation.cycles.collocation import Condensed, Mesh
from brian2_izh.reduction.model_systems import as_system
from brian2_izh.systems.vector_field import VectorField


@pytest.fixture(scope="module")
def field():
    """Its classes meet through a synapse, an instantaneous synapse and gap junctions."""
    cell = izh.DimensionlessIzhikevich(eta=izh.Lorentzian("eta", 0.02))
    synapses = [
        izh.Projection("p", "p", g=1, reversal=1, tau=3 * ms),
        izh.Projection("p", "p", g=0.3, tau=0 * ms),
    ]
    circuit = izh.Circuit({"p": izh.Population(10, cell, g_gap=0.1)}, synapses, {"eta": 0.1})
    system = as_system(izh.mean_field(circuit, classes=10))
    units = np.random.default_rng(0).choice([0.1, 1, 10], len(system.derivatives))
    return VectorField(system, ["eta"], [1], units)


def test_classes_are_blocks(field):
    assert field.is_large
    assert field.split(field.initial, [0.1]).order.shape[1] == 5


@pytest.mark.parametrize("growth", [1e5, 0], ids=["one stretch", "a stretch for each interval"])
def test_steps_and_multipliers_are_those_of_the_whole_matrix(field, growth, monkeypatch):
    monkeypatch.setattr(block_collocation, "_MOST_GROWTH", growth)
    random, mesh = np.random.default_rng(1), Mesh(np.array([0, 0.2, 0.7, 1]))
    orbit = random.uniform(0.05, 0.2, (*mesh.times.shape, field.size)) / field.unit
    rows, targets = random.standard_normal((2, orbit.size + 2)), np.diag([0, 1])
    whole, split = (
        kind(field, mesh, orbit, 3.0, np.array([0.1]))
        for kind in (Condensed, block_collocation.BlockEquations)
    )
    assert split.solve(rows, targets) == pytest.approx(whole.solve(rows, targets), abs=1e-7)
    sizes = (np.abs(equations.multipliers(field.scale)) for equations in (split, whole))
    assert next(sizes) == pytest.approx(next(sizes), rel=1e-7)
