"""The declaration of a mean field that a user has typed, and its checks."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from brian2 import Quantity, TimedArray
from brian2.units.fundamentalunits import Dimension, get_dimensions

from ..errors import InputError, unknown_name
from ..fields.checks import check_name, check_number, check_type, show
from ..fields.distributions import Distribution
from ..fields.field import (
    Field,
    Sampled,
    check_dimension,
    check_field,
    dimension_of_field,
    resolve,
    terms_of,
    words_in,
)
from ..fields.noise import Noise
from ..form.circuit import PopulationForm
from ..form.typed import ONLY_POPULATION, TypedForm, changing, mean_cell, read_typed
from ..symbolic.equations import Line, check_units, is_noise
from ..symbolic.expressions import names_in, parse, quantity_of
from ..symbolic.units import RATE, TIME, si_name
from .circuit import Circuit, Declaration, circuit_form
from .frozen import FrozenDict


@dataclass(frozen=True, eq=False, repr=False)
class TypedEquations(Declaration):
    """The arguments of `MeanField.from_equations`, with only the values that are used."""

    equations: str
    namespace: Mapping[str, Field]
    initial: Mapping[str, Quantity]
    circuit: Circuit | None = None

    def __post_init__(self) -> None:
        check_type("equations", self.equations, str, "a Brian2 equation string")
        check_type("circuit", self.circuit, Circuit | None, "a Circuit")
        given = check_type("namespace", self.namespace, Mapping, "a dict of values")
        initial = check_type("initial", self.initial, Mapping, "a dict of values")
        lines, delays = self._read()
        states = {line.name: line.dimension for line in lines if line.kind == "derivative"}
        if not states:
            raise InputError(f"{self.equations!r} has no line of the form 'dx/dt = ... : 1'.")
        texts = [*(line.text for line in lines), *(delay for _, delay in delays.values())]
        used = set().union(*(names_in(parse(text)) for text in texts if text))
        for name in sorted(filter(is_noise, used)):
            raise InputError(f"The equations hold the noise {name}. Use a Sampled input instead.")
        used -= {line.name for line in lines if line.kind != "parameter"}
        used |= words_in(tuple(given[name] for name in used & given.keys()))
        initial = {name: given[name] for name in states if name in given} | dict(initial)
        for name in initial.keys() - states.keys():
            raise unknown_name("variable in initial", name, states)
        vars(self).update(
            namespace=FrozenDict((n, _checked(n, given[n])) for n in given if n in used),
            initial=FrozenDict(
                (name, check_number(f"initial[{name!r}]", value, states[name]))
                for name, value in initial.items()
            ),
        )
        self._form  # noqa: B018 (working it out raises what is wrong)

    def _read(self) -> tuple[tuple[Line, ...], dict[str, tuple[str, str]]]:
        tables = [n for n, v in self.namespace.items() if isinstance(v, Sampled | TimedArray)]
        return read_typed(self.equations, tables)

    @property
    def name(self) -> str:  # type: ignore[override]
        """What figures and listings call it."""
        return "equations" if self.circuit is None else self.circuit.name

    @cached_property
    def parameters(self) -> Mapping[str, Quantity]:  # type: ignore[override]
        """The values that are one number."""
        return {n: v for n, v in self.namespace.items() if isinstance(v, float | Quantity)}

    def with_parameters(self, **values: Field) -> Self:
        """Return a copy with other values. A parameter of the circuit follows one of its name."""
        for name in values.keys() - self.namespace.keys():
            raise unknown_name("parameter of the equations:", name, self.namespace)
        circuit = self.circuit
        if circuit is not None:
            shared = {
                name: value
                for name, value in values.items()
                if isinstance(value, float | Quantity) and name in circuit.parameters
                if get_dimensions(value) is get_dimensions(circuit.parameters[name])
            }
            circuit = dataclasses.replace(circuit, parameters={**circuit.parameters, **shared})
        return dataclasses.replace(self, namespace={**self.namespace, **values}, circuit=circuit)

    @cached_property
    def _form(self) -> TypedForm:
        lines, delays = self._read()
        inputs = {n: v for n, v in self.namespace.items() if n not in self.parameters}
        values = {n: resolve(n, v, self.parameters) for n, v in self.namespace.items()}
        dimensions = {name: dimension_of_field(value) for name, value in values.items()}
        for line in lines:
            if line.kind != "parameter":
                dimensions[line.name] = line.dimension
            elif line.name in values:
                check_dimension(line.name, values[line.name], line.dimension)
        variables = changing(lines)
        for name, (variable, delay) in delays.items():
            if variable not in variables:
                raise unknown_name("variable in delayed:", variable, variables)
            lag = quantity_of(delay, self.parameters)
            check_number(f"The delay {delay}", lag, TIME, "non-negative")
            dimensions[name] = variables[variable]
        check_units(lines, dimensions)
        network = None if self.circuit is None else circuit_form(self.circuit)
        populations = {}
        for population, names in _variables_by_population(variables, self.circuit).items():
            own = None if network is None else network.populations[population]
            voltage, size = ("v", 1) if own is None else (own.cell.voltage, own.size)
            cell = mean_cell(lines, names, voltage, {name: values[name] for name in inputs})
            populations[population] = PopulationForm(size, cell, None)
        form = TypedForm(
            populations=populations,
            projections=(),
            written_populations={},
            written_projections=(),
            name=self.name,
            parameters=self.parameters,
            initial=self.initial,
            duration=None if network is None else network.duration,
            discard=None if network is None else network.discard,
            dt=None,
            method=None,
            lines=lines,
            delays=delays,
            inputs=inputs,
        )
        for rate in (form.variable("r", population) for population in populations):
            if rate in self.initial:
                check_number(f"initial[{rate!r}]", self.initial[rate], sign="non-negative")
        return form


def _checked(name: str, value: Field) -> Field:
    check_name("The parameter name", name)
    value = check_field(f"namespace[{name!r}]", value)
    for term in terms_of(value):
        first = term.values[0] if isinstance(term, Sampled) else term
        if isinstance(term, Distribution | Noise) or np.ndim(first):
            raise InputError(f"namespace[{name!r}]={show(value)} must be a number or a stimulus.")
    return value


def _variables_by_population(
    variables: Mapping[str, Dimension], circuit: Circuit | None
) -> dict[str, dict[str, str]]:
    """Return for each population what the equations call each of its variables but the rate."""
    if circuit is not None:
        network = circuit_form(circuit)
        rates = {network.variable("r", name): name for name in network.populations}
        for name, dimension in network.state_dimensions.items():
            if variables.get(name, dimension) is not dimension:
                raise InputError(
                    f"{name} has the unit {si_name(variables[name])} in the equations and "
                    f"{si_name(dimension)} in the circuit. Give it the same, or rename it."
                )
    elif "r" in variables:
        rates = {"r": ONLY_POPULATION}
    else:
        rates = {name: name[2:] for name in variables if name.startswith("r_")}
    for rate in rates or ["r"]:
        if variables.get(rate) is not RATE:
            raise InputError(
                f"The equations need a firing rate called {rate}, in Hz. If theirs has another "
                f"name or no unit, call it x and add a line such as '{rate} = x/ms : Hz'."
            )
    if "r" in rates:
        return {rates["r"]: {name: name for name in variables if name != "r"}}
    if "r" in variables:
        raise InputError(f"The rates are {', '.join(rates)}, so r must be called otherwise.")
    found: dict[str, dict[str, str]] = {population: {} for population in rates.values()}
    for name in (name for name in variables if name not in rates):
        if endings := [population for population in found if name.endswith(f"_{population}")]:
            population = max(endings, key=len)
            found[population][name.removesuffix(f"_{population}")] = name
    return found


def network_of(declaration: Declaration) -> Circuit | None:
    """Return a circuit, or the one that came with typed equations."""
    return declaration if isinstance(declaration, Circuit) else vars(declaration)["circuit"]
