"""The data of a fit, checked and in working units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions
from numpy.typing import ArrayLike

from ...errors import InputError, unknown_name
from ...fields.checks import check_number, check_type, check_unit, show
from ...form.circuit import CircuitForm
from ...reduction.derivation import Derivation
from ...results.datasets import RUN_KINDS, VERSION_KEY, check_result, settings_of
from ...simulation.field_members import recorded_names
from ...symbolic.units import TIME, UNITS, Array, display_unit, to_working, working_name

Data: TypeAlias = xr.Dataset | xr.DataArray | tuple[ArrayLike, ArrayLike | Mapping[str, ArrayLike]]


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
    check_type("data", data, xr.Dataset | xr.DataArray | tuple | list, example)
    form = field.form
    windows: dict[str, float] = {}
    if isinstance(data, tuple | list):
        if len(data) != 2:
            raise InputError(f"data holds {len(data)} items. Give {example}.")
        given, columns = data[0], _by_name(form, data[1])
    else:
        given, columns, windows = _from_xarray(form, data)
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


def _by_name(form: CircuitForm, values: ArrayLike | Mapping[str, ArrayLike]) -> dict[str, object]:
    if isinstance(values, Mapping):
        if not values:
            raise InputError("data holds no variable. Give one, as in (times, {'r': rates}).")
        return dict(values)
    if isinstance(values, xr.DataArray) and values.name is not None:
        return {str(values.name): values}
    first = form.variable("r", next(iter(form.populations)))
    if len(form.populations) > 1:
        raise InputError(
            f"The circuit has several populations. Name the values, as in (times, {{{first!r}: "
            "values})."
        )
    return {first: values}


def _from_xarray(
    form: CircuitForm, data: xr.Dataset | xr.DataArray
) -> tuple[xr.DataArray, dict[str, object], dict[str, float]]:
    """Return the times, the variables, and the window of each one that a result averages."""
    if "t" not in data.coords or "t" not in data.dims:
        raise InputError("data has no dimension t with times. Give a run, or (times, values).")
    if isinstance(data, xr.DataArray):
        return data["t"], _by_name(form, data), {}
    columns = {str(name): values for name, values in data.items() if "t" in values.dims}
    if VERSION_KEY not in data.attrs:
        return data["t"], _by_name(form, columns), {}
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
    return data["t"], _by_name(form, columns), windows


def _numbers(label: str, given: object, dimension: Dimension) -> Array:
    """Return one row of numbers in working units, with NaN for those that are masked."""
    factor = 1.0
    if isinstance(given, xr.DataArray):
        usual, scale = display_unit(dimension)
        unit = given.attrs.get("units", usual)
        if unit != usual and (unit := {"s": "second", "V": "volt"}.get(unit, unit)) not in UNITS:
            raise InputError(f"{label} has units={unit!r}, which is not known. Give it in {usual}.")
        found = dimension if unit == usual else get_dimensions(UNITS[unit])
        factor = 1 / scale if unit == usual else to_working(UNITS[unit])
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = Quantity(
                np.ma.filled(given.astype(float), np.nan), dim=get_dimensions(given.data)
            )
        elif not isinstance(given, xr.DataArray):
            # A view of a monitor's variable becomes an array when it is sliced.
            given = Quantity(given[:])  # type: ignore[index]
        numbers = np.asarray(given, dtype=float)
    except Exception:  # Brian2 and NumPy raise several unrelated types here.
        raise InputError(f"{label}={show(given)} is not an array of numbers in one unit.") from None
    if not isinstance(given, xr.DataArray):
        found = get_dimensions(given)
        numbers = np.asarray(to_working(given))
    if found is DIMENSIONLESS and dimension is not DIMENSIONLESS:
        raise InputError(
            f"{label} has no unit. Multiply it by one, such as {display_unit(dimension)[0]}."
        )
    check_unit(label, f"<array in {working_name(found)}>", found, dimension)
    if numbers.ndim != 1 or not numbers.size:
        raise InputError(f"{label} has the shape {numbers.shape}. Give one row of numbers.")
    if np.isinf(numbers).any():
        raise InputError(f"{label} holds an infinite value. Mark a gap with NaN.")
    return factor * numbers
