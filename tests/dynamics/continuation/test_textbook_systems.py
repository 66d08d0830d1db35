"""Continuation of systems whose bifurcations are known in closed form or from textbooks."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV, pA
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.dynamics.continuation.curve import NoConvergence
from brian2_izh.dynamics.continuation.search import one_parameter


def equations(**sides):
    return "\n".join(f"d{name}/dt = ({side})/ms : 1" for name, side in sides.items())


def found(diagram):
    return [(point.kind, point.value) for point in diagram.points]


def near(value, within):
    return pytest.approx(value, abs=within)


BAUTIN = equations(
    x="x*(b1 + b2*(x**2 + y**2) - (x**2 + y**2)**2) - y",
    y="y*(b1 + b2*(x**2 + y**2) - (x**2 + y**2)**2) + x",
)


def test_lorenz_has_its_pitchfork_homoclinic_explosion_and_subcritical_hopf():
    lorenz = equations(x="10*(y - x)", y="x*(rho - z) - y", z="x*y - 8*z/3")
    diagram = izh.bifurcation_diagram(lorenz, "rho", (0.5, 25), namespace={"rho": 1})
    assert found(diagram) == [
        ("branch_point", near(1, 1e-6)),
        *2 * [("homoclinic", near(13.92656, 1e-4))],
        *2 * [("hopf", near(470 / 19, 1e-8))],
    ]
    hopf = diagram.points[-1]
    assert hopf.criticality == "subcritical"
    assert hopf.frequency / Hz == pytest.approx(1000 * np.sqrt(8 / 3 * (10 + 470 / 19)) / 2 / np.pi)


@pytest.mark.long
def test_roessler_doubles_its_period_at_the_textbook_value():
    roessler = equations(x="-y - z", y="x + 0.2*y", z="0.2 + z*(x - c)")
    diagram = izh.bifurcation_diagram(roessler, "c", (2, 3.2), namespace={"c": 2})
    assert found(diagram) == [("period_doubling", near(2.8324, 1e-4))]
    assert any("half the period" in words for b in diagram.branches for words in b.endings)
    point = diagram.points[0]

    def with_variations(_, state):
        (x, y, z), c = state[:3], point.value
        jacobian = np.array([[0, -1, -1], [1, 0.2, 0], [z, 0, x - c]])
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - c), *(jacobian @ state[3:].reshape(3, 3)).flat]

    start = [*point.state.values(), *np.eye(3).flat]
    end = solve_ivp(with_variations, (0, point.period / ms), start, rtol=1e-11, atol=1e-12).y[:, -1]
    assert end[:3] == near(start[:3], 1e-6)
    assert np.linalg.eigvals(end[3:].reshape(3, 3)).real.min() == near(-1, 1e-6)


@pytest.mark.long
def test_roessler_doubles_again_where_no_simulation_leads():
    roessler = equations(x="-y - z", y="x + 0.2*y", z="0.2 + z*(x - c)")
    diagram = izh.bifurcation_diagram(roessler, "c", (2.5, 4.4), namespace={"c": 2})
    assert found(diagram) == [("period_doubling", near(c, 1e-3)) for c in (2.832, 3.837, 4.124)]
    assert [cycle.stable for cycle in diagram.at(4) if cycle.period] == [False, False, True]


def test_langford_has_a_torus_point_at_two():
    # Its cycle is a circle at the height z with a - 3 + z + 0.2*(1 - z**2) = 0. The pair of
    # multipliers across it has modulus one where a = 2*z, which gives z = 1.
    growth = "(a - 3 + z + 0.2*(1 - z**2))"
    langford = equations(x=f"{growth}*x - 4*y", y=f"{growth}*y + 4*x", z="a*z - x**2 - y**2 - z**2")
    diagram = izh.bifurcation_diagram(langford, "a", (1.5, 2.2), namespace={"a": 1.5})
    assert found(diagram) == [("hopf", near(5 - np.sqrt(11), 1e-8)), ("torus", near(2, 1e-6))]
    torus = diagram.points[1]
    assert torus.period / ms == pytest.approx(np.pi / 2, rel=1e-8)
    assert np.abs(np.angle(torus.multipliers)) == near(2 * [np.sqrt(1.2) * np.pi / 2], 1e-6)


def test_bautin_cycles_have_the_exact_radii_and_multipliers():
    diagram = izh.bifurcation_diagram(BAUTIN, "b1", (-1, 1), namespace={"b1": 0, "b2": 1})
    assert found(diagram) == [("cycle_fold", near(-0.25, 1e-9)), ("hopf", near(0, 1e-9))]
    assert diagram.points[1].criticality == "subcritical"
    rest, inner, outer = diagram.at(-0.16)
    assert (rest.stable, inner.stable, outer.stable) == (True, False, True)
    for cycle, square in ((inner, 0.2), (outer, 0.8)):
        assert cycle.maximum["x"] == near(np.sqrt(square), 1e-7)
        assert cycle.minimum["y"] == near(-np.sqrt(square), 1e-7)
        assert cycle.multipliers == pytest.approx([np.exp(4 * np.pi * square * (1 - 2 * square))])
        orbit = cycle.orbit(samples=50)
        assert (orbit.x**2 + orbit.y**2).values == near(square, 1e-6)


@pytest.mark.parametrize("bounds", [(-0.2, -0.1), (-0.3, -0.2), (-0.1, 0.1), (-40, 25)])
def test_cycles_are_found_whether_or_not_the_range_holds_their_hopf_point(bounds):
    namespace = {"b1": 0, "b2": 1}
    diagram = izh.bifurcation_diagram(BAUTIN, "b1", bounds, namespace=namespace)
    value = max(bounds[0], -0.24) + 0.01
    radii = sorted(s.maximum["x"] for s in diagram.at(value) if s.kind == "cycle")
    assert radii == near(np.sqrt(np.sort(np.roots([-1, 1, value]))), 1e-6)


def test_an_isola_needs_the_search():
    # Circles whose squared radius q obeys (q - 2)**2 + a**2 = 1, around a stable origin.
    growth = "(1 - a**2 - (x**2 + y**2 - 2)**2)"
    model = equations(x=f"{growth}*x - 3*y", y=f"{growth}*y + 3*x")
    assert not izh.bifurcation_diagram(model, "a", (-2, 2), namespace={"a": 0}).points
    diagram = izh.bifurcation_diagram(model, "a", (-2, 2), namespace={"a": 0}, isolas=True)
    assert found(diagram) == [("cycle_fold", near(-1, 1e-8)), ("cycle_fold", near(1, 1e-8))]
    assert diagram.branches[-1].endings == 2 * ("it closed on itself",)


def test_a_cycle_that_ends_on_a_fold_is_homoclinic_there():
    model = equations(x="x*(1 - x**2 - y**2) - y*(a - y)", y="y*(1 - x**2 - y**2) + x*(a - y)")
    diagram = izh.bifurcation_diagram(model, "a", (0.5, 2), namespace={"a": 2})
    assert sorted(found(diagram)) == [("fold", near(1, 1e-8)), ("homoclinic", near(1, 1e-4))]
    assert diagram.at(1.25)[-1].period / ms == pytest.approx(2 * np.pi / 0.75, rel=1e-7)


def test_van_der_pol_canard_explodes_where_theory_says_and_has_no_fold():
    model = equations(x="y - x**3/3 + x", y="0.01*(a - x)")
    diagram = izh.bifurcation_diagram(model, "a", (0.9, 1.1), namespace={"a": 1})
    assert found(diagram) == [("hopf", near(1, 1e-9))]
    canards = [s.value for s in diagram.branches[1].solutions if -1 < s.minimum["x"] < 0]
    assert len(canards) > 1
    assert canards == near(len(canards) * [1 - 0.01 / 8 - 3e-4 / 32 - 173e-6 / 1024], 2e-8)


def test_two_hopf_points_close_together_are_both_found():
    growth = "(1e-7 - (a - 0.3)**2 - x**2 - y**2)"
    model = equations(x=f"{growth}*x - y", y=f"{growth}*y + x")
    diagram = izh.bifurcation_diagram(model, "a", (-1, 1), namespace={"a": 0})
    assert found(diagram) == [("hopf", near(0.3 + side * 1e-7**0.5, 1e-9)) for side in (-1, 1)]
    assert [branch.kind for branch in diagram.branches] == ["equilibrium", "cycle"]


def test_a_neutral_saddle_is_no_hopf_point():
    diagram = izh.bifurcation_diagram(
        equations(x="y", y="x + a*y"), "a", (-1, 1), namespace={"a": 0}
    )
    assert not diagram.points
    assert diagram.at(0.5)[0].classification == "saddle"


def test_a_branch_ends_where_its_rate_reaches_zero():
    diagram = izh.bifurcation_diagram(equations(r="a - r"), "a", (-1, 1), namespace={"a": 0})
    (branch,) = diagram.branches
    assert branch.solutions[0].value == near(0, 1e-6)
    assert "firing rate reached zero" in branch.endings[0]


def test_a_cell_with_units_loses_its_rest_at_the_rheobase():
    cell = izh.BiophysicalIzhikevich()
    (fold,) = izh.bifurcation_diagram(cell, "I_ext", (0, 2000 * pA), cycles=False).points
    assert fold.value / pA == pytest.approx((2.5 * 40.4 - 1) ** 2 / (4 * 2.5))
    assert fold.state["v"] / mV == pytest.approx(-45)


def test_equilibria_are_all_found_and_classified():
    found = izh.equilibria(equations(x="y", y="-x*(x**2 - 1)*(x - 30) - y"))
    assert [s.state["x"] for s in found] == near([-1, 0, 1, 30], 1e-9)
    assert [s.classification for s in found] == 2 * ["saddle", "stable focus"]
    assert found[1].eigenvalues == pytest.approx(np.roots([1, 1, 30]))


def test_bautin_plane_has_its_parabola_of_cycle_folds():
    plane = izh.bifurcation_curves(
        BAUTIN, "b1", (-1, 1), "b2", (-1, 1.5), namespace={"b1": 0.5, "b2": 1}
    )
    assert [branch.kind for branch in plane.branches] == ["hopf", "cycle_fold"]
    (point,) = plane.points
    assert (point.kind, point.parameters) == ("generalized_hopf", near({"b1": 0, "b2": 0}, 1e-8))
    b1, b2 = np.array([list(s.parameters.values()) for s in plane.branches[1].solutions]).T
    assert b1 == near(-(b2**2) / 4, 1e-7)
    assert (b2.min(), b2.max()) == near((0, 1.5), 1e-8)


def test_bogdanov_takens_point_joins_the_fold_and_hopf_curves():
    model = equations(x="y", y="b1 + b2*x + x**2 - x*y")
    namespace = {"b1": -0.5, "b2": -0.5}
    plane = izh.bifurcation_curves(
        model, "b1", (-1, 1), "b2", (-1, 1), namespace=namespace, cycles=False
    )
    (point,) = plane.points
    assert (point.kind, point.parameters) == ("bogdanov_takens", near({"b1": 0, "b2": 0}, 1e-7))
    curves = {
        branch.kind: np.array([list(s.parameters.values()) for s in branch.solutions]).T
        for branch in plane.branches
    }
    assert len(plane.branches) == 2
    assert curves["fold"][0] == near(curves["fold"][1] ** 2 / 4, 1e-8)
    assert curves["hopf"][0] == near(0, 1e-8)
    assert curves["hopf"][1].max() < 1e-7


@pytest.mark.parametrize(
    ("side", "folds"), [("a*x - x**3", []), ("a*x + x**3 - x**5", [-0.25, -0.25])]
)
def test_a_pitchfork_is_no_fold(side, folds):
    diagram = izh.bifurcation_diagram(equations(x=side), "a", (-1, 1), namespace={"a": 0})
    expected = [*(("fold", near(a, 1e-8)) for a in folds), ("branch_point", near(0, 1e-6))]
    assert found(diagram) == expected


def test_a_curve_of_folds_ends_where_it_merges_with_a_pitchfork():
    model, namespace = equations(x="a*x + b*x**3 - x**5"), {"a": 0.5, "b": 1}
    plane = izh.bifurcation_curves(model, "a", (-1, 1), "b", (-1, 1.5), namespace=namespace)
    for branch in plane.branches:
        a, b = np.array([list(s.parameters.values()) for s in branch.solutions]).T
        assert a == near(-(b**2) / 4, 1e-7)
        assert (b.min(), b.max()) == near((0, 1.5), 1e-3)


def test_a_doubled_cycle_that_fails_only_warns(monkeypatch):
    def fail(_):
        raise NoConvergence

    monkeypatch.setattr(one_parameter, "beside_doubling", fail)
    mathieu = equations(x="y", y="-0.2*y - (1 - 2*q*cos(2*t/ms))*x - x**3")
    with pytest.warns(izh.AccuracyWarning, match="no doubled cycle could be computed"):
        diagram = izh.bifurcation_diagram(
            mathieu, "q", (0, 0.3), namespace={"q": 0}, subharmonics=1
        )
    assert not diagram.complete
    assert found(diagram) == [("period_doubling", near(0.2, 0.01))]
