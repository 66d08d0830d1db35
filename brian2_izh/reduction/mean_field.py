"""The mean field of a circuit, derived from the declarations that also build its network."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

import sympy

from ..errors import InputError, ReductionError, unknown_name
from ..model.circuit import Circuit
from ..model.distributions import Lorentzian, Mixture
from ..model.equations import Line, written_out
from ..model.expressions import T, names_in, substitute, symbol, to_brian, units_to_working
from ..model.fields import check_count, check_type, terms_of, within
from ..model.limits import check_limit
from ..model.stimuli import CauchyNoise
from ..model.units import RATE, TIME, si_name, to_working, with_dimension
from .lorentzian import add_lorentzian
from .lumped import add_lumped
from .synapses import add_activations, add_inputs, check_explicit, declare_activations
from .system import Delayed, System
from .terms import Terms

_MOST_LINES_TYPESET = 150
_REDUCTIONS = ("lorentzian", "lumped")


class MeanField:
    """The equations that `mean_field` derives.

    Attributes
    ----------
    circuit : Circuit
        What it was derived from.
    reduction : str
        The rule that was used: ``"lorentzian"``, ``"lumped"``, or both.
    classes : int
        Into how many narrow classes each Lorentzian was resolved.
    approximations : tuple of str
        What the reduction assumes besides infinitely many cells. Empty if it is exact.
    """

    def __init__(self, terms: Terms, reduction: str, classes: int) -> None:
        self._terms = terms
        self.circuit: Circuit = terms.circuit
        self.reduction = reduction
        self.classes = classes
        self.approximations = tuple(terms.approximations)

    @cached_property
    def equations(self) -> str:
        """A Brian2 equation string, for ``NeuronGroup(1, equations, namespace=namespace)``.

        A past value is written ``delayed(s, 2*ms)``. Brian2 has no such function, so those
        equations run only in a `MeanFieldGroup` or through `simulate`.
        """
        return "\n".join(map(str, self._lines(spell_delays=True)))

    @property
    def namespace(self) -> dict[str, Any]:
        """The value of each parameter in `equations`."""
        terms = self._terms
        tables = {name: table._timed_array() for name, table in terms.tables.items()}
        return {n: v for n, v in terms.parameters.items() if n in self._used_names} | tables

    @property
    def initial(self) -> dict[str, Any]:
        """The starting value of each variable."""
        terms = self._terms
        return {
            name: with_dimension(terms.value(start), terms.dimensions[name])
            for name, start in terms.initial.items()
        }

    def _without(self, spiking: Collection[str]) -> MeanField:
        """Return the same reduction of the populations that are not `spiking`."""
        reduction = self.reduction if self.reduction in _REDUCTIONS else "auto"
        return derive(self.circuit, reduction, self.classes, spiking)

    def __repr__(self) -> str:
        count = len(self._terms.initial)
        return f"<MeanField of {self.circuit.name}: {self.reduction}, {count} variables>"

    def __str__(self) -> str:
        return self.equations

    def _repr_latex_(self) -> str | None:
        is_short = len(self._terms.definitions) <= _MOST_LINES_TYPESET
        return f"$${self._typeset()}$$" if is_short else None

    def _typeset(self) -> str:
        terms, rows = self._terms, []
        past = {n: sympy.Function(d.variable)(T - d.delay) for n, d in terms.delays.items()}
        for name, (kind, expression) in terms.definitions.items():
            left = sympy.latex(symbol(name))
            left = rf"\frac{{d {left}}}{{dt}}" if kind == "derivative" else left
            right = substitute(expression, past)
            rows.append(f"{left} &= {sympy.latex(right).replace('int}_{}', 'int}')}")
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    @cached_property
    def _used_names(self) -> set[str]:
        terms = self._terms
        expressions = [definition.expression for definition in terms.definitions.values()]
        return set().union(*map(names_in, expressions + [d.delay for d in terms.delays.values()]))

    def _lines(self, *, spell_delays: bool) -> list[Line]:
        terms, lines = self._terms, []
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
    def _system(self) -> System:
        terms = self._terms
        working = {n: units_to_working(d.expression) for n, d in terms.definitions.items()}
        outputs = {name: working.pop(name) for name in list(working) if name not in terms.initial}
        outputs = written_out(outputs)
        return System(
            derivatives={name: substitute(slope, outputs) for name, slope in working.items()},
            parameters={name: to_working(value) for name, value in terms.parameters.items()},
            initial={name: to_working(value) for name, value in self.initial.items()},
            dimensions=dict(terms.dimensions),
            rates=frozenset(terms.rates),
            outputs=outputs,
            delays={
                n: Delayed(d.variable, units_to_working(d.delay)) for n, d in terms.delays.items()
            },
            tables=dict(terms.tables),
            edges=tuple((units_to_working(a), units_to_working(b)) for a, b in terms.edges),
        )


def mean_field(circuit: Circuit, *, reduction: str = "auto", classes: int = 1) -> MeanField:
    """Derive the mean field of a circuit.

    Parameters
    ----------
    circuit : Circuit
    reduction : {"auto", "lorentzian", "lumped"}
        By default a population with a Lorentzian parameter or Cauchy noise gets the Lorentzian
        reduction, and any other the lumped one.
    classes : int
        Resolve each Lorentzian into this many narrow classes, each with its own adaptation. This
        removes most of the error that adaptation brings; 32 is a good number.

    Returns
    -------
    MeanField

    Raises
    ------
    ReductionError
        If a population cannot be reduced. The message names the term at fault.
    """
    return derive(circuit, reduction, classes)


def derive(
    circuit: Circuit, reduction: str = "auto", classes: int = 1, spiking: Collection[str] = ()
) -> MeanField:
    """Derive a mean field in which the rates of the `spiking` populations are parameters."""
    check_type("circuit", circuit, Circuit, "a Circuit, such as catalog.chen_campbell()")
    if reduction not in ("auto", *_REDUCTIONS):
        raise unknown_name("reduction", reduction, ["auto", *_REDUCTIONS])
    classes = check_count("classes", classes)
    if 1 < classes < 8:
        raise InputError(
            f"classes={classes} is too few to follow a Lorentzian. Give 1, or 8 or more."
        )
    terms, used = Terms(circuit), set()
    for name, population in circuit.populations.items():
        rate = terms.declare(circuit._variable("r", name), RATE)
        if name in spiking:
            terms.parameters[rate.name] = circuit.initial.get(rate.name, with_dimension(0, RATE))
            continue
        for variable in population.cell._variables:
            terms.declare(circuit._variable(variable, name), population.cell._declared[variable])
    declare_activations(terms)
    for name in circuit.populations:
        if name in spiking:
            add_inputs(terms, name, spiking)
            continue
        with within(f"Population {name!r} has no mean field"):
            used.add(_reduce(terms, name, reduction, classes))
    add_activations(terms)
    check_explicit(terms)
    return MeanField(terms, " and ".join(sorted(used)), classes)


def _reduce(terms: Terms, name: str, reduction: str, classes: int) -> str:
    cell = terms.circuit.populations[name].cell
    cell._quadratic()
    try:
        check_limit(terms.circuit._populations[name].cell)
    except InputError as error:
        raise ReductionError(str(error)) from None
    is_lorentzian = any(
        isinstance(term, Lorentzian | Mixture | CauchyNoise)
        for field in cell.parameters.values()
        for term in terms_of(field)
    )
    no_spread = "No parameter is Lorentzian, as the Lorentzian reduction needs."
    if reduction == "lorentzian" and not is_lorentzian:
        raise ReductionError(f"{no_spread} Give one, such as eta=Lorentzian(0.1, 0.02).")
    if is_lorentzian and reduction != "lumped":
        add_lorentzian(terms, name, classes)
        return "lorentzian"
    if classes > 1:
        raise ReductionError(f"classes={classes} resolves a Lorentzian. {no_spread}")
    try:
        add_lumped(terms, name)
    except ReductionError as error:
        start = "" if is_lorentzian else f"{no_spread} "
        raise ReductionError(f"{start}The lumped reduction does not apply: {error}") from None
    return "lumped"
