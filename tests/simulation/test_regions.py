"""Many regions against one. ``brian2-izh validate`` checks each further term."""

import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh


@pytest.mark.compiles
def test_a_hundred_regions_that_are_alike_behave_as_one():
    count, synapse = 100, {"g": -21, "tau": 5 * ms, "jump": 2}
    weights = np.random.default_rng(0).random((count, count))
    weights[weights < 0.8] = 0
    population = izh.Population(1000, izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms))
    many = izh.regions(population, weights / weights.sum(axis=0), 2 * ms, **synapse)
    one = izh.Circuit({"a": population}, [izh.Projection("a", "a", delay=2 * ms, **synapse)])
    rates = [izh.simulate(izh.mean_field(circuit), 60 * ms) for circuit in (many, one)]
    assert rates[0]["r_region57"].values == pytest.approx(rates[1]["r"].values, rel=1e-4)
