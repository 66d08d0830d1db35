"""In a sweep with a direction, each point goes on from where the last one ended."""

import json

import numpy as np
import pytest
import xarray as xr
from brian2 import ms

import brian2_izh as izh
from brian2_izh.cli import main
from brian2_izh.studies.sweep import checkpoint, scheduling

# Montbrió's circuit is bistable from eta = -5.74 to -3.14.
ETAS = [-5, -7, -2, -4]
FIELD = {"level": "mean_field", "workers": 1}
NETWORK = {"level": "network", "device": "numpy", "dt": 0.05 * ms, "seed": 1, "workers": 1}


def steady_rates(eta):
    """Return the lowest and the highest steady rate in Hz, for J = 15 and a half-width of 1."""
    roots = np.roots([-(np.pi**2), 15, eta, 0, 1 / (2 * np.pi) ** 2])
    rates = 1000 * roots.real[(abs(roots.imag) < 1e-9) & (roots.real > 0)]
    return rates.min(), rates.max()


@pytest.fixture(scope="module")
def loop():
    return izh.sweep(izh.catalog.montbrio(), 100 * ms, eta=ETAS, direction="both", **FIELD)


def test_a_mean_field_stays_on_each_branch_until_its_fold(loop):
    rates = loop.mean_rate_hz.squeeze()
    assert rates.dims == ("eta", "direction")
    np.testing.assert_allclose(rates, [steady_rates(eta) for eta in ETAS], rtol=2e-3)


def test_the_figure_marks_each_direction(loop):
    up, down = izh.plot(loop).axes[0].lines
    assert (up.get_marker(), up.get_label()) == (">", "mean field, up")
    assert (down.get_marker(), down.get_label()) == ("<", "mean field, down")
    assert down.get_ydata()[1] > 10 * up.get_ydata()[1]
    assert izh.plot(loop.sel(direction="down")).axes[0].lines[0].get_marker() == "<"


def test_it_is_saved_and_runs_again(loop, tmp_path):
    izh.save(loop, tmp_path / "loop.nc")
    xr.testing.assert_equal(izh.rerun(izh.load(tmp_path / "loop.nc"), workers=1), loop)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::brian2_izh.AccuracyWarning")
def test_a_network_s_points_are_runs_that_go_on_from_each_other():
    circuit, start = izh.catalog.montbrio(size=30), None
    options = {"direction": "down", "traces": True, "interval": 0.1 * ms}
    result = izh.sweep(circuit, 3 * ms, eta=[1, 4], **options, **NETWORK).squeeze()
    for eta in (4, 1):
        options = {"device": "numpy", "dt": 0.05 * ms, "interval": 0.1 * ms, "seed": 1}
        model = circuit.with_parameters(eta=eta)
        start = izh.simulate(model, 3 * ms, start=start, keep_state=True, **options)
        np.testing.assert_array_equal(result.v.sel(eta=eta), start.v)
        assert result.mean_rate_hz.sel(eta=eta) == izh.statistics(start)["cells"]["mean_rate_hz"]


@pytest.mark.parametrize("limit", [10**8, 1])
def test_an_interrupted_sweep_goes_on_from_its_last_state(loop, tmp_path, monkeypatch, limit):
    calls, run_leg = [], scheduling.run_leg

    def interrupted(leg):
        calls.append(leg)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return run_leg(leg)

    monkeypatch.setattr(scheduling, "run_leg", interrupted)
    monkeypatch.setattr(checkpoint, "_MOST_BYTES_RELEASED", limit)
    options = {"direction": "both", "checkpoint": tmp_path / "loop", **FIELD}
    with pytest.raises(KeyboardInterrupt):
        izh.sweep(izh.catalog.montbrio(), 100 * ms, eta=ETAS, **options)
    assert (tmp_path / "loop").read_text().count('"state ') == (1 if limit == 1 else 5)
    again = izh.sweep(izh.catalog.montbrio(), 100 * ms, eta=ETAS, **options)
    assert again.attrs["resumed"] == 5
    xr.testing.assert_equal(again.drop_vars("seed"), loop.drop_vars("seed"))
    # The points after a new value have another history.
    finer = izh.sweep(izh.catalog.montbrio(), 100 * ms, eta=[*ETAS, -4.5], **options)
    assert finer.attrs["resumed"] == (0 if limit == 1 else 2)


