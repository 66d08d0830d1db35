"""Runs a result again from its own attributes."""

from typing import Any

import xarray as xr
from brian2 import ms

from ..model.serialization import from_json
from ..reduction.mean_field import derive
from ..simulation.results import RUN_KINDS, Result, check_result, circuit_of
from ..simulation.simulate import settings_of, simulate
from .comparison import compare
from .sweep import sweep


def rerun(result: Result, **changes: Any) -> xr.Dataset:
    """Repeat a run, a comparison or a sweep from what its result records.

    On the same device and machine, with the same number of threads, the numbers are the same.

    Parameters
    ----------
    result : xarray.Dataset or Comparison
        From `simulate`, `compare`, `sweep` or `load`.
    **changes
        Options that replace the stored ones, such as ``dt`` or ``seed``.

    Returns
    -------
    xarray.Dataset
    """
    result = check_result(result, *RUN_KINDS, "comparison", "sweep")
    stored = result.attrs
    circuit, options = circuit_of(result), settings_of(result) | changes
    if stored["kind"] == "network":
        return simulate(circuit, **options)
    reduction = stored.get("reduction", "auto")
    derivation: dict[str, Any] = {
        "reduction": "auto" if " and " in reduction else reduction,
        "classes": int(stored.get("classes", 1)),
    }
    if stored["kind"] in RUN_KINDS:
        spiking = stored.get("spiking", "").split()
        return simulate(derive(circuit, spiking=spiking, **derivation), **options)
    options = derivation | {"discard": stored["discard_ms"] * ms} | options
    if stored["kind"] == "comparison":
        return compare(circuit, **options).to_dataset()
    return sweep(circuit, **from_json(stored["grid"]) | options)
