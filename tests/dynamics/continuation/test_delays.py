"""Continuation with delays, against the characteristic equation and the method of steps."""

import pickle

import numpy as np
import pytest
from brian2 import Hz, metre, ms, second
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.validation.delays_and_forcing import characteristic_residual, delayed_qif


@pytest.fixture(scope="module")
def diagram():
    return izh.bifurcation_diagram(delayed_qif(0.1, delay=2.5), "J", (-2.5, -1))


def peaks_by_steps(cycle, half_width, delay, rounds):
    """Return the times and heights of the peaks of r, from a history just off a cycle."""
    orbit, period = cycle.orbit(samples=20_000), cycle.period / ms
    times, rates = orbit.time.values, orbit.r.values / 1000

    pieces = [lambda t: [np.interp(t % period, times, rates)]]

    def slope(t, state):
        r, v = state
        drive = 1 + cycle.value * pieces[-1](t - delay)[0]
        return [half_width / np.pi + 2 * r * v, v**2 + drive - (np.pi * r) ** 2]

    def peak(t, state):
        return half_width / np.pi + 2 * state[0] * state[1]

    peak.direction = -1
    state, found = [rates[0], float(orbit.v[0]) + 1e-4], []
    for start in np.arange(0, rounds * period, delay):
        span = (start, start + delay)
        run = solve_ivp(slope, span, state, "DOP853", None, True, peak, rtol=1e-10, atol=1e-12)
        pieces.append(run.sol)
        state = run.y[:, -1]
        found += [(t, y[0]) for t, y in zip(run.t_events[0], run.y_events[0], strict=True)]
    return np.array([point for point in found if point[1] > 0.98 * rates.max()]).T


def assert_agrees_with_steps(cycle, half_width, delay, rounds):
    times, heights = peaks_by_steps(cycle, half_width, delay, rounds)
    assert times[-1] - times[-2] == pytest.approx(cycle.period / ms, rel=1e-4)
    changes = np.diff(heights)
    assert changes[-1] / changes[-2] == pytest.approx(cycle.multipliers[0], abs=2e-3)


def test_the_hopf_point_solves_the_characteristic_equation(diagram):
    (hopf,) = diagram.points
    assert (hopf.value, hopf.period / ms) == pytest.approx((-2.02615648, 5.59203498), rel=1e-8)
    assert hopf.criticality == "supercritical"
    assert [diagram.at(J)[0].stable for J in (-2.02, -2.03)] == [True, False]


def test_a_cycle_has_the_period_and_the_multiplier_of_a_simulation(diagram):
    assert_agrees_with_steps(diagram.at(-2.3)[-1], 0.1, 2.5, rounds=7)


@pytest.mark.parametrize("delay", [0, 1e-9, 1e-3, 2.5, 30])
def test_every_unstable_eigenvalue_is_found_and_none_is_spurious(delay):
    (rest,) = izh.equilibria(delayed_qif(0.1, delay).with_parameters(J=-6))
    r, v = rest.state["r"] * ms, rest.state["v"]

    def determinant(z):
        return (z - 2 * v) ** 2 + (2 * np.pi * r) ** 2 + 12 * r * np.exp(-z * delay)

    assert np.abs(determinant(rest.eigenvalues)).max() < 1e-5
    # The argument principle counts the roots to the right of the imaginary axis.
    turn = np.unwrap(np.angle(determinant(1j * np.linspace(0, 200, 200_000))))[-1]
    assert (rest.eigenvalues.real > 0).sum() == round(1 - turn / np.pi)


def test_hopf_curves_are_followed_in_the_delay():
    plane = izh.bifurcation_curves(delayed_qif(0.1), "D", (0, 2 * ms), "J", (-4, -1), cycles=False)
    points = [point for curve in plane.branches for point in curve.solutions]
    assert max(characteristic_residual(point, 0.1) for point in points) < 1e-7
    delays = [point.value / ms for point in points]
    assert (min(delays), max(delays)) == pytest.approx((0.265, 2), abs=1e-3)


def test_a_diagram_with_a_delay_saves_and_is_solved_anew(diagram, tmp_path):
    diagram.save(tmp_path / "delay.nc")
    loaded = izh.BifurcationDiagram.load(tmp_path / "delay.nc")
    for copy in (loaded, pickle.loads(pickle.dumps(diagram))):
        assert repr(copy) == repr(diagram)
        assert copy.at(-2.3)[-1].multipliers[0] == pytest.approx(
            diagram.at(-2.3)[-1].multipliers[0]
        )


