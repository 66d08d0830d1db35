"""Populations, projections and named parameters. A circuit holds no Brian2 object."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

from brian2 import Quantity, kHz
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions

from ..errors import InputError, unknown_name
from .cell import INPUT, Cell
from .fields import (
    Description,
    Field,
    Scalar,
    Sum,
    check_count,
    check_dimension,
    check_field,
    check_length,
    check_name,
    check_number,
    check_type,
    resolve,
    show,
    terms_of,
    within,
    words_in,
)
from .frozen import FrozenDict
from .projection import Projection
from .units import RATE, TIME


@dataclass(frozen=True, eq=False, repr=False)
class Population(Description):
    """Cells of one kind in a `Circuit`.

    Parameters
    ----------
    size : int or str
        The number of cells. An expression such as ``"kappa*size"`` is rounded.
    cell : Cell
    g_gap : float, Quantity or str, optional
        All-to-all gap junctions, which give each cell the current ``g_gap*(mean(v) - v)``.
    f_min : Quantity or str
        The lowest rate within a burst. Only the lumped reduction reads it.
    """

    size: Any
    cell: Cell
    _: KW_ONLY
    g_gap: Scalar | None = None
    f_min: Scalar = field(default_factory=lambda: 0.1 * kHz)

    _scalars: ClassVar = {
        "size": (DIMENSIONLESS, None),
        "g_gap": (None, "non-negative"),
        "f_min": (RATE, "positive"),
    }

    def _check(self) -> None:
        cell = check_type("cell", self.cell, Cell, "a cell, such as QIF(eta=1)")
        if self.g_gap is not None and INPUT not in cell._used_names:
            raise InputError(f"g_gap needs a cell with an input. Add {INPUT} to its equation.")
        if self._known("size"):
            self._set("size", check_count("size", self.size))
            for name, value in [*cell.parameters.items(), *cell.initial.items()]:
                check_length(name, value, self.size)
        if self._known("g_gap") and cell._is_resolved:
            conductance = cell._input_dimension / cell._declared[cell.voltage]
            check_dimension("g_gap", self.g_gap, conductance)

    def _resolved(self, parameters: Mapping[str, Any]) -> Self:
        values = {name: resolve(name, getattr(self, name), parameters) for name in self._scalars}
        if self.size not in parameters:
            values["size"] = round(check_number("size", values["size"], DIMENSIONLESS))
        return dataclasses.replace(self, cell=self.cell._resolved(parameters), **values)


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """An immutable description of a network, from which both its levels are built.

    Parameters
    ----------
    populations : mapping of str to Population
    projections : sequence of Projection
    parameters : mapping of str to float or Quantity
        Named values that any field can use in an expression, such as ``g="lam*g_se"``. They can be
        changed, swept and continued without compiling again.
    initial : mapping of str to float or Quantity
        A mean-field state to start from. See `starting_from`.
    name, description : str
        What figures and listings call the circuit, and where it comes from.
    duration, discard, dt : Quantity, optional
        This circuit's defaults for the length of a run, the transient that statistics skip, and
        the time step.
    method : str, optional
        This circuit's default integration method.
    """

    populations: Mapping[str, Population]
    projections: Sequence[Projection] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    initial: Mapping[str, Any] = field(default_factory=dict)
    name: str = "circuit"
    description: str = ""
    duration: Quantity | None = None
    discard: Quantity | None = None
    dt: Quantity | None = None
    method: str | None = None

    def __post_init__(self) -> None:
        example = "a dict such as {'cells': Population(1000, QIF())}"
        if not check_type("populations", self.populations, Mapping, example):
            raise InputError(f"populations is empty. Give {example}.")
        for name, population in self.populations.items():
            check_name("The population name", name, in_equations=False)
            check_type(f"populations[{name!r}]", population, Population, "a Population")
        for projection in check_type("projections", self.projections, list | tuple, "a list"):
            check_type("projections", projection, Projection, "a list of Projections")
            for end in (projection.source, projection.target):
                if end not in self.populations:
                    raise unknown_name("population in a projection", end, self.populations)
        for name in ("name", "description", "method"):
            check_type(name, getattr(self, name), str | None, "a string")
        for name, sign in (
            ("duration", "positive"),
            ("discard", "non-negative"),
            ("dt", "positive"),
        ):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), TIME, sign)
        parameters = check_type("parameters", self.parameters or {}, Mapping, "a dict of values")
        initial = check_type("initial", self.initial or {}, Mapping, "a dict of values")
        vars(self).update(
            populations=FrozenDict(self.populations),
            projections=tuple(self.projections),
            parameters=FrozenDict(
                (check_name("The parameter name", name), check_number(name, value))
                for name, value in parameters.items()
            ),
            initial=FrozenDict((name, check_number(name, v)) for name, v in initial.items()),
        )
        self._projections, self._state_dimensions  # noqa: B018 (these check every field)
        for name, value in self.initial.items():
            if name not in self._state_dimensions:
                raise unknown_name("mean-field variable", name, self._state_dimensions)
            is_rate = name in {self._variable("r", population) for population in self.populations}
            check_number(
                name, value, self._state_dimensions[name], "non-negative" if is_rate else None
            )

    def with_parameters(self, **values: Field) -> Circuit:
        """Return a copy with other values for some of its named parameters.

        A parameter that is the whole value of a cell's field, such as ``I_ext``, can also become a
        stimulus, a distribution or an array.
        """
        parameters, populations = dict(self.parameters), dict(self.populations)
        for name, value in values.items():
            self._check_parameter(name)
            value = check_field(name, value)
            if isinstance(value, str | float) or getattr(value, "ndim", None) == 0:
                value = resolve(name, value, self.parameters)
                parameters[name] = check_number(name, value, get_dimensions(parameters[name]))
                continue
            del parameters[name]
            populations = {key: _with_field(p, name, value) for key, p in populations.items()}
            if name in _words_used(populations, self.projections):
                raise InputError(f"{name}={show(value)} is not one number. {_NOT_A_WHOLE_FIELD}")
        try:
            return dataclasses.replace(self, populations=populations, parameters=parameters)
        except InputError as error:
            changes = ", ".join(f"{name}={show(value)}" for name, value in values.items())
            raise InputError(f"With {changes}: {error}") from None

    def with_stimulus(self, stimulus: Field, population: str | None = None) -> Circuit:
        """Return a copy with a stimulus, or noise, added to ``I_ext``.

        Parameters
        ----------
        stimulus
        population : str, optional
            The population that receives it. By default all do.
        """
        if population is not None and population not in self.populations:
            raise unknown_name("population", population, self.populations)
        populations = dict(self.populations)
        for name in self.populations if population is None else [population]:
            cell = populations[name].cell
            if "I_ext" not in cell.parameters:
                raise InputError(f"The cell of {name!r} has no I_ext. Add one to its equation.")
            total = Sum((*terms_of(cell.parameters["I_ext"]), *terms_of(stimulus)))
            cell = cell.with_parameters(I_ext=total)
            populations[name] = dataclasses.replace(populations[name], cell=cell)
        return dataclasses.replace(self, populations=populations)

    def starting_from(self, state: Mapping[str, Any]) -> Circuit:
        """Return a copy whose network and mean field both start from a mean-field state.

        Parameters
        ----------
        state : mapping
            Values by the mean field's names, such as ``{"r": 50*Hz, "v": -0.2}``. With a rate, the
            cells' voltages follow the Lorentzian that it implies, shuffled against their
            excitabilities. Variables that are left out start as their cell declares.
        """
        if isinstance(state, Mapping):
            # A sample of a result serves as a state, though it also holds averages.
            averages = {self._mean_rate_name(population) for population in self.populations}
            state = {name: value for name, value in state.items() if name not in averages}
        return dataclasses.replace(self, initial=state)

    def __repr__(self) -> str:
        cells = ", ".join(
            f"{name}: {population.size} {type(population.cell).__name__}"
            for name, population in self._populations.items()
        )
        return f"<Circuit {self.name} ({cells}; {len(self.projections)} projections)>"

    def _repr_html_(self) -> str:
        rows = [(name, f"{p.size} × {p.cell!r}") for name, p in self.populations.items()]
        rows += [(f"{p.source} → {p.target}", repr(p)) for p in self.projections[:20]]
        if len(self.projections) > 20:
            rows.append(("…", f"{len(self.projections) - 20} more projections"))
        rows += [(name, show(value)) for name, value in self.parameters.items()]
        layout = "<tr><th>{}</th><td style='text-align:left'>{}</td></tr>"
        body = "".join(layout.format(*map(html.escape, row)) for row in rows)
        title = f"<b>{html.escape(self.name)}</b> {html.escape(self.description)}"
        return f"<p>{title}</p><table>{body}</table>"

    def _check_parameter(self, name: str) -> None:
        """Raise `InputError` unless a change of this parameter would have an effect."""
        if not self.parameters:
            raise InputError(f"{self.name} has no parameter {name!r}, nor any other. {_NAME_IT}")
        if name not in self.parameters:
            raise unknown_name(f"parameter of {self.name}:", name, list(self.parameters))
        if name not in self._words:
            raise InputError(f"No field of {self.name} uses the parameter {name!r}. {_NAME_IT}")

    @cached_property
    def _words(self) -> set[str]:
        return _words_used(self.populations, self.projections)

    @cached_property
    def _populations(self) -> dict[str, Population]:
        """The populations, with every expression replaced by its value."""
        resolved: dict[Population, Population] = {}
        for name, population in self.populations.items():
            if population not in resolved:
                with within(f"Population {name!r}"):
                    resolved[population] = population._resolved(self.parameters)
        return {name: resolved[population] for name, population in self.populations.items()}

    @cached_property
    def _projections(self) -> list[Projection]:
        """The projections, with every expression replaced by its value."""
        cells = {name: population.cell for name, population in self._populations.items()}
        units = {
            name: (cell._declared[cell.voltage], cell._input_dimension)
            for name, cell in cells.items()
            if INPUT in cell._used_names
        }
        resolved = []
        for projection in self.projections:
            source, target = projection.source, projection.target
            with within(f"Projection {source} → {target}"):
                if target not in units:
                    raise InputError(
                        f"The target's cell has no input. Add {INPUT} to its equation."
                    )
                resolved.append(projection._resolved(self.parameters))
                sizes = (self._populations[source].size, self._populations[target].size)
                resolved[-1]._check_ends(sizes, *units[target])
        return resolved

    def _variable(self, name: str, population: str) -> str:
        """Return what results and the mean field call a variable of a population."""
        return name if len(self.populations) == 1 else f"{name}_{population}"

    def _mean_rate_name(self, population: str) -> str:
        """Return what a result calls a reduced population's rate from each sample to the next."""
        name = self._variable("mean_rate", population)
        # A sweep holds its traces beside its parameters and its statistics.
        taken = {*self._state_dimensions, *self.parameters, "mean_rate_hz"}
        taken |= {self._variable("mean_rate", p) for p in self.populations if p != population}
        while name in taken:
            name += "_"
        return name

    @cached_property
    def _activations(self) -> list[str]:
        """The name of each projection's s. Those with the same source and kinetics share one."""
        names: dict[Hashable, str] = {}
        counts = dict.fromkeys(self.populations, 0)
        taken = {name for p in self._populations.values() for name in p.cell._variables}
        keys = [projection._kinetics for projection in self.projections]
        for projection, key in zip(self.projections, keys, strict=True):
            while key not in names:
                counts[projection.source] += 1
                stem = "s" if counts[projection.source] == 1 else f"s{counts[projection.source]}"
                if stem not in taken:
                    names[key] = self._variable(stem, projection.source)
        return [names[key] for key in keys]

    @cached_property
    def _state_dimensions(self) -> dict[str, Dimension]:
        """The variables of a mean-field state."""
        dimensions: dict[str, Dimension] = {}
        for name, population in self._populations.items():
            own = {v: population.cell._declared[v] for v in population.cell._variables}
            if "r" in own:
                raise InputError(f"The cell of {name!r} calls a variable r, the rate. Rename it.")
            dimensions |= {self._variable(v, name): d for v, d in ({"r": RATE} | own).items()}
        for projection, name in zip(self.projections, self._activations, strict=True):
            dimensions |= {f"{name}{part}": DIMENSIONLESS for part in projection._state_suffixes}
        return dimensions


_NOT_A_WHOLE_FIELD = (
    "Only a parameter that is the whole value of a cell's field can vary in time or between "
    "cells. For an input, use with_stimulus."
)
_NAME_IT = "To vary a field, write a name in it, as in g='J', and pass parameters={'J': 5}."


def _words_used(
    populations: Mapping[str, Population], projections: Sequence[Projection]
) -> set[str]:
    cells = [population.cell for population in populations.values()]
    fields = [f for cell in cells for f in cell.parameters.values()]
    # A start that is a string is a formula in the cell's own names.
    fields += [f for cell in cells for f in cell.initial.values() if not isinstance(f, str)]
    return words_in((*populations.values(), *projections, *fields))


def _with_field(population: Population, name: str, value: Field) -> Population:
    """Return a population in whose cell `value` stands wherever a field is just `name`."""
    fields = population.cell.parameters
    changes = {key: value for key, old in fields.items() if isinstance(old, str) and old == name}
    return dataclasses.replace(population, cell=population.cell.with_parameters(**changes))
