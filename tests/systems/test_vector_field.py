"""The compiled derivatives, against SymPy on whole expressions and against finite differences."""

import numpy as np
import pytest
import sympy

import brian2_izh as izh
from brian2_izh.reduction.model_systems import as_system
from brian2_izh.symbolic.expressions import symbol
from brian2_izh.systems.vector_field import VectorField


def test_three_orders_of_derivatives_equal_sympys():
    system = as_system(izh.catalog.memristive())
    field = VectorField(system, ["k1"], [1.0])
    random = np.random.default_rng(0)
    x, direction = random.random(5), random.random(5) + 1j * random.random(5)
    values = system.parameters | dict(zip(field.variables, x, strict=True)) | {"k1": 0.3}
    values = {symbol(name): value for name, value in values.items()}
    unknowns = [*map(symbol, field.variables), symbol("k1")]
    sides = sympy.Matrix(list(system.derivatives.values()))
    for computed in (
        field.linearise(x, [0.3])[1],
        field.second(x, [0.3], direction),
        field.third(x, [0.3], direction),
    ):
        slopes = sides.jacobian(unknowns)
        expected = np.array(slopes.subs(values).evalf(), complex)
        assert computed == pytest.approx(expected[:, : computed.shape[1]], abs=1e-12)
        sides = slopes[:, :5] * sympy.Matrix(direction)


@pytest.mark.parametrize("state", [(-62, -12, 0), (-54.6, -5, 100), (-55, -30, 900)])
def test_the_lumped_jacobian_is_right_on_each_smooth_piece(state):
    field = VectorField(as_system(izh.catalog.bursting_population()))
    f, x = field.at(()), np.array(state, float) / field.unit
    differences = [np.subtract(f(x + step), f(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert field.jacobian(x, ()) == pytest.approx(np.transpose(differences), rel=1e-5, abs=1e-7)