def test_a_start_from_a_cycle_says_that_it_lacks_the_past(diagram):
    with pytest.warns(izh.AccuracyWarning, match="constant past"):
        diagram.at(-2.3)[-1].apply_to(delayed_qif(0.1, delay=2.5))


@pytest.mark.long
def test_the_criticality_agrees_with_the_side_on_which_cycles_lie():
    diagram = izh.bifurcation_diagram(delayed_qif(0.1).with_parameters(J=-2.3), "D", (0, 4.5 * ms))
    hopfs = [point for point in diagram.points if point.kind == "hopf"]
    assert [point.criticality[:3] for point in hopfs] == ["sup", "sup", "sub"]
    for hopf in hopfs:
        sides = (diagram.at(hopf.value + side * 1e-4 * ms) for side in (-1, 1))
        (rest, *_), small = min(
            ((side, cycle) for side in sides for cycle in side[1:]),
            key=lambda pair: pair[1].maximum["r"] - pair[1].minimum["r"],
        )
        assert small.stable == (hopf.criticality == "supercritical") != rest.stable


@pytest.mark.long
def test_a_doubled_branch_joins_two_period_doublings():
    diagram = izh.bifurcation_diagram(delayed_qif(0.01, delay=3), "J", (-5.5, -3))
    doublings = [point.value for point in diagram.points if point.kind == "period_doubling"]
    (doubled,) = (branch for branch in diagram.branches if "half" in branch.endings[0])
    assert sorted(doubled.solutions[end].value for end in (0, -1)) == doublings
    assert [point.kind for point in diagram.points].count("cycle_fold") == 2
    assert_agrees_with_steps(diagram.at(-3.48)[-1], 0.01, 3, rounds=14)


def test_a_delay_that_is_too_long_fails_and_says_why():
    with pytest.raises(izh.ContinuationError, match="too many to settle"):
        izh.bifurcation_diagram(delayed_qif(0.1, delay=5000), "J", (-2, -1), cycles=False)
    with pytest.raises(izh.SimulationError, match="Simulate the circuit instead"):
        izh.equilibria(delayed_qif(0.1, delay=5000))


@pytest.mark.parametrize(
    ("delay", "name", "bounds", "message"),
    [
        ("D", "D", (-1 * ms, 2 * ms), "range of D goes too far"),
        ("D", "D", (-0.001 * ms, 2 * ms), "a delay, is negative"),
        ("D*metre/second/c", "c", (0, 2 * metre / second), "singular at c=0"),
    ],
)
def test_a_range_without_a_proper_delay_is_refused(delay, name, bounds, message):
    cells = izh.Population(10, izh.QIF(eta=izh.Lorentzian(1, 1)))
    loop = izh.Projection("a", "a", g=-5, tau=2 * ms, delay=delay)
    circuit = izh.Circuit({"a": cells}, [loop], {"D": 1 * ms, "c": 1 * metre / second})
    with pytest.raises(izh.InputError, match=message):
        izh.bifurcation_diagram(circuit, name, bounds)


@pytest.mark.long
def test_two_delays_and_a_stimulus_give_the_cycle_that_a_simulation_reaches():
    driven = izh.QIF(eta=izh.Lorentzian(1, 0.5), I_ext=izh.Sine("A", frequency=200 * Hz))
    cells = {
        "a": izh.Population(10, driven),
        "b": izh.Population(10, izh.QIF(eta=izh.Lorentzian(1, 0.5))),
    }
    loops = [
        izh.Projection("a", "b", g=1, tau=0 * ms, delay=0.1 * ms),
        izh.Projection("b", "a", g=-1, tau=1 * ms, delay=7 * ms),
    ]
    circuit = izh.Circuit(cells, loops, {"A": 0.4})
    (cycle,) = izh.bifurcation_diagram(circuit, "A", (0, 0.5)).at(0.4)
    run = izh.simulate(izh.mean_field(circuit), 300 * ms, interval=0.05 * ms)
    assert cycle.stable
    assert cycle.orbit(samples=101).r_b[:-1].values == pytest.approx(run.r_b[-100:], rel=1e-4)
