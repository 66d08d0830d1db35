"""Runs some populations as spiking networks and the others as mean fields.

The mean field is integrated in Python's process, so the networks run in Brian2's runtime mode, and
the two exchange rates and inputs in every step.
"""

import dataclasses

import numpy as np
from brian2 import NetworkOperation

from ..errors import InputError
from ..fields.lowering import warn_if_outlasted
from ..integration.integrator import Integrator
from ..reduction.derivation import Derivation
from ..symbolic.expressions import symbol
from ..symbolic.units import to_working, working_unit
from .assembly import Assembly
from .devices import Run, run_in_python
from .mean_field_run import recordings, sample_times, system_to_run
from .progress import Report
from .settings import Settings


def with_runtime_device(settings: Settings) -> Settings:
    """Return settings whose device can call Python in every step."""
    if settings.device in ("cpp", "cuda"):
        raise InputError(
            f"device={settings.device!r} cannot run networks and mean fields together. Use "
            "'numpy', or 'cython' for large networks."
        )
    return dataclasses.replace(settings, device=settings.device.replace("auto", "numpy"))


class _Exchange:
    """Builds the networks, and passes values between them and the mean field."""

    def __init__(self, field: Derivation, settings: Settings) -> None:
        self.field, self.settings = field, settings
        self.system = system = system_to_run(field)
        self.dt = to_working(settings.dt)
        self.integrator = Integrator(system, resolution=self.dt / 2)
        self.inputs = [n for links in field.terms.inputs.values() for n in links if n is not None]
        self.read_inputs = self.integrator.reader([system.outputs[name] for name in self.inputs])
        self.units = [working_unit(system.dimensions[name]) for name in self.inputs]
        self.previous = self.read_inputs()
        self.stride = round(float(settings.interval / settings.dt))
        self.steps = 0
        self.states = [self.integrator.state.copy()]

    def assemble(self) -> Assembly:
        field, dimensions = self.field, self.system.dimensions
        assembly = Assembly(field.circuit, self.settings, only=field.terms.inputs)
        self.groups, self.variables = assembly.groups, []
        for population, links in field.terms.inputs.items():
            group = assembly.groups[population]
            cell = field.form.populations[population].cell
            v, gain = symbol(cell.voltage), cell.input_gain
            factors = zip(links._fields, links, (1, v, 1 / gain, v / gain), strict=True)
            for role, name, factor in factors:
                if name is not None:
                    own = f"outside_{role}"
                    group.add_input(own, dimensions[name], factor)
                    self.variables.append(group.variables[own])
        for when, action in (("start", self.feed), ("end", self.follow)):
            assembly.network.add(
                NetworkOperation(action, clock=assembly.clock, when=when, name=when)
            )
        return assembly

    def feed(self) -> None:
        """Give the networks their inputs, extrapolated to the middle of the coming step."""
        present = self.read_inputs()
        middle = (1.5 * present - 0.5 * self.previous) * self.units
        self.previous = present
        for variable, value in zip(self.variables, middle, strict=True):
            variable.set_value(value)

    def follow(self) -> None:
        """Take the mean field through the step that the networks have just made."""
        for name, group in self.groups.items():
            rate = len(group.spikes) / (len(group) * self.dt)
            self.integrator.set_parameter(self.field.form.variable("r", name), rate)
        self.steps += 1
        state = self.integrator.advance(np.array([self.steps * self.dt]))[0]
        if self.steps % self.stride == 0:
            self.states.append(state)


def run_hybrid(field: Derivation, settings: Settings, report: Report) -> Run:
    """Run a mean field together with the networks that were left out of it."""
    exchange, times = _Exchange(field, settings), sample_times(settings)
    warn_if_outlasted(exchange.system.tables.values(), settings.duration)
    networks, loop_s, _ = run_in_python(exchange.assemble, settings, report)
    # The last interval can reach beyond the end of the run.
    states = [*exchange.states, *exchange.integrator.advance(times[-1:])][: len(times)]
    known = exchange.system.parameters | dict(
        zip(exchange.integrator.variables, np.transpose(states), strict=True)
    )
    for name in exchange.groups:
        rate = field.form.variable("r", name)
        known[rate] = np.resize(networks[rate].values / 1000, len(times))
    return Run(recordings(field, times, known) | networks, loop_s)
