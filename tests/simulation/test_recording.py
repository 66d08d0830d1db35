import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh

ETA = np.array([0.01, 0.04, 0.09])
CIRCUIT = izh.Circuit({"p": izh.Population(3, izh.QIF(eta=ETA, I_ext="I"))}, parameters={"I": 0})


def closed_form(result, current=0):
    root = np.sqrt(ETA[result.recorded.values, None] + current)
    return root * np.tan(root * result.t.values)


def test_traces_follow_their_closed_form_through_files_figures_and_neo(tmp_path):
    result = izh.simulate(CIRCUIT, 4 * ms, device="numpy", record=[2, 0])
    assert result.trace_v.dims == ("recorded", "t")
    assert result.trace_v.values == pytest.approx(closed_form(result))
    izh.save(result, tmp_path / "run.nc")
    assert izh.rerun(izh.load(tmp_path / "run.nc")).trace_v.equals(result.trace_v)
    assert izh.plot(result).axes[-1].lines[1].get_ydata() == pytest.approx(result.trace_v[1])
    pytest.importorskip("neo")
    signal = izh.to_neo(result).filter(name="trace_v")[0]
    assert list(signal.array_annotations["cell"]) == [2, 0]
    assert pytest.approx(result.trace_v.values) == signal.magnitude.T


def test_a_sweep_keeps_the_traces_of_each_point():
    options = {"level": "network", "device": "numpy", "workers": 1, "record": [1, 2]}
    swept = izh.sweep(CIRCUIT, duration=3 * ms, I=[0, 0.1], traces=True, **options)
    point = swept.sel(I=0.1).squeeze()
    assert point.trace_v.values == pytest.approx(closed_form(point, 0.1))


def test_a_comparison_keeps_the_traces_of_its_network(tmp_path):
    circuit = izh.catalog.montbrio(size=50)
    both = izh.compare(circuit, 2 * ms, discard=0 * ms, device="numpy", record=3)
    both.save(tmp_path / "both.nc")
    again = izh.Comparison.load(tmp_path / "both.nc")
    assert again.network.trace_v.equals(both.network.trace_v)
    assert "trace_v" not in again.mean_field
    assert again.plot().axes[-1].get_ylabel() == "v"


@pytest.mark.parametrize("record", [[3], -1, [0.5], {"q": [0]}, "v"])
def test_cells_that_do_not_exist_are_refused(record):
    with pytest.raises(izh.InputError, match="record"):
        izh.simulate(CIRCUIT, 1 * ms, record=record)
