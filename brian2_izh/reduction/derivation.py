"""Derives a mean field, and holds it as the other rooms read it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy
from brian2 import Quantity

from ..errors import ReductionError
from ..fields.checks import check_type, show, within
from ..form.circuit import CircuitForm
from ..model.circuit import Circuit, circuit_form
from ..model.serialization import Json
from ..symbolic.equations import Line, written_out
from ..symbolic.expressions import T, names_in, substitute, symbol, to_brian, units_to_working
from ..symbolic.units import RATE, TIME, si_name, to_working, with_dimension
from ..systems.system import Delayed, System
from .recipe import Recipe
from .rules import REDUCTIONS, checked, reduce_population
from .synapses import add_activations, add_inputs, check_explicit, declare_activations
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Derivation:
    """A derived mean field. `MeanField` is its face to users.

    Attributes
    ----------
    reduction
        The names of the rules that were used, joined by "and".
    """

    circuit: Circuit
    terms: Terms
    reduction: str
    recipe: Recipe

    @property
    def form(self) -> CircuitForm:
        """The form of the circuit."""
        return self.terms.circuit

    @property
    def equations(self) -> str:
        """The Brian2 equation string."""
        return "\n".join(map(str, self.lines(spell_delays=True)))

    @property
    def constants(self) -> dict[str, Quantity]:
        """The value of each parameter that the equations use."""
        return {n: v for n, v in self.terms.parameters.items() if n in self._used_names}

    @property
    def initial(self) -> dict[str, Quantity]:
        """The starting value of each variable."""
        terms = self.terms
        return {
            name: with_dimension(terms.value(start), terms.dimensions[name])
            for name, start in terms.initial.items()
        }

    def typeset(self) -> str:
        """Return the equations as LaTeX."""
        terms, rows = self.terms, []
        past = {n: sympy.Function(d.variable)(T - d.delay) for n, d in terms.delays.items()}
        for name, (kind, expression) in terms.definitions.items():
            left = sympy.latex(symbol(name))
            left = rf"\frac{{d {left}}}{{dt}}" if kind == "derivative" else left
            right = substitute(expression, past)
            rows.append(f"{left} &= {sympy.latex(right).replace('int}_{}', 'int}')}")
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    @cached_property
    def _used_names(self) -> set[str]:
        terms = self.terms
        expressions = [definition.expression for definition in terms.definitions.values()]
        return set().union(*map(names_in, expressions + [d.delay for d in terms.delays.values()]))

    def lines(self, *, spell_delays: bool) -> list[Line]:
        """Return the lines of the equations, with a past value as a call or as a name."""
        terms, lines = self.terms, []
        calls = {name: f"{name}(t)" for name in terms.tables}
        if spell_delays:
            calls |= {
                n: f"delayed({d.variable}, {to_brian(d.delay)})" for n, d in terms.delays.items()
            }
        for name, (kind, expression) in terms.definitions.items():
            dimension = terms.dimensions[name]
            text = re.sub(r"\w+", lambda word: calls.get(word[0], word[0]), to_brian(expression))
            if expression == 0:
                text = f"0*{si_name(dimension / TIME if kind == 'derivative' else dimension)}"
            lines.append(Line(kind, name, text, dimension))
        return lines

    @cached_property
    def system(self) -> System:
        """The equations in working units."""
        terms = self.terms
        working = {n: units_to_working(d.expression) for n, d in terms.definitions.items()}
        outputs = {name: working.pop(name) for name in list(working) if name not in terms.initial}
        outputs = written_out(outputs)
        return System(
            derivatives={name: substitute(slope, outputs) for name, slope in working.items()},
            parameters={name: to_working(value) for name, value in terms.parameters.items()},
            initial={name: to_working(value) for name, value in self.initial.items()},
            dimensions=dict(terms.dimensions),
            rates=frozenset(terms.rates),
            corrections=frozenset(terms.corrections),
            outputs=outputs,
            delays={
                n: Delayed(d.variable, units_to_working(d.delay)) for n, d in terms.delays.items()
            },
            tables=dict(terms.tables),
            edges=tuple((units_to_working(a), units_to_working(b)) for a, b in terms.edges),
        )


def recipe_of(attributes: Mapping[str, Json]) -> Recipe:
    """Return the recipe that gives the mean field which a result's attributes name."""
    used, modes = attributes.get("reduction", "auto"), attributes.get("modes")
    return Recipe(
        used if used in REDUCTIONS else "auto",
        int(attributes.get("classes", 1)),
        None if modes is None else int(modes),
    )


def derive(
    circuit: Circuit, recipe: Recipe, spiking: Collection[str] = (), outside: Collection[str] = ()
) -> Derivation:
    """Derive a mean field in which the rates of some populations are parameters.

    The `spiking` ones get their inputs from it, and those `outside` get nothing.
    """
    check_type("circuit", circuit, Circuit, "a Circuit, such as catalog.chen_campbell()")
    recipe = checked(recipe)
    form = circuit_form(circuit)
    for link in form.projections:
        if link.has_own_delays and not (link.source in spiking and link.target in spiking):
            raise ReductionError(
                f"Projection {link.source} → {link.target} has a delay for each connection, which "
                f"a mean field cannot follow. Give one delay, such as {show(link.mean_delay)}."
            )
    terms, used = Terms(form), set()
    for name, population in form.populations.items():
        rate = terms.declare(form.variable("r", name), RATE)
        if name in spiking or name in outside:
            terms.parameters[rate.name] = circuit.initial.get(rate.name, with_dimension(0, RATE))
            continue
        for variable in population.cell.variables:
            terms.declare(form.variable(variable, name), population.cell.declared[variable])
    declare_activations(terms)
    for name in circuit.populations:
        if name in spiking:
            add_inputs(terms, name, spiking)
        elif name not in outside:
            with within(f"Population {name!r} has no mean field"):
                used.add(reduce_population(terms, name, recipe))
    add_activations(terms)
    check_explicit(terms)
    return Derivation(circuit, terms, " and ".join(sorted(used)), recipe)