def test_a_full_disk_costs_no_point_in_the_checkpoint(loop, tmp_path):
    resource = pytest.importorskip("resource")
    options = {"eta": ETAS, "direction": "both", "checkpoint": tmp_path / "loop", **FIELD}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (6000, limits[1]))
    try:
        with pytest.raises(OSError, match="points in the checkpoint are kept"):
            izh.sweep(izh.catalog.montbrio(), 100 * ms, **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    again = izh.sweep(izh.catalog.montbrio(), 100 * ms, **options)
    assert 0 < again.attrs["resumed"] < 8
    xr.testing.assert_equal(again.drop_vars("seed"), loop.drop_vars("seed"))


def test_the_point_after_a_failed_one_starts_where_that_did():
    circuit = izh.catalog.montbrio()
    with pytest.warns(UserWarning, match="2 of 4 points failed"):
        result = izh.sweep(circuit, 100 * ms, delta=[0, 1], direction="both", **FIELD)
    np.testing.assert_allclose(result.mean_rate_hz.sel(delta=1), steady_rates(-5)[0], rtol=2e-3)


def test_a_parameter_called_direction_keeps_its_keyword():
    cell = izh.QIF(eta=izh.Lorentzian("direction", 1))
    circuit = izh.Circuit({"p": izh.Population(10, cell)}, [], {"direction": 1})
    result = izh.sweep(circuit, 50 * ms, direction=[1, 2], **FIELD)
    assert result.direction.values.tolist() == [1, 2]
    assert izh.plot(result).axes[-1].get_xlabel() == "direction"
    both = izh.sweep(circuit, 50 * ms, parameters={"direction": [1, 2]}, direction="up", **FIELD)
    assert both.status.dims[:2] == ("direction_", "direction")


@pytest.mark.long
def test_chains_run_side_by_side_in_workers():
    options = {"eta": ETAS, "J": [14, 15], "direction": "both", "level": "mean_field", "seed": 1}
    alone, shared = (
        izh.sweep(izh.catalog.montbrio(), 100 * ms, workers=count, **options) for count in (1, 2)
    )
    xr.testing.assert_identical(shared, alone)
    assert len(izh.plot(alone, rows=["mean_rate_hz"]).axes) == 3  # two maps and their scale


def test_the_command_line_names_each_point_s_direction(capsys):
    command = "sweep montbrio eta -5 -2 2 --direction both --level mean-field --duration 100"
    assert main([*command.split(), "--json"]) == 0
    rates = {
        point["direction"]: point["statistics"]["cells"]["mean_rate_hz"]
        for point in json.loads(capsys.readouterr().out)["points"]
        if point["parameters"] == {"eta": -5}
    }
    np.testing.assert_allclose([rates["up"], rates["down"]], steady_rates(-5), rtol=2e-3)
    assert main(command.split()) == 0
    assert capsys.readouterr().out.split()[:2] == ["eta", "direction"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"eta": [1, 2], "direction": "upp"}, "Did you mean 'up'"),
        ({"seed": [1, 2]}, "direction needs a parameter"),
        ({"size": [10, 20]}, "follows size, which changes the structure: the size of 'cells'"),
        ({"eta": [1, 2], "traces": True, "interval": 0.3 * ms}, "no multiple of interval"),
    ],
)
def test_what_cannot_be_followed_is_refused(keywords, message):
    with pytest.raises(izh.InputError, match=message):
        izh.sweep(izh.catalog.montbrio(), 1 * ms, **NETWORK | {"direction": "up"} | keywords)
