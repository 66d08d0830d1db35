"""Cycles that are locked to a periodic stimulus, against closed forms and shooting."""

import numpy as np
import pytest
from brian2 import Hz, TimedArray, ms
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.validation.delays_and_forcing import forced_gamma

# In the frame that turns with the stimulus, z' = (1 + i*(1 - w))*z - |z|**2*z + A.
TURNING = """
dx/dt = (x*(1 - x**2 - y**2) - y + A*cos(w*t/ms))/ms : 1
dy/dt = (y*(1 - x**2 - y**2) + x + A*sin(w*t/ms))/ms : 1
"""


@pytest.fixture(scope="module")
def diagram():
    return izh.bifurcation_diagram(forced_gamma(0.2), "f", (33 * Hz, 40 * Hz))


def test_a_range_of_locking_ends_in_two_folds(diagram):
    assert [point.kind for point in diagram.points] == 2 * ["cycle_fold"]
    assert [point.value / Hz for point in diagram.points] == pytest.approx([35.537003, 36.946419])
    assert sorted(cycle.stable for cycle in diagram.at(36 * Hz)) == [False, False, True]


def test_a_locked_cycle_keeps_the_time_of_the_stimulus(diagram):
    (cycle,) = (cycle for cycle in diagram.at(36 * Hz) if cycle.stable)
    assert list(cycle.state) == list(cycle.maximum)[:3] == ["r", "v", "s"]
    assert len(cycle.multipliers) == 3
    run = izh.simulate(izh.mean_field(cycle.apply_to(forced_gamma(0.2))), 27 * ms, device="numpy")
    orbit = cycle.orbit(samples=20_000)
    assert run.s.values == pytest.approx(np.interp(run.t, orbit.time, orbit.s), abs=1e-5)


def test_a_forced_diagram_saves_and_is_solved_anew(diagram, tmp_path):
    diagram.save(tmp_path / "forced.nc")
    loaded = izh.BifurcationDiagram.load(tmp_path / "forced.nc")
    assert repr(loaded) == repr(diagram)
    assert [c.state["v"] for c in loaded.at(36 * Hz)] == pytest.approx(
        [c.state["v"] for c in diagram.at(36 * Hz)]
    )
    assert loaded.plot().get_ylabel() == "r (Hz)"


@pytest.mark.long
def test_a_tongue_and_its_torus_curves_have_their_closed_forms(tmp_path):
    plane = izh.bifurcation_curves(
        TURNING, "w", (0.9, 1.8), "A", (0, 0.8), namespace={"w": 1.2, "A": 0.3}, subharmonics=1
    )
    assert {branch.kind for branch in plane.branches} == {"cycle_fold", "torus"}
    for branch in plane.branches:
        w, A, x, y = np.array(
            [[*s.parameters.values(), *s.state.values()] for s in branch.solutions]
        ).T
        square, detuning = x**2 + y**2, w - 1
        assert square * ((1 - square) ** 2 + detuning**2) == pytest.approx(A**2, abs=1e-6)
        if branch.kind == "torus":
            assert square == pytest.approx(0.5, abs=1e-6)
            assert detuning.min() == pytest.approx(0.5, abs=1e-4)
        else:
            assert (1 - square) * (1 - 3 * square) + detuning**2 == pytest.approx(0, abs=1e-6)
    assert any("tip of a tongue" in words for b in plane.branches for words in b.endings)
    plane.save(tmp_path / "plane.nc")
    assert repr(izh.BifurcationDiagram.load(tmp_path / "plane.nc")) == repr(plane)
    assert "torus" in plane.plot().get_legend_handles_labels()[1]


@pytest.mark.long
def test_a_narrow_tongue_is_found_in_a_wide_range():
    points = izh.bifurcation_diagram(TURNING, "w", (0.6, 9), namespace={"w": 1, "A": 1e-4}).points
    assert [point.value - 1 for point in points] == pytest.approx([-1e-4, 1e-4], rel=1e-3)


