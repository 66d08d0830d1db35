"""A shared derivation is the one that each point would get for itself."""

import pytest

import brian2_izh as izh
from brian2_izh.reduction.model_systems import as_system
from brian2_izh.reduction.recipe import Recipe
from brian2_izh.studies.sweep import shared_derivation


@pytest.mark.parametrize("name", ["two-population", "montbrio", "bimodal", "bursting-population"])
def test_one_derivation_serves_other_values_of_every_parameter(name, monkeypatch):
    circuit = izh.catalog.get(name)
    values = {key: float(value) * 0.98 for key, value in circuit.parameters.items()}
    shared = shared_derivation.SharedDerivation(circuit, Recipe(classes=1))
    shared.at({key: float(value) for key, value in circuit.parameters.items()})
    monkeypatch.setattr(shared_derivation, "derive", None)
    moved = circuit.with_parameters(**{k: v * 0.98 for k, v in circuit.parameters.items()})
    assert shared.at(values).system == as_system(moved)


def test_a_derivation_serves_both_signs_of_a_coefficient():
    cell = izh.Cell(
        "dv/dt = (v**2 + gain*eta)/ms : 1",
        parameters={"eta": izh.Lorentzian(1, 0.1), "gain": "k"},
    )
    circuit = izh.Circuit({"cells": izh.Population(10, cell)}, [], {"k": 1})
    shared = shared_derivation.SharedDerivation(circuit, Recipe(classes=1))
    before, after = (shared.at({"k": k}).system for k in (1.0, -1.0))
    assert after == as_system(circuit.with_parameters(k=-1))
    assert after.derivatives == before.derivatives
