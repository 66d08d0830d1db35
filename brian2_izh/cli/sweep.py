"""The command ``sweep``."""

import argparse
import math
import sys
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from brian2 import Quantity, get_dimensions

from ..errors import InputError
from ..model.circuit import Circuit, circuit_form
from ..model.serialization import Json
from ..plotting.traces import plot
from ..results.datasets import circuit_of
from ..results.files import save
from ..results.tables import as_text
from ..studies.sweep.api import sweep
from ..symbolic.units import from_working, to_working
from .output import check_outputs, deliver
from .values import read_circuit, read_count, read_parameter, read_recipe, read_run_options

_MOST_VALUES = 10**6


def _axis(circuit: Circuit, name: str, low: str, high: str, count: str) -> Quantity:
    ends = [read_parameter(circuit, name, text) for text in (low, high)]
    if (number := read_count("COUNT", count)) > _MOST_VALUES:
        raise InputError(f"COUNT={count} is too many. Give at most {_MOST_VALUES}.")
    if (number == 1) != bool(ends[0] == ends[1]):
        raise InputError(
            f"COUNT={count} values cannot run from {low} to {high}. Give different ends and a "
            "COUNT of 2 or more."
        )
    values = np.linspace(to_working(ends[0]), to_working(ends[1]), number)
    # Rounded, so that each value is the one that --set would give for its label.
    decimals = 13 - math.floor(math.log10(np.abs(values).max() or 1))
    return from_working([round(v, decimals) for v in values.tolist()], get_dimensions(ends[0]))


def sweep_circuit(arguments: argparse.Namespace) -> int:
    """Run a sweep and print a row for each point. The exit status is 1 if any failed."""
    circuit, given = read_circuit(arguments), read_run_options(arguments)
    ranges = [[arguments.parameter, arguments.low, arguments.high, arguments.count]]
    if arguments.second:
        if arguments.second[0] == arguments.parameter:
            raise InputError(f"--second names {arguments.parameter} again. Name another parameter.")
        ranges.append(arguments.second)
    if arguments.seeds:
        if "seed" in given:
            raise InputError("--seed and --seeds are both given. Keep one.")
        given["seed"] = [read_count("seed", text, least=0) for text in arguments.seeds]
    if arguments.direction is not None:
        given["direction"] = arguments.direction.lower()
    if arguments.workers is not None:
        given["workers"] = read_count("workers", arguments.workers)
    check_outputs(arguments)
    checkpoint = arguments.checkpoint or (arguments.out and f"{arguments.out}.checkpoint")
    if checkpoint and arguments.out and Path(checkpoint).resolve() == Path(arguments.out).resolve():
        raise InputError(f"--checkpoint and --out are both {checkpoint!r}. Name two files.")
    result = sweep(
        circuit,
        parameters={texts[0]: _axis(circuit, *texts) for texts in ranges},
        level=arguments.level.lower().replace("-", "_"),
        **read_recipe(arguments),
        traces=arguments.traces,
        checkpoint=checkpoint,
        progress=True,
        **given,
    )
    if result.attrs["resumed"]:
        print(f"{result.attrs['resumed']} points were taken from {checkpoint}", file=sys.stderr)
    dims = [str(dim) for dim in result["message"].dims[: len(ranges)]]
    points = _points(result, dims)
    failed = sum("error" in point for point in points)
    units, resumed = {dim: result[dim].units for dim in dims}, result.attrs["resumed"]
    summary = {"units": units, "points": points, "failed": failed, "resumed": resumed}
    text = _table(result, dims, points)
    deliver(arguments, summary, text, partial(save, result), partial(plot, result))
    if checkpoint and not arguments.checkpoint and not failed:
        Path(checkpoint).expanduser().unlink(missing_ok=True)
    return 1 if failed else 0


def _as_json(value: float | str) -> float | str | None:
    return value if isinstance(value, str) else None if math.isnan(value) else float(value)


def _points(result: xr.Dataset, dims: list[str]) -> list[dict[str, Json]]:
    """Return each run's parameters, direction, seed and level, with its statistics or error."""
    if "seed" not in result.dims:
        result = result.expand_dims("seed", axis=result["message"].ndim - 1)
    labels = {str(dim): result[dim].values.tolist() for dim in result["status"].dims}
    arrays = {name: v.values for name, v in result.data_vars.items() if "population" in v.dims}
    status, points = arrays.pop("status"), []
    # Its name ends in an underscore if a parameter is called regime.
    arrays["regime"] = arrays.pop(
        next(name for name in arrays if str(name).rstrip("_") == "regime")
    )
    for index, message in np.ndenumerate(result["message"].values):
        at = {dim: labels[dim][k] for dim, k in zip(labels, index, strict=False)}
        point = {name: label for name, label in at.items() if name not in dims}
        point["parameters"] = {dim: at[dim] for dim in dims}
        if status[index][0] == "failed":
            points.append(point | {"error": message})
            continue
        point["statistics"] = {
            population: {key: _as_json(values[index][k]) for key, values in arrays.items()}
            for k, population in enumerate(labels["population"])
        }
        points.append(point)
    return points


def _table(result: xr.Dataset, dims: list[str], points: list[dict[str, Json]]) -> str:
    headings = [d if result[d].units == "1" else f"{d} ({result[d].units})" for d in dims]
    keys = ["period_ms", "mean_rate_hz", "rate_min_hz", "rate_max_hz"]
    names = ["period (ms)", "mean rate (Hz)", "lowest (Hz)", "highest (Hz)"]
    ways = ["direction"] * ("direction" in points[0])
    rows, failures = [[*headings, *ways, "seed", "level", "population", *names]], []
    is_noisy = circuit_form(circuit_of(result)).has_common_noise
    for point in points:
        values = [f"{value:.6g}" for value in point["parameters"].values()]
        seed = str(point["seed"]) if point["level"] == "network" or is_noisy else ""
        start = [*values, *(point[way] for way in ways), seed, point["level"].replace("_", " ")]
        if "error" in point:
            rows.append([*start, "", "failed", "", "", ""])
            place = ", ".join(f"{dim}={value}" for dim, value in zip(dims, values, strict=True))
            failures.append(f"The {start[-1]} failed at {place}: {point['error']}")
        for population, found in point.get("statistics", {}).items():
            numbers = [
                found["regime"] if found[key] is None else f"{found[key]:.5g}" for key in keys
            ]
            rows.append([*start, population, *numbers])
    # Without common noise, every seed has the same mean field, which is shown once.
    distinct = list(dict.fromkeys(map(tuple, rows)))
    return "\n\n".join([as_text(distinct, left=len(dims + ways) + 3), *dict.fromkeys(failures)])
