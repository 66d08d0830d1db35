"""Circuits of many regions, from a weight matrix and a delay matrix."""

from collections.abc import Mapping, Sequence

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..errors import InputError, unknown_name
from ..fields.checks import Option, check_array, check_type, show
from ..fields.field import check_dimension
from ..symbolic.units import TIME, with_dimension
from .circuit import Circuit, Population
from .projection import Projection, between

_SYNAPSE = ("g", "tau", "reversal", "jump", "tau_rise", "plasticity", "normalize")


def regions(
    population: Population | Mapping[str, Population] | Sequence[Population],
    weights: Quantity,
    delays: Quantity | None = None,
    *,
    parameters: Mapping[str, Quantity] | None = None,
    **synapse: Option,
) -> Circuit:
    """Return a circuit of populations that are coupled through a weight matrix.

    Run all regions as mean fields with ``simulate(mean_field(circuit), ...)``, and swap some for
    their spiking networks with ``simulate(circuit, ..., spiking=["region3"])``.

    Parameters
    ----------
    population : Population, or a list or dict of them
        One for all regions, or one for each. Without a dict's names they are called ``region0``,
        ``region1`` and so on.
    weights : array_like
        ``weights[j, k]`` scales the projection from region j to region k. The diagonal couples a
        region to itself, and zeros make no projection.
    delays : Quantity, optional
        A matrix in the same layout, or one delay for all.
    parameters : mapping, optional
        The circuit's named parameters.
    **synapse
        `g`, `tau`, and optionally `reversal`, `jump`, `tau_rise`, `plasticity` and `normalize`, as
        for `Projection`.

    Returns
    -------
    Circuit
    """
    matrix = check_array("weights", weights, (2,))
    check_dimension("weights", matrix, DIMENSIONLESS)
    count = len(matrix)
    if matrix.shape != (count, count):
        raise InputError(f"weights has the shape {matrix.shape}. Give a square matrix.")
    populations = _named(population, count)
    lags = np.zeros_like(matrix) if delays is None else _delay_matrix(delays, matrix.shape)
    for name in synapse.keys() - _SYNAPSE:
        raise unknown_name("synapse field", name, _SYNAPSE)
    for name in {"g", "tau"} - synapse.keys():
        raise InputError(f"regions needs {name}. Give g and tau, as for a Projection.")
    names = list(populations)
    shared = Projection(names[0], names[0], **synapse)
    projections = [
        between(shared, names[j], names[k], matrix[j, k], with_dimension(lags[j, k], TIME))
        for j, k in np.argwhere(matrix)
    ]
    return Circuit(populations, projections, parameters or {}, name=f"{count} regions")


def _named(
    population: Population | Mapping[str, Population] | Sequence[Population], count: int
) -> Mapping[str, Population]:
    if isinstance(population, Population):
        population = [population] * count
    check_type("population", population, Mapping | list | tuple, "a Population, or a list of them")
    if len(population) != count:
        raise InputError(f"There are {len(population)} populations for {count} rows of weights.")
    if isinstance(population, Mapping):
        return population
    return {f"region{number}": item for number, item in enumerate(population)}


def _delay_matrix(delays: Quantity, shape: tuple[int, ...]) -> np.ndarray:
    lags = check_array("delays", delays, (0, 2))
    check_dimension("delays", lags, TIME)
    if lags.ndim and lags.shape != shape:
        raise InputError(f"delays has the shape {lags.shape}. Give that of weights, {shape}.")
    if np.min(lags) < 0:
        raise InputError(f"delays holds {show(np.min(lags))}. Give non-negative values.")
    return np.broadcast_to(np.asarray(lags), shape)
