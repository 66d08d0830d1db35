"""Large arrays and long descriptions flood neither a file's header nor a notebook."""

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, ms, pA

import brian2_izh as izh
from brian2_izh.model.serialization import pack, to_json, unpack
from brian2_izh.results.datasets import circuit_of


def wired():
    random = np.random.default_rng(1)
    drive = izh.Sampled(random.random(2000), dt=0.1 * ms)
    cell = izh.QIF(eta=random.random(300), I_ext=drive)
    loop = izh.Projection("p", "p", g="J", tau=5 * ms, weights=random.random((300, 300)))
    return izh.Circuit({"p": izh.Population(300, cell)}, [loop], {"J": 1})


@pytest.fixture(scope="module")
def result():
    return izh.simulate(wired(), 3 * ms, device="numpy", seed=1)


def longest_attribute(path):
    with h5netcdf.File(path) as file:
        return max(np.asarray(value).nbytes // 4 for value in file.attrs.values())


def test_a_matrix_is_a_compressed_variable_of_the_file(result, tmp_path):
    izh.save(result, path := tmp_path / "run.nc")
    assert longest_attribute(path) < 3000
    assert len(result._repr_html_()) < 50_000
    # Random weights cannot be compressed, but their rows and columns can.
    assert path.stat().st_size < 1.1 * 8 * 300**2
    loaded = izh.load(path)
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_equal(izh.rerun(loaded), result)


def test_the_circuit_stays_with_a_selection_and_with_files_of_xarray(result, tmp_path):
    izh.save(result, tmp_path / "ours.nc")
    result.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    opened = xr.load_dataset(tmp_path / "ours.nc", engine="h5netcdf", decode_timedelta=False)
    izh.save(opened, tmp_path / "again.nc")
    copies = [izh.load(tmp_path / name) for name in ("theirs.nc", "again.nc")]
    for copy in [result[["r"]].isel(t=[0]), *copies]:
        assert pack(circuit_of(copy)) == pack(wired())


def test_thousands_of_projections_make_no_long_attribute():
    weights = np.random.default_rng(1).random((30, 30))
    region = izh.Population(10, izh.QIF(eta=izh.Lorentzian(1, 1)))
    brain = izh.regions(region, weights, weights * ms, g=1, tau=5 * ms)
    packed = pack(brain)
    assert len(packed.text) < 16_384
    again = unpack(packed)
    assert to_json(again) == to_json(brain)
    assert len(set(again.populations.values())) == 1


def test_a_long_text_of_an_old_result_is_compressed_when_it_is_saved(result, tmp_path):
    old = result.copy()
    old.attrs = {name: value for name, value in old.attrs.items() if "." not in name}
    old.attrs |= {"brian2_izh_format": 1, "circuit": to_json(wired())}
    izh.save(old, path := tmp_path / "run.nc")
    assert longest_attribute(path) < 3000
    xr.testing.assert_identical(izh.load(path), old.assign_attrs(brian2_izh_format=2))


def test_arrays_keep_their_shape_and_unit_and_equal_ones_are_stored_once():
    values = np.arange(600.0).reshape(20, 30)
    packed = pack({"a": values * pA, "b": values * Hz, "c": values, "d": values.T})
    again = unpack(packed)
    assert np.array_equal(again["a"], values * pA)
    assert np.array_equal(again["b"] / Hz, values)
    assert np.array_equal(again["d"], values.T)
    assert packed.pools["float64"].size == 3 * 600


def test_a_description_that_has_lost_its_arrays_is_refused(result):
    damaged = result.assign_attrs({"circuit.float64": result.attrs["circuit.float64"][:-1]})
    with pytest.raises(izh.InputError, match="description is damaged"):
        izh.rerun(damaged)
