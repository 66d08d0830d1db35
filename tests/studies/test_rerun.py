import pytest
import xarray as xr
from brian2 import ms

import brian2_izh as izh


@pytest.mark.long
def test_a_saved_sweep_runs_again(tmp_path):
    circuit = izh.catalog.e_pv_som(size=50)
    options = {"device": "numpy", "workers": 1, "traces": True}
    izh.save(izh.sweep(circuit, 4 * ms, tau_s_e=[2, 3] * ms, **options), tmp_path / "sweep.nc")
    loaded = izh.load(tmp_path / "sweep.nc")
    xr.testing.assert_equal(izh.rerun(loaded, workers=1), loaded)
