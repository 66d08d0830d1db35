"""What the XPPAUT and AUTO exports share: short names, and formulas in their languages."""

import math
import re
from collections.abc import Iterable
from graphlib import TopologicalSorter
from itertools import count
from typing import ClassVar

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from ..errors import InputError
from ..reduction.derivation import Derivation
from ..symbolic.expressions import T, clip, names_in, substitute, symbol, units_to_working
from ..symbolic.units import RATE
from ..systems.system import Delayed, System

_UNITS = "Times are in ms and rates per ms; other units are mV, pA, nS and pF."
SHARED_FUNCTIONS = {"abs", "exp", "log", "max", "min", "sqrt"} | {
    form.format(name) for name in ("sin", "cos", "tan") for form in ("{}", "a{}", "{}h")
}


def short_names(names: Iterable[str], reserved: set[str], longest: int) -> dict[str, str]:
    """Return names that are short enough, and distinct when letter case is ignored."""
    names, taken = list(names), set(reserved)
    chosen = {}
    # Names that can stay go first, so that a shortened one never displaces them.
    for name in names:
        if len(name) <= longest and name.lower() not in taken:
            chosen[name] = name
            taken.add(name.lower())
    for name in [name for name in names if name not in chosen]:
        stem = name if len(name) <= longest else name.replace("_", "")
        suffixes = ("" if number == 1 else str(number) for number in count(1))
        candidates = (stem[: longest - len(suffix)] + suffix for suffix in suffixes)
        chosen[name] = next(new for new in candidates if new.lower() not in taken)
        taken.add(chosen[name].lower())
    return {name: chosen[name] for name in names}


class Printer(StrPrinter):
    """Writes SymPy expressions. XPPAUT and AUTO each add their own forms and limits."""

    language: ClassVar[str]
    #: How each function, comparison or connective beyond the shared ones is written.
    forms: ClassVar[dict[str, str]]
    #: The names that the language keeps for itself, and the most characters of a name.
    reserved: ClassVar[set[str]]
    longest_name: ClassVar[int]
    most_parameters: ClassVar[int | None] = None
    widest: ClassVar[int | None] = None

    def __init__(self, names: dict[str, str]) -> None:
        super().__init__()
        self.names = {"t": "t", **names}

    def _form(self, name: str, arguments: Iterable[sympy.Basic]) -> str:
        if name not in self.forms and name.lower() not in SHARED_FUNCTIONS:
            raise InputError(
                f"The equations use {name}, which the export to {self.language} cannot write. "
                "Express it with other functions."
            )
        return self.forms.get(name, name.lower() + "({})").format(*map(self._print, arguments))

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self.names[symbol.name]

    def _print_Float(self, number: sympy.Number) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return self._print(sympy.Float(np.e, 17))

    def _print_Function(self, call: sympy.Function) -> str:
        name = call.func.__name__
        if name == "clip":
            text = self._print(call.args[0])
            for limit, function in zip(call.args[1:], ("max", "min"), strict=True):
                if not limit.has(sympy.oo, -sympy.oo):
                    text = f"{function}({text}, {self._print(limit)})"
            return text
        if name == "int_" and isinstance(call.args[0], sympy.Expr):
            name = "truncate"
        return self._form(name, call.args)

    def _print_Relational(self, relation: sympy.Rel) -> str:
        operator = self.forms.get(relation.rel_op, relation.rel_op)
        return f"(({self._print(relation.lhs)}){operator}({self._print(relation.rhs)}))"

    def _print_And(self, condition: sympy.Basic) -> str:
        return f"({self.forms[type(condition).__name__].join(map(self._print, condition.args))})"

    _print_Or = _print_And

    def _print_Not(self, condition: sympy.Not) -> str:
        return self._form("Not", condition.args)


