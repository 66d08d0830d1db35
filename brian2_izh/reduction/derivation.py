"""Derives a mean field, and holds it as the other rooms read it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from brian2 import Quantity

from ..errors import InputError, ReductionError
from ..fields.checks import check_type, show, within
from ..form.circuit import CircuitForm
from ..model.circuit import Circuit, circuit_form
from ..model.serialization import Json
from ..symbolic.equations import Line, written_out
from ..symbolic.expressions import T, names_in, substitute, symbol, to_brian, units_to_working
from ..symbolic.units import RATE, TIME, si_name, to_working, with_dimension
from ..systems.coupled import Links
from ..systems.system import Delayed, System
from .parts import OTHERS, OWN, Part, split
from .recipe import Recipe
from .rules import REDUCTIONS, checked, reduce_population
from .synapses import add_activations, add_inputs, check_explicit, declare_activations
from .terms import Terms


class Pieces(NamedTuple):
    """Each population's part of a circuit with its mean field, and the links between them."""

    parts: list[tuple[Part, Derivation]]
    links: Links


@dataclass(frozen=True, eq=False)
class Derivation:
    """A derived mean field. `MeanField` is its face to users.

    A circuit of many populations runs from its `pieces`, and its equations as a whole are derived
    only when someone asks for them.

    Attributes
    ----------
    form
        That of the circuit, or of one of its parts.
    spiking, outside
        As for `derive`.
    """

    circuit: Circuit
    recipe: Recipe
    form: CircuitForm
    spiking: tuple[str, ...] = ()
    outside: tuple[str, ...] = ()

    @cached_property
    def _derived(self) -> tuple[Terms, set[str]]:
        return _derive_terms(self.form, self.recipe, self.spiking, self.outside)

    @cached_property
    def terms(self) -> Terms:
        """The lines, symbols and starting values."""
        return self._derived[0]

    @cached_property
    def pieces(self) -> Pieces | None:
        """A small mean field for each of many populations, or None if it is best run whole."""
        if self.outside or (found := split(self.form, self.spiking)) is None:
            return None
        fields: dict[tuple[CircuitForm, bool], Derivation] = {}
        pieces = []
        for part in found[0]:
            key = part.form, (is_spiking := part.population in self.spiking)
            if key not in fields:
                roles = (OWN,) * is_spiking, (OTHERS,)
                fields[key] = Derivation(self.circuit, self.recipe, part.form, *roles)
                try:
                    system = fields[key].system
                except InputError:
                    return None  # The whole circuit says the same, with the user's own names.
                sent = (system.outputs.get(name, symbol(name)) for name in part.sources)
                if any(names_in(source) & system.delays.keys() for source in sent):
                    return None
            pieces.append((part, fields[key]))
        return Pieces(pieces, found[1])

    @property
    def distinct(self) -> list[Derivation]:
        """One piece of each kind, or else the mean field itself."""
        return [self] if self.pieces is None else [*dict.fromkeys(f for _, f in self.pieces.parts)]

    @property
    def reduction(self) -> str:
        """The names of the rules that were used, joined by "and"."""
        rules = (field._derived[1] for field in self.distinct)  # noqa: SLF001 (its own kind)
        return " and ".join(sorted(set().union(*rules)))

    @property
    def approximations(self) -> tuple[str, ...]:
        """What the reduction assumes besides infinitely many cells."""
        lists = ((*field.terms.approximations, *field.terms.series) for field in self.distinct)
        return tuple(dict.fromkeys(words for own in lists for words in own))

    @property
    def variables(self) -> list[str]:
        """The name of each variable that has a differential equation."""
        if self.pieces is None:
            return list(self.terms.initial)
        return [
            name.replace(OWN, part.population)
            for part, field in self.pieces.parts
            for name in field.terms.initial
            if OTHERS not in name
        ]

    @property
    def stand_ins(self) -> dict[str, str]:
        """The mean of each class's own u and x, which is all that a state of format 2 may hold."""
        means = {f"{name}_{part}" for name in self.form.activations for part in "ux"}
        stems = {name: name.rpartition("_")[0] for name in self.variables}
        return {name: stem for name, stem in stems.items() if stem in means}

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
            series_error=terms.series_error,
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
    in_order = tuple(name for name in circuit.populations if name in spiking)
    field = Derivation(circuit, checked(recipe), circuit_form(circuit), in_order, tuple(outside))
    field.reduction  # noqa: B018 (deriving it raises what is wrong, here and not in a later run)
    return field


def _derive_terms(
    form: CircuitForm, recipe: Recipe, spiking: Collection[str], outside: Collection[str]
) -> tuple[Terms, set[str]]:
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
            terms.parameters[rate.name] = form.initial.get(rate.name, with_dimension(0, RATE))
            continue
        for variable in population.cell.variables:
            terms.declare(form.variable(variable, name), population.cell.declared[variable])
    declare_activations(terms)
    for name in form.populations:
        if name in spiking:
            add_inputs(terms, name, spiking)
        elif name not in outside:
            with within(f"Population {name!r} has no mean field"):
                used.add(reduce_population(terms, name, recipe))
    add_activations(terms)
    check_explicit(terms)
    return terms, used