@pytest.mark.long
def test_a_curve_of_period_doublings_is_the_boundary_of_mathieus_equation():
    model = "dx/dt = y/ms : 1\ndy/dt = (-0.2*y - (a - 2*q*cos(2*t/ms))*x - x**3)/ms : 1"
    plane = izh.bifurcation_curves(
        model, "a", (0.5, 1.5), "q", (0.05, 0.4), namespace={"a": 1, "q": 0.3}, subharmonics=1
    )
    (curve,) = (branch for branch in plane.branches if branch.kind == "period_doubling")
    for point in curve.solutions[::4]:
        a, q = point.parameters.values()

        def slope(t, state, a=a, q=q):
            x, y = state.reshape(2, 2)
            return np.append(y, -0.2 * y - (a - 2 * q * np.cos(2 * t)) * x)

        end = solve_ivp(slope, (0, np.pi), np.eye(2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
        assert np.linalg.eigvals(end.reshape(2, 2)).min() == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(
    "stimulus",
    [
        izh.PulseTrain("A", width=2 * ms, period=20 * ms, start=3 * ms),
        pytest.param(
            izh.PulseTrain("50*A", width=0.02 * ms, period=20 * ms, start=0.1 * ms),
            marks=pytest.mark.long,
        ),
        pytest.param(
            izh.Sine("A", frequency=100 * Hz, phase=1) + izh.Sine(0.2, frequency=150 * Hz),
            marks=pytest.mark.long,
        ),
    ],
    ids=["pulses", "brief pulses", "two sines"],
)
def test_a_response_is_the_one_that_a_simulation_reaches(stimulus, tmp_path):
    cells = izh.Population(10, izh.QIF(eta=izh.Lorentzian(1, 1), tau=5 * ms, I_ext=stimulus))
    circuit = izh.Circuit({"a": cells}, [], {"A": 1})
    izh.bifurcation_diagram(circuit, "A", (0.5, 1.5)).save(tmp_path / "response.nc")
    (cycle,) = izh.BifurcationDiagram.load(tmp_path / "response.nc").at(1)
    run = izh.simulate(izh.mean_field(circuit), 200 * ms, interval=0.2 * ms, device="numpy")
    assert cycle.period / ms == pytest.approx(20)
    assert cycle.orbit(samples=101).v[:-1].values == pytest.approx(run.v[-100:], abs=1e-4)


@pytest.mark.parametrize(
    ("stimulus", "options", "message"),
    [
        (izh.Sine(1, frequency=9 * Hz), {"cycles": False}, "only cycles"),
        (izh.Sine(1, frequency=9 * Hz), {"subharmonics": 0}, "subharmonics"),
        (izh.Sine(1, frequency=9 * Hz) + izh.Sine(1, frequency=9.1 * Hz), {}, "whole numbers"),
        (izh.Sine(1, frequency=9 * Hz) + izh.Step(1, start=5 * ms), {}, "depends on time"),
        (izh.PulseTrain(1, width=1 * ms, period=9 * ms, count=3), {}, "without a count"),
        (TimedArray([0, 1], dt=1 * ms), {}, "depends on time"),
    ],
)
def test_a_stimulus_that_cannot_lock_is_refused(stimulus, options, message):
    circuit = izh.catalog.montbrio().with_stimulus(stimulus)
    with pytest.raises(izh.InputError, match=message):
        izh.bifurcation_diagram(circuit, "eta", (-10, 0), **options)


def test_a_forced_model_has_no_equilibria_and_needs_an_amplitude_and_a_frequency():
    with pytest.raises(izh.InputError, match="depends on time"):
        izh.equilibria(forced_gamma(0.2))
    with pytest.raises(izh.InputError, match="amplitude 0"):
        izh.bifurcation_diagram(forced_gamma(0), "f", (30 * Hz, 40 * Hz))
    with pytest.raises(izh.InputError, match="singular at f=0"):
        izh.bifurcation_diagram(forced_gamma(0.2), "f", (0, 40 * Hz))
