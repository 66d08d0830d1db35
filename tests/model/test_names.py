"""A name either works, or is refused by name."""

import numpy as np
import pytest
from brian2 import Network, ms

import brian2_izh as izh


def adapting(variable="z", name="circuit"):
    cell = izh.Cell(
        f"dv/dt = (v**2 + eta - {variable} + I_syn)/ms : 1\nd{variable}/dt = -{variable}/ms : 1",
        {"eta": izh.Lorentzian(4, 0.3)},
        initial={variable: 0.5},
    )
    loop = izh.Projection("p", "p", g="J", tau=5 * ms, tau_rise=1 * ms)
    return izh.Circuit({"p": izh.Population(5, cell)}, [loop], {"J": -1}, name=name)


@pytest.mark.parametrize("name", ["sample", "spike_t", "spike_i", "s_rise", "order"])
def test_a_variable_that_a_result_would_lose_is_refused(name):
    with pytest.raises(izh.InputError, match=f"'{name}'.*Rename"):
        izh.simulate(adapting(name), 1 * ms, device="numpy")


def test_it_works_where_its_name_is_free():
    run = izh.simulate(adapting("sample"), 1 * ms, device="numpy", sample=0)
    np.testing.assert_allclose(run["sample"], 0.5 * np.exp(-run.t), rtol=1e-3)


def test_names_that_meet_once_populations_are_added_are_refused():
    populations = {"b": adapting("v_a").populations["p"], "a_b": adapting().populations["p"]}
    with pytest.raises(izh.InputError, match="'v_a_b' for two things"):
        izh.Circuit(populations)


@pytest.mark.parametrize("name", ["status", "message", "seed", "level", "period_ms", "v_min"])
def test_a_trace_cannot_take_the_place_of_a_statistic(name):
    with pytest.raises(izh.InputError, match=f"'{name}' for two things"):
        izh.sweep(izh.mean_field(adapting(name)), 1 * ms, J=[1, 2], traces=True)


def test_a_variable_called_rate_does_not_replace_the_firing_rate():
    plain, named = (
        izh.statistics(izh.simulate(izh.mean_field(adapting(name)), 20 * ms))["p"]
        for name in ("z", "rate")
    )
    assert named["rate_max_hz"] == pytest.approx(plain["rate_max_hz"])
    assert named["rate_max"] == pytest.approx(plain["z_max"], abs=1e-8)


@pytest.mark.parametrize("title", ["gain $g_e_i$", r"$\frac$ or \$5"])
def test_a_title_is_drawn_as_it_is_written(title):
    figure = izh.plot(izh.simulate(izh.mean_field(adapting(name=title)), 1 * ms), rows="r")
    figure.canvas.draw()
    assert figure.axes[0].get_title("left").replace(r"\$", "$") == title


def test_a_run_of_absurdly_many_steps_is_refused():
    with pytest.raises(izh.InputError, match=r"1e\+14 steps of dt=1e-12\*ms"):
        izh.simulate(adapting(), 100 * ms, dt=1e-12 * ms, interval=10 * ms)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("len", {"device": "numpy"}),
        ("izh_select", {"device": "numpy"}),
        ("fired", {"device": "numpy", "method": "euler"}),
        pytest.param("double", {"device": "cpp"}, marks=pytest.mark.compiles),
        pytest.param("M_PI", {"device": "cpp"}, marks=pytest.mark.compiles),
    ],
)
def test_a_name_that_generated_code_needs_is_refused(name, options):
    with pytest.raises(izh.InputError, match=f"'{name}'.*Rename"):
        izh.simulate(adapting(name), 1 * ms, **options)


@pytest.mark.compiles
def test_a_keyword_of_cpp_runs_on_numpy_by_default():
    with pytest.warns(UserWarning, match="'double'.*Using NumPy"):
        run = izh.simulate(adapting("double"), 1 * ms)
    np.testing.assert_allclose(run["double"], 0.5 * np.exp(-run.t), rtol=1e-3)


def test_comments_do_not_reach_generated_code():
    texts = {"threshold": "v > 1 # a \\", "reset": "v = 0 # b \\", "refractory": "1*ms # c \\"}
    group = izh.CellGroup(1, izh.Cell("dv/dt = 1/ms : 1", **texts))
    Network(group).run(1 * ms)
    assert "#" not in f"{group.events}{group.event_codes}{group.thresholder['spike'].abstract_code}"
