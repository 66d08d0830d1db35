"""Phase planes, against closed forms."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV

import brian2_izh as izh


def test_the_classic_cell_has_its_parabola_line_and_equilibria():
    plane = izh.phase_plane(izh.Izhikevich("RS"))
    v, u = np.concatenate(plane.nullclines["v"]).T
    assert u == pytest.approx(0.04 * v**2 + 5 * v + 140, abs=1e-9)
    v, u = np.concatenate(plane.nullclines["u"]).T
    assert u == pytest.approx(0.2 * v, abs=1e-9)
    assert [s.state["v"] for s in plane.equilibria] == pytest.approx([-70, -50])
    assert [s.classification for s in plane.equilibria] == ["stable node", "saddle"]
    assert plane.threshold_line[:, 0] == pytest.approx(30)
    assert plane.reset_line == pytest.approx(plane.threshold_line + np.array([-95, 8]))
    field = plane.vector_field
    assert float(abs(field.du_dt - 0.02 * (0.2 * field.v - field.u)).max()) < 1e-12


def test_a_cell_whose_start_uses_its_subexpressions_has_its_resting_state():
    (rest,) = izh.equilibria(izh.HodgkinHuxley())
    assert rest.stable
    assert rest.state["v"] / mV == pytest.approx(-65, abs=0.01)


def test_horizontal_and_vertical_nullclines_are_found_and_a_pole_is_not():
    text = "dx/dt = (y - 1)/ms : 1\ndy/dt = (x - 2)/(x - 0.51)/ms : 1"
    plane = izh.phase_plane(text, ranges={"x": (-1, 3), "y": (-2, 2)})
    (horizontal,), (vertical,) = plane.nullclines["x"], plane.nullclines["y"]
    assert horizontal[:, 1] == pytest.approx(1)
    assert vertical[:, 0] == pytest.approx(2)
    assert (np.ptp(horizontal[:, 0]), np.ptp(vertical[:, 1])) == pytest.approx((4, 4))


def test_resets_are_jumps_at_the_right_times():
    cell = izh.Izhikevich(a=0.02, b=0.2, c=-65, d=6, I_ext=14)
    (path,) = izh.phase_plane(cell, duration=300 * ms, max_spikes=3).trajectories
    after = np.flatnonzero(path["reset"].values)
    # From DOP853 with event location, less the 10 ms before that run's step.
    assert path.time.values[after] == pytest.approx([2.6305, 6.1171, 18.9216], abs=1e-4)
    assert path.v.values[after - 1] == pytest.approx(30)
    assert path.v.values[after] == pytest.approx(-65)
    assert path.u.values[after] - path.u.values[after - 1] == pytest.approx(6)


def test_a_spike_through_infinity_has_the_analytic_period():
    cell = izh.DimensionlessIzhikevich(eta=0.25, alpha=0, a=0, w_jump=0)
    plane = izh.phase_plane(cell, duration=20 * ms)
    (path,) = plane.trajectories
    assert path.time.values[path["reset"].values] == pytest.approx(
        np.pi * np.array([1, 3, 5]), rel=1e-5
    )
    assert plane.reset_line is None
    assert plane.ranges["v"][1] < 100


def test_a_mean_field_shows_its_physical_states_in_hertz():
    plane = izh.phase_plane(izh.catalog.montbrio(), duration=60 * ms, starts=[{"r": 900 * Hz}])
    rates = [solution.state["r"] / Hz for solution in plane.equilibria]
    assert rates[::2] == pytest.approx([81.134, 1030.597], abs=1e-3)
    assert [s.classification for s in plane.equilibria] == ["stable node", "saddle", "stable focus"]
    assert float(plane.trajectories[0].r[-1]) == pytest.approx(1030.597, abs=1e-2)


def test_the_figure_names_its_units_and_draws_each_jump():
    cell = izh.BiophysicalIzhikevich().with_parameters(I_ext="2000*pA")
    ax = izh.phase_plane(
        cell, ranges={"v": (-80 * mV, 40 * mV)}, duration=500 * ms, max_spikes=2
    ).plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == ("v (mV)", "w (pA)", (-80, 40))
    jumps = [line.get_xdata() for line in ax.lines if line.get_label() == "jump at a spike"]
    assert np.array(jumps) == pytest.approx(np.array(2 * [[30, -55]]))


def test_brief_pulses_in_a_long_trajectory_are_drawn_whole():
    # The angle obeys Adler's equation, so it lingers near (0, 1) and hurries round the rest.
    speed, pull = "20*(1.0001 - y)", "(1 - x**2 - y**2)"
    text = f"dx/dt = (x*{pull} - y*{speed})/ms : 1\ndy/dt = (y*{pull} + x*{speed})/ms : 1"
    (path,) = izh.phase_plane(text, duration=300 * ms, starts=[{"y": 1}]).trajectories
    assert np.hypot(np.diff(path.x), np.diff(path.y)).max() < 0.15
    turns = np.ptp(np.unwrap(np.arctan2(path.y, path.x))) / (2 * np.pi)
    assert turns == pytest.approx(300 * 20 * np.sqrt(1.0001**2 - 1) / (2 * np.pi), abs=0.6)


def test_a_trajectory_that_blows_up_raises():
    with pytest.raises(izh.SimulationError, match="x grew without bound"):
        izh.phase_plane("dx/dt = (1 + x**2)/ms : 1\ndy/dt = -y/ms : 1", duration=5 * ms)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (izh.catalog.chen_campbell(), {}, "has 4: r, v, w, s"),
        (izh.Izhikevich(I_ext=izh.Step(5, start=1 * ms)), {}, "I_ext=.* is not one number"),
        (izh.Izhikevich(), {"ranges": {"w": (0, 1)}}, "Unknown variable in ranges 'w'"),
        (izh.Izhikevich(), {"ranges": {"v": (1, 0)}}, "lower end first"),
        (izh.Izhikevich(), {"duration": 5}, "needs a unit"),
        (izh.Izhikevich(), {"max_spikes": 3}, "duration too"),
        (izh.Izhikevich(), {"duration": 5 * ms, "starts": [{"v": 40}]}, "not below the threshold"),
        (izh.Izhikevich(), {"duration": 5 * ms, "starts": {"v": 0}}, "a list of dicts"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(izh.InputError, match=message):
        izh.phase_plane(model, **options)
