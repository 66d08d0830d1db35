"""Runs a mean field, and names its results as those of the network are named."""

import dataclasses
import time
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..fields.lowering import warn_if_outlasted
from ..integration.integrator import Integrator
from ..reduction.derivation import Derivation
from ..reduction.doubts import warn_if_doubtful
from ..results.datasets import labelled
from ..symbolic.expressions import evaluate, symbol
from ..symbolic.units import RATE, to_working, working_unit
from ..systems.system import System
from .devices import Run
from .settings import Settings


def recorded_names(field: Derivation) -> list[str]:
    """Return the variables that a result holds: those of the populations and of the synapses."""
    circuit = field.form
    names = [
        circuit.variable(variable, name)
        for name, population in circuit.populations.items()
        for variable in ["r", *population.cell.variables]
    ]
    names += [*circuit.activations, *circuit.state_dimensions]
    return [name for name in dict.fromkeys(names) if name in field.terms.definitions]


def _reduced_rates(field: Derivation) -> dict[str, str]:
    """Return the name of the rate of each population that is not run as a network."""
    circuit, spiking = field.form, field.terms.inputs
    return {p: circuit.variable("r", p) for p in circuit.populations if p not in spiking}


def _counted(field: Derivation) -> list[str]:
    """Return the variables that are averaged over each interval, rather than sampled.

    A narrow class fires in pulses that are briefer than the interval, and samples would alias them.
    """
    outputs = field.system.outputs
    return (
        [name for name in recorded_names(field) if name in outputs]
        if field.recipe.classes > 1
        else []
    )


def system_to_run(field: Derivation) -> System:
    """Return the mean field's System, with an integral for each rate and each averaged variable."""
    system = field.system
    names = [*_counted(field), *_reduced_rates(field).values()]
    integrals = {f"_total_{name}": system.outputs.get(name, symbol(name)) for name in names}
    return dataclasses.replace(
        system,
        derivatives=system.derivatives | integrals,
        initial=system.initial | dict.fromkeys(integrals, 0.0),
    )


def sample_times(settings: Settings) -> np.ndarray:
    """Return the recorded times in ms, followed by the end of the last interval."""
    return (settings.first_sample + np.arange(settings.sample_count + 1)) * to_working(
        settings.interval
    )


def recordings(
    field: Derivation, times: np.ndarray, known: Mapping[str, np.ndarray | float]
) -> dict[str, xr.Variable]:
    """Return a result's variables, from the parameters and the state at `sample_times`."""
    system, counted, found = field.system, _counted(field), {}

    def averaged(name: str) -> np.ndarray:
        return np.diff(known[f"_total_{name}"]) / np.diff(times)

    for name in recorded_names(field):
        if name in counted:
            values = averaged(name)
        else:
            formula = system.outputs.get(name, symbol(name))
            values = np.broadcast_to(evaluate(formula, {**known, "t": times}), times.shape)[:-1]
        dimension = system.dimensions[name]
        found[name] = labelled("t", values * working_unit(dimension), dimension)
    for population, rate in _reduced_rates(field).items():
        # The integrator's error must not make a silent population's rate negative.
        values = np.maximum(averaged(rate), 0) * working_unit(RATE)
        found[field.form.mean_rate_name(population)] = labelled("t", values, RATE)
    return found


def run_mean_field(field: Derivation, settings: Settings) -> Run:
    """Integrate a mean field from its starting state."""
    system, times = system_to_run(field), sample_times(settings)
    warn_if_outlasted(system.tables.values(), settings.duration)
    integrator = Integrator(
        system, compiled=settings.device != "numpy", resolution=to_working(settings.dt) / 2
    )
    started = time.perf_counter()
    states = integrator.advance(times)
    loop_s = time.perf_counter() - started
    known = system.parameters | dict(zip(integrator.variables, states.T, strict=True))
    warn_if_doubtful(field.terms, system, known | {"t": times})
    return Run(recordings(field, times, known), loop_s)