def _past_value(system: System, past: Delayed) -> sympy.Expr:
    """Write a delayed quantity in delayed state variables, since only those have a history."""
    earlier = {x: sympy.Function("delay")(symbol(x), past.delay) for x in system.derivatives}
    earlier[T.name] = clip(T - past.delay, 0, sympy.oo)
    return substitute(system.value_of(past.variable), earlier)


def own_first(field: Derivation) -> list[str]:
    """Return a mean field's parameters, beginning with those that the circuit names."""
    names = (name for name in field.system.parameters if name in field.constants)
    return sorted(names, key=lambda name: name not in field.form.parameters)


class Listing:
    """A mean field's parameters, quantities and derivatives, in another language.

    Parameters beyond the printer's `most_parameters` are written as numbers. A formula of more than
    its `widest` characters is written in parts, which are quantities of their own.
    """

    def __init__(self, field: Derivation, printer: type[Printer]) -> None:
        system = field.system
        formulas = {n: units_to_working(d.expression) for n, d in field.terms.definitions.items()}
        formulas |= {name: _past_value(system, past) for name, past in system.delays.items()}
        named = formulas.keys() - system.derivatives.keys()
        needs = {n: sorted(names_in(f) & named) for n, f in formulas.items() if n in named}
        ordered = list(TopologicalSorter(needs).static_order())
        kept = set(own_first(field)[: printer.most_parameters])
        parameters = [name for name in system.parameters if name in kept]
        numbers = {n: f"({float(system.parameters[n])!r})" for n in own_first(field)[len(kept) :]}
        shown = [
            f"{name}_out"
            for name in ordered
            if system.dimensions[name] is RATE and name not in system.delays
        ]
        self.names = short_names(
            [*system.derivatives, *parameters, *ordered, *shown],
            printer.reserved,
            printer.longest_name,
        )
        self._printer, self._widest = printer(self.names | numbers), printer.widest
        taken = {name.lower() for name in self.names.values()}
        self._spare_names = (f"part{k}" for k in count(1) if f"part{k}" not in taken)
        self.write = self._printer.doprint
        self.parameters = {self.names[name]: system.parameters[name] for name in parameters}
        self.quantities: dict[str, str] = {}
        for name in ordered:  # one by one, since each must follow its parts
            self.quantities[self.names[name]] = self._in_parts(formulas[name])
        self.derivatives = {
            self.names[name]: self._in_parts(formulas[name]) for name in system.derivatives
        }
        self.rates = {self.names[name]: self.names[name.removesuffix("_out")] for name in shown}
        title = re.sub(r"[^A-Za-z0-9_ .-]", " ", field.form.name)
        self.comments = [f"The mean field of {title:.150}.", _UNITS]
        if numbers:
            self.comments.append(
                f"{printer.language} has no room for {len(numbers)} further parameters, so they "
                "are written as numbers."
            )
        self.comments += [
            f"{new} stands for {old}" for old, new in self.names.items() if new != old
        ]

    def _in_parts(self, formula: sympy.Basic) -> str:
        """Return the text of a formula, with names for its parts if it is too long."""
        text, parts = self.write(formula), formula.args
        if self._widest is None or len(text) <= self._widest:
            return text
        if isinstance(formula, sympy.Add | sympy.Mul):
            size = math.ceil(len(parts) / math.ceil(1.2 * len(text) / self._widest))
            parts = [formula.func(*parts[k : k + size]) for k in range(0, len(parts), size)]
        shorter = formula.func(*map(self._named, parts))
        return self._in_parts(shorter) if shorter != formula else text

    def _named(self, part: sympy.Basic) -> sympy.Basic:
        if part.is_Atom:
            return part
        if not isinstance(part, sympy.Expr):  # A condition cannot be a quantity, but its sides can.
            return part.func(*map(self._named, part.args))
        text, name = self._in_parts(part), next(self._spare_names)
        # The space keeps it apart from every name of the model.
        self.quantities[name], self._printer.names[f"{name} "] = text, name
        return sympy.Symbol(f"{name} ", real=True)
