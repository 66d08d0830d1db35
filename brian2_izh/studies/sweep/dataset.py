"""Lays the outcomes of a sweep out as one Dataset."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from brian2.units.fundamentalunits import Dimension, get_dimensions

from ...errors import InputError
from ...fields.checks import Option, check_distinct
from ...form.circuit import CircuitForm
from ...results.datasets import labelled
from ...simulation.recording import trace_names
from .grid import Axes
from .points import Outcome, Point, unpacked

_PLAIN = {"units": "1"}
_OWN_NAMES = ("seed", "level", "population", "t", "status", "message", "dt_ms", "interval_ms")
_RATE_UNITS = {"period_ms": "ms", "mean_rate_hz": "Hz", "rate_min_hz": "Hz", "rate_max_hz": "Hz"}


@dataclass(frozen=True)
class Layout:
    """The dimensions of a sweep."""

    circuit: CircuitForm
    axes: Axes
    seeds: list[int]
    levels: list[str]
    directions: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each parameter's axis, of any directions, the seeds and the levels."""
        others = len(self.directions), len(self.seeds), len(self.levels)
        return (*map(len, self.axes.values()), *filter(None, others))

    def places(self) -> Iterator[tuple[tuple[int, ...], Point]]:
        """Yield each index with its point. All seeds share a mean field without common noise."""
        for index in np.ndindex(self.shape):
            values = tuple(axis[k] for axis, k in zip(self.axes.values(), index, strict=False))
            level = self.levels[index[-1]]
            is_random = level == "network" or self.circuit.has_common_noise
            seed = self.seeds[index[-2]] if is_random else 0
            direction = self.directions[index[-3]] if self.directions else None
            yield index, Point(level, values, seed, direction)


def check_shared_units(circuit: CircuitForm) -> None:
    """Refuse populations whose statistics would share a name but not a unit."""
    seen: dict[str, Dimension] = {}
    for population in circuit.populations.values():
        for variable in population.cell.variables:
            dimension = population.cell.declared[variable]
            if seen.setdefault(variable, dimension) is not dimension:
                raise InputError(
                    f"The cells' variable {variable!r} has different units in two populations, and "
                    "a sweep holds one unit for each name. Rename it in one of the cells."
                )


def check_trace_names(circuit: CircuitForm) -> None:
    """Refuse a variable whose trace would take the place of a statistic, or the other way round."""
    variables = {"s", *(v for p in circuit.populations.values() for v in p.cell.variables)}
    ranges = [f"{variable}_{end}" for variable in variables for end in ("min", "max")]
    names = [*_OWN_NAMES, *_RATE_UNITS, *ranges, *circuit.recorded_names()]
    check_distinct("A sweep with traces", names)


def as_dataset(layout: Layout, outcomes: Mapping[Point, Outcome]) -> xr.Dataset:
    """Return the outcomes along the layout's dimensions, and ``population``."""
    circuit, shape = layout.circuit, layout.shape
    populations = list(circuit.populations)
    status = np.full((*shape, len(populations)), "failed", dtype=object)
    regime = status.copy()
    message = np.full(shape, "", dtype=object)
    numbers: dict[str, tuple[list[str], np.ndarray, str]] = {}
    coords: dict[str, Option] = {
        "seed": ("seed", layout.seeds, _PLAIN),
        "level": ("level", layout.levels, _PLAIN),
        "population": ("population", populations, _PLAIN),
    }

    def array(name: str, unit: str, **last: int) -> np.ndarray:
        if name not in numbers:
            numbers[name] = (list(last), np.full((*shape, *last.values()), np.nan), unit)
        return numbers[name][1]

    for index, point in layout.places():
        outcome = outcomes[point]
        if "error" in outcome:
            message[index] = outcome["error"]
            continue
        message[index] = " ".join(outcome["warnings"])
        for k, population in enumerate(populations):
            found = dict(outcome["statistics"][population])
            status[(*index, k)] = "steady" if found["period_ms"] is None else "rhythmic"
            regime[(*index, k)] = found.pop("regime")
            for key, value in found.items():
                variable = circuit.variable(key.rpartition("_")[0], population)
                unit = _RATE_UNITS.get(key) or outcome["units"][variable]
                array(key, unit, population=len(populations))[(*index, k)] = value
        for key in ("dt_ms", "interval_ms"):
            array(key, "ms")[index] = outcome[key]
        traces, units = outcome["traces"], outcome["units"]
        if traces and point.level == "network" and "mean_field" in layout.levels:
            # A network's r is the mean from each sample to the next already.
            rates = {circuit.mean_rate_name(p): circuit.variable("r", p) for p in populations}
            traces = traces | {name: traces[rate] for name, rate in rates.items()}
            units = units | {name: units[rate] for name, rate in rates.items()}
        traces = dict(traces)
        for population, cells in outcome.get("recorded", {}).items():
            dim = circuit.variable("recorded", population)
            coords[dim] = (dim, cells, _PLAIN)
            for name in trace_names(circuit, population).values():
                rows = unpacked(traces.pop(name)).reshape(len(cells), -1)
                array(name, units[name], **{dim: len(cells)}, t=rows.shape[1])[index] = rows
        for name, trace in traces.items():
            samples = unpacked(trace)
            array(name, units[name], t=len(samples))[index] = samples
            if "t" not in coords:
                coords["t"] = (
                    "t",
                    np.arange(len(samples)) * outcome["interval_ms"],
                    {"units": "ms"},
                )

    dims: list[str] = []
    if layout.directions:
        coords["direction"] = ("direction", layout.directions, _PLAIN)
    for name, values in layout.axes.items():
        dim = name
        while dim in (*_OWN_NAMES, *numbers, *coords) or (dim != name and dim in layout.axes):
            dim += "_"
        coords[dim] = labelled(dim, values, get_dimensions(circuit.parameters[name]))
        if coords[dim].attrs["units"] != "1":
            # The way through SI units must not turn the label 3 into 2.9999999999999996.
            rounded = [float(f"{value:.15g}") for value in coords[dim].values]
            coords[dim] = coords[dim].copy(data=rounded)
        dims.append(dim)
    dims += ["direction"] * bool(layout.directions) + ["seed", "level"]
    variables = {
        name: ([*dims, *last], values, {"units": unit})
        for name, (last, values, unit) in numbers.items()
    }
    variables["status"] = ([*dims, "population"], status, _PLAIN)
    # A swept parameter of this name keeps it, as programs select by it.
    regime_name = "regime"
    while regime_name in (*dims, *variables):
        regime_name += "_"
    variables[regime_name] = ([*dims, "population"], regime, _PLAIN)
    variables["message"] = (dims, message, _PLAIN)
    return xr.Dataset(variables, coords)
