"""Results as Neo objects, for Elephant and the other tools that read them."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..model.circuit import circuit_form
from ..symbolic.units import to_working
from .datasets import RUN_KINDS, check_result, circuit_of, settings_of

if TYPE_CHECKING:
    import neo


def to_neo(result: xr.Dataset) -> "neo.Segment":
    """Return a run's spikes and traces as a Neo segment. It needs the extra ``neo``.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.

    Returns
    -------
    neo.Segment
        One ``SpikeTrain`` for each sampled cell, annotated with its ``population`` and ``cell``,
        and one ``AnalogSignal`` for each trace, under its name in the result.
    """
    try:
        import neo
        import quantities
    except ImportError as error:
        raise ImportError("to_neo needs Neo. Install brian2_izh with the extra 'neo'.") from error
    result = check_result(result, *RUN_KINDS)
    circuit, settings = circuit_form(circuit_of(result)), settings_of(result)
    segment = neo.Segment(name=circuit.name)
    timing = {
        "t_start": float(result["t"][0]) * quantities.ms,
        "sampling_period": to_working(settings["interval"]) * quantities.ms,
    }
    for name, trace in result.data_vars.items():
        if trace.dims == ("t",):
            unit = "dimensionless" if trace.attrs["units"] == "1" else trace.attrs["units"]
            segment.analogsignals.append(neo.AnalogSignal(trace.values, unit, name=name, **timing))
    begin = result.attrs.get("start_ms", 0)
    end = begin + to_working(settings["duration"])
    for population in circuit.populations:
        names = [circuit.variable(key, population) for key in ("sample", "spike_t", "spike_i")]
        if names[0] not in result.variables:
            continue
        sample, times, cells = (result[name].values for name in names)
        for cell in sample.tolist():
            labels = {"population": population, "cell": cell}
            own = np.maximum(times[cells == cell], begin)  # against rounding
            segment.spiketrains.append(neo.SpikeTrain(own, end, "ms", t_start=begin, **labels))
    return segment
