"""The mean field of a circuit, derived from the declarations that also build its network."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Any

import sympy

from ..errors import InputError, ReductionError, unknown_name
from ..model.circuit import Circuit
from ..model.distributions import Lorentzian, Mixture
from ..model.equations import Line
from ..model.expressions import T, names_in, substitute, symbol, to_brian, units_to_working
from ..model.fields import check_count, check_type, terms_of, within
from ..model.stimuli import CauchyNoise
from ..model.units import RATE, TIME, si_name, to_working, with_dimension
from .lorentzian import add_lorentzian
from .lumped import add_lumped
from .synapses import add_activations, declare_activations
from .system import Delayed, System
from .terms import Terms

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
        return "\n".join(map(str, self._lines(self._delays_as_calls)))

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

    def __repr__(self) -> str:
        return f"<MeanField of {self.circuit.name}: {self.reduction}, {len(self._terms.initial)} variables>"

    def __str__(self) -> str:
        return self.equations

    def _repr_latex_(self) -> str:
        rows = []
        for name, (kind, expression) in self._terms.definitions.items():
            left = sympy.latex(symbol(name))
            left = rf"\frac{{d {left}}}{{dt}}" if kind == "derivative" else left
            right = substitute(expression, self._delays_as_calls)
            rows.append(f"{left} &= {sympy.latex(right).replace('int}_{}', 'int}')}")
        return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"

    @cached_property
    def _used_names(self) -> set[str]:
        terms = self._terms
        expressions = [definition.expression for definition in terms.definitions.values()]
        return set().union(*map(names_in, expressions + [d.delay for d in terms.delays.values()]))

    @property
    def _delays_as_calls(self) -> dict[str, sympy.Expr]:
        delayed = sympy.Function("delayed")
        return {n: delayed(symbol(d.variable), d.delay) for n, d in self._terms.delays.items()}

    def _lines(self, replacements: dict[str, sympy.Expr]) -> list[Line]:
        terms, lines = self._terms, []
        replacements = replacements | {name: sympy.Function(name)(T) for name in terms.tables}
        for name, (kind, expression) in terms.definitions.items():
            dimension = terms.dimensions[name]
            text = to_brian(substitute(expression, replacements))
            if expression == 0:
                text = f"0*{si_name(dimension / TIME if kind == 'derivative' else dimension)}"
            lines.append(Line(kind, name, text, dimension))
        return lines

    @cached_property
    def _system(self) -> System:
        terms = self._terms
        working = {n: units_to_working(d.expression) for n, d in terms.definitions.items()}
        outputs = {name: working.pop(name) for name in list(working) if name not in terms.initial}
        while (deeper := {n: substitute(e, outputs) for n, e in outputs.items()}) != outputs:
            outputs = deeper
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
            terms.parameters[rate.name] = with_dimension(0, RATE)
            continue
        for variable in population.cell._variables:
            terms.declare(circuit._variable(variable, name), population.cell._declared[variable])
    declare_activations(terms)
    for name in circuit.populations:
        if name not in spiking:
            with within(f"Population {name!r} has no mean field"):
                used.add(_reduce(terms, name, reduction, classes))
    add_activations(terms)
    return MeanField(terms, " and ".join(sorted(used)), classes)


def _reduce(terms: Terms, name: str, reduction: str, classes: int) -> str:
    cell = terms.circuit.populations[name].cell
    cell._quadratic()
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
