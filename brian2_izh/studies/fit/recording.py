"""The data of a fit, checked and in working units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from brian2 import Hz, Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from numpy.typing import ArrayLike

from ...errors import InputError, unknown_name
from ...fields.arrays import LOST_UNIT, check_array, times_of, unit_named_by
from ...fields.checks import Option, check_number, check_type
from ...fields.field import check_dimension
from ...reduction.derivation import Derivation
from ...results.datasets import RUN_KINDS, VERSION_KEY, check_result, settings_of
from ...simulation.field_members import recorded_names
from ...symbolic.units import RATE, TIME, Array, display_unit, to_working

_Pair: TypeAlias = tuple[ArrayLike, ArrayLike | Mapping[str, ArrayLike]]
Data: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series | _Pair


class Recording(NamedTuple):
    """Some means at rising times, with a row of `values` for each name and NaN in its gaps.

    Attributes
    ----------
    windows
        For each name, how long after its time a value was averaged. Zero stands for a sample.
    """

    names: tuple[str, ...]
    times: Array
    values: Array
    windows: Array

    def part(self, which: slice | Array) -> Recording:
        """Return the same means at some of the times."""
        return self._replace(times=self.times[which], values=self.values[:, which])


def read_data(field: Derivation, data: Data, interval: Quantity | None) -> Recording:
    """Return what a user gave as data, under the names of a mean field's variables."""
    example = "a result of simulate, or a pair (times, values)"
    if isinstance(data, pd.DataFrame | pd.Series):
        if (index := times_of(data)) is None:
            raise InputError(
                "The index of data holds no timedeltas. Make it so with pandas.to_timedelta, or "
                "give a pair, as in (ms*data.index, data)."
            )
        data = (index, data)
    check_type("data", data, xr.Dataset | xr.DataArray | tuple | list, example)
    windows: dict[str, float] = {}
    if isinstance(data, tuple | list):
        if len(data) != 2:
            raise InputError(f"data holds {len(data)} items. Give {example}.")
        given, columns = data[0], _by_name(field, data[1])
    else:
        given, columns, windows = _from_xarray(field, data)
    if interval is not None:
        length = to_working(check_number("interval", interval, TIME, "non-negative"))
        windows = dict.fromkeys(columns, length)
    times, known, rows = _numbers("times", given, TIME), recorded_names(field), []
    if np.isnan(times).any():
        raise InputError("times holds NaN. Leave those samples out, or put the NaN in the values.")
    for name, column in columns.items():
        if name not in known:
            raise unknown_name("variable in data", name, known)
        rows.append(row := _numbers(name, column, field.system.dimensions[name]))
        if len(row) != len(times):
            raise InputError(f"{name} has {len(row)} values for {len(times)} times. Give one each.")
        if np.isnan(row).all():
            raise InputError(f"{name} holds no value. Leave it out, or give other data.")
    lengths = np.array([windows.get(name, 0.0) for name in columns])
    found = Recording(tuple(columns), times, np.array(rows), lengths).part(np.argsort(times))
    return found.part(np.flatnonzero(~np.isnan(found.values).all(axis=0)))


def _by_name(field: Derivation, values: Option) -> dict[str, object]:
    form, known = field.form, recorded_names(field)
    if isinstance(values, Mapping | pd.DataFrame | xr.Dataset):
        if not len(values.keys()):
            raise InputError("data holds no variable. Give one, as in (times, {'r': rates}).")
        return {str(name): column for name, column in values.items()}
    if isinstance(values, xr.DataArray) and values.name is not None:
        return {str(values.name): values}
    if isinstance(values, pd.Series) and values.name in known:
        return {str(values.name): values}
    first = form.variable("r", next(iter(form.populations)))
    if len(form.populations) > 1:
        raise InputError(
            f"The circuit has several populations. Name the values, as in (times, {{{first!r}: "
            "values})."
        )
    return {first: values}


def _from_xarray(
    field: Derivation, data: xr.Dataset | xr.DataArray
) -> tuple[xr.DataArray, dict[str, object], dict[str, float]]:
    """Return the times, the variables, and the window of each one that a result averages."""
    form, timed = field.form, [name for name in data.dims if data[name].dtype.kind == "m"]
    if "t" not in data.dims and len(timed) == 1:
        data = data.rename({timed[0]: "t"})
    if "t" not in data.coords or "t" not in data.dims:
        raise InputError("data has no dimension t with times. Give a run, or (times, values).")
    if isinstance(data, xr.DataArray):
        return data["t"], _by_name(field, data), {}
    columns = {str(name): values for name, values in data.items() if "t" in values.dims}
    if VERSION_KEY not in data.attrs:
        return data["t"], _by_name(field, columns), {}
    data = check_result(data, *RUN_KINDS)
    # What simulate averages from each sample to the next.
    averaged, spiking = set(), data.attrs.get("spiking", "").split()
    for population in form.populations:
        rate, mean = form.variable("r", population), form.mean_rate_name(population)
        if mean in columns or data.attrs["kind"] == "network" or population in spiking:
            averaged.add(rate)
        if mean in columns:
            columns[rate] = columns.pop(mean)
    windows = dict.fromkeys(averaged, to_working(settings_of(data)["interval"]))
    return data["t"], _by_name(field, columns), windows


def _numbers(label: str, given: Option, dimension: Dimension) -> Array:
    """Return one row of numbers in working units, with NaN in its gaps."""
    numbers, (usual, scale) = check_array(label, given, gaps=True), display_unit(dimension)
    if isinstance(given, xr.DataArray) and not isinstance(numbers, Quantity):
        if "units" not in given.attrs:
            return numbers / scale
        if unit_named_by(given) is None:
            unit = given.attrs["units"]
            raise InputError(f"{label} has units={unit!r}, which is not known. Give it in {usual}.")
    # These lose a unit that follows them. That leaves SI values, and a rate is usually one anyway.
    if dimension is RATE and (isinstance(given, pd.Series | np.ma.MaskedArray)):
        numbers = numbers if isinstance(numbers, Quantity) else numbers * Hz
    if dimension is not DIMENSIONLESS and not isinstance(numbers, Quantity):
        raise InputError(f"{label} has no unit. Multiply it by one, such as {usual}. {LOST_UNIT}")
    check_dimension(label, numbers, dimension)
    return to_working(numbers)
