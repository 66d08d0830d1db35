from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from brian2 import ms

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.results.datasets import circuit_of

FORMAT_1 = Path(__file__).with_name("format_1.nc")
FORMAT_2 = Path(__file__).with_name("format_2.nc")


@pytest.fixture(scope="module")
def result():
    return izh.simulate(catalog.chen_campbell(size=50), 20 * ms, device="numpy")


def test_a_file_of_format_1_opens_whole_and_runs_again():
    """Every later release must pass this with the file as it is. Never write it anew."""
    old = izh.load(FORMAT_1)
    assert old.attrs["brian2_izh_format"] == 1
    assert set(old.variables) == {
        *("t", "r_a", "v_a", "w_a", "s_a", "r_b", "v_b", "s_b"),
        *("spike_t_a", "spike_i_a", "sample_a", "spike_t_b", "spike_i_b", "sample_b"),
    }
    assert (old["v_a"].attrs["units"], old["r_b"].attrs["units"]) == ("mV", "Hz")
    assert izh.statistics(old)["a"]["mean_rate_hz"] > 0
    xr.testing.assert_allclose(izh.rerun(old), old, rtol=1e-6)


def test_a_file_of_format_2_opens_whole_runs_again_and_goes_on():
    """A mixture from 2 to 4 ms, with a weight matrix and both its states. Never write it anew."""
    old = izh.load(FORMAT_2)
    assert (old.attrs["brian2_izh_format"], old.attrs["start_ms"]) == (2, 2)
    assert set(old.dims) == {"t", "spike_b", "sample_b"}
    circuit = circuit_of(old)
    assert circuit.projections[2].weights.nnz == 400
    later = izh.simulate(circuit, 2 * ms, spiking="b", start=old)
    again = izh.rerun(old, duration=4 * ms).drop_dims(["spike_b", "sample_b"])
    traces = [run.drop_dims(["spike_b", "sample_b"]) for run in (old, later)]
    xr.testing.assert_allclose(again, xr.concat(traces, "t"), rtol=1e-5)


def test_a_failed_write_leaves_the_old_file_whole(result, tmp_path, monkeypatch):
    izh.save(result, tmp_path / "run.nc")

    def fill_the_disk(path, contents):
        with path.open("wb") as file:
            file.write(bytes(contents)[:100])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match=r"No space.*run\.nc"):
        izh.save(result.isel(t=[0]), tmp_path / "run.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    xr.testing.assert_identical(izh.load(tmp_path / "run.nc"), result)


def test_files_that_cannot_be_read_say_why(result, tmp_path):
    path = tmp_path / "run.nc"
    with pytest.raises(izh.InputError, match="There is no file"):
        izh.load(path)
    izh.save(result, path)
    whole = path.read_bytes()
    for contents in (whole[: len(whole) // 2], whole[:-10], b"", b"t,r\n0,1\n"):
        path.write_bytes(contents)
        with pytest.raises(izh.InputError, match="cut short, damaged or not NetCDF"):
            izh.load(path)
    xr.Dataset({"x": ("t", np.arange(3))}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(izh.InputError, match="not written by brian2_izh"):
        izh.load(path)
    izh.save(result.assign_attrs(brian2_izh_format=3), path)
    with pytest.raises(izh.InputError, match=r"format version 3.*Upgrade"):
        izh.load(path)


def test_a_bad_destination_is_refused(result, tmp_path):
    with pytest.raises(izh.InputError, match="does not exist"):
        izh.save(result, tmp_path / "missing" / "run.nc")
    with pytest.raises(izh.InputError, match="is a folder"):
        izh.save(result, tmp_path)


@pytest.mark.filterwarnings("ignore::brian2_izh.AccuracyWarning")
def test_regions_of_format_2_go_on_from_one_x_for_all_their_classes():
    """Six regions of eight classes, with depression in each cell. Never write it anew."""
    old = izh.load(FORMAT_2.with_name("format_2_regions.nc"))
    field = izh.mean_field(circuit_of(old), classes=8)
    later = izh.simulate(field, 1 * ms, start=old, device="numpy")
    whole = izh.simulate(field, 3 * ms, interval=1 * ms, device="numpy")
    for name in ("r_region5", "w_region0", "s_region3_x"):
        assert later[name].item() == pytest.approx(whole[name].values[-1], rel=0.01)
