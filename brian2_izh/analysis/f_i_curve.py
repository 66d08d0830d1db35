"""A cell's firing rate against its input."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from brian2 import Quantity, ms
from brian2.units.fundamentalunits import get_dimensions

from ..errors import InputError
from ..model.cell import Cell
from ..model.circuit import Circuit, Population
from ..model.fields import check_array, check_number, check_type, show
from ..model.units import TIME, to_working
from ..simulation.results import labelled
from ..simulation.simulate import simulate


def f_i_curve(
    cell: Cell,
    inputs: Any,
    *,
    parameter: str = "I_ext",
    duration: Quantity = 2000 * ms,
    dt: Quantity | None = None,
    device: str = "auto",
) -> xr.DataArray:
    """Measure a cell's steady firing rate at each of some constant inputs.

    One copy of the cell runs for each input. The rate is taken in the second half of the run, over
    whole intervals or whole bursts, and is zero if that half holds fewer than two spikes.

    Parameters
    ----------
    cell : Cell
    inputs : array or Quantity
    parameter : str
        The parameter of the cell that takes the inputs.
    duration : Quantity
        The length of the run. Lengthen it for rates of a few Hz.
    dt, device
        As for `simulate`.

    Returns
    -------
    xarray.DataArray
        The rate in Hz against the input. Its ``plot`` method draws the curve.

    Examples
    --------
    >>> f_i_curve(Izhikevich("RS"), np.linspace(0, 20, 41)).plot()
    """
    check_type("cell", cell, Cell, "a cell, such as Izhikevich('RS')")
    check_type("parameter", parameter, str, "the name of one of the cell's parameters")
    inputs = check_array("inputs", inputs)
    length = to_working(check_number("duration", duration, TIME, "positive"))
    cells = cell.with_parameters(**{parameter: inputs})
    for name, value in cells.parameters.items():
        if name != parameter and not (isinstance(value, float | np.ndarray) and not np.ndim(value)):
            raise InputError(
                f"{name}={show(value)} is not one number, so the copies of the cell would differ "
                f"in more than {parameter}. Use cell.with_parameters({name}=...)."
            )
    circuit = Circuit({"cells": Population(len(inputs), cells)}, name=type(cell).__name__)
    result = simulate(circuit, duration, dt=dt, device=device, sample=len(inputs), seed=0)
    times, owners = result["spike_t"].values, result["spike_i"].values
    late = times >= length / 2
    rates = [_rate(times[late & (owners == k)], length) for k in range(len(inputs))]
    return xr.DataArray(
        1000 * np.array(rates),
        coords={parameter: labelled(parameter, inputs, get_dimensions(inputs))},
        dims=parameter,
        name="rate",
        attrs={"units": "Hz"},
    )


def _rate(times: Any, end: float) -> float:
    """Return the rate, per ms, of the spikes in the second half of a run."""
    if len(times) < 2:
        return 0.0
    gaps = np.diff(times)
    onsets = 1 + np.flatnonzero(gaps > 0.8 * gaps.max())
    if len(gaps) == 1:
        onsets = np.array([0, 1])
    has_stopped = max(end - times[-1], times[0] - end / 2) > 1.5 * gaps.max()
    if len(onsets) < 2 or has_stopped:
        return len(times) / (end / 2)
    return float((onsets[-1] - onsets[0]) / (times[onsets[-1]] - times[onsets[0]]))
