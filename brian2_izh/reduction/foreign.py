"""A mean field in the languages of XPPAUT and AUTO-07p."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from graphlib import TopologicalSorter
from itertools import count
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..errors import InputError
from ..model.expressions import names_in, units_to_working
from ..model.units import RATE, to_working
from .any_model import check_autonomous
from .magnitudes import magnitudes
from .mean_field import MeanField
from .vector_field import VectorField, find_equilibria

_UNITS = "Times are in ms and rates per ms; other units are mV, pA, nS and pF."
_FUNCTIONS = {"abs", "exp", "log", "max", "min", "sqrt"} | {
    form.format(name) for name in ("sin", "cos", "tan") for form in ("{}", "a{}", "{}h")
}
_XPP_OWN = """t pi if then else not sum of int mod flr ceil ln log10 atan2 heav sign ran normal
    delay shift ishift del_shft hom_bcs erf erfc lgamma poisson besselj bessely besseli start end
    set mouse_x mouse_y mouse_vx mouse_vy nxxqq"""
_FORTRAN_OWN = "t pi sign merge modulo aint func ndim state icp par ijac slope dfdu dfdp"
_XPP_WORDS = {*_FUNCTIONS, *_XPP_OWN.split(), *(f"arg{k}" for k in range(1, 21))}
_FORTRAN_WORDS = {*_FUNCTIONS, *_FORTRAN_OWN.split()}
# AUTO keeps the period and other results in PAR(11) to PAR(14).
_AUTO_RESERVED = range(11, 15)


def short_names(names: Iterable[str], reserved: set[str], longest: int) -> dict[str, str]:
    """Return names that are short enough, and distinct when letter case is ignored."""
    names, taken = list(names), set(reserved)
    chosen = {}
    # Names that can stay go first, so that a shortened one never displaces them.
    for name in names:
        if len(name) <= longest and name.lower() not in taken:
            chosen[name] = name
            taken.add(name.lower())
    for name in names:
        stem = name if len(name) <= longest else name.replace("_", "")
        for suffix in ("" if number == 1 else str(number) for number in count(1)):
            if name in chosen:
                break
            if (candidate := stem[: longest - len(suffix)] + suffix).lower() not in taken:
                chosen[name] = candidate
                taken.add(candidate.lower())
    return {name: chosen[name] for name in names}


class _Printer(StrPrinter):
    """What the two languages share."""

    language: ClassVar[str]
    #: How each function, comparison or connective beyond the shared ones is written.
    forms: ClassVar[dict[str, str]]

    def __init__(self, names: dict[str, str]) -> None:
        super().__init__()
        self.names = {"t": "t", **names}

    def _form(self, name: str, arguments: Iterable[Any]) -> str:
        if name not in self.forms and name.lower() not in _FUNCTIONS:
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


class _XppPrinter(_Printer):
    language = "XPPAUT"
    forms: ClassVar = {
        "int_": "{}",
        "floor": "flr({})",
        "ceiling": "(-flr(-({})))",
        "log": "ln({})",
        "sign": "sign({})",
        "Mod": "mod({}, {})",
        "And": "&",
        "Or": "|",
        "Not": "(1-{})",
    }


class _FortranPrinter(_Printer):
    language = "AUTO"
    forms: ClassVar = {
        "int_": "merge(1d0, 0d0, {})",
        "truncate": "aint({})",
        "sign": "sign(1d0, {})",
        "Mod": "modulo({}, {})",
        "!=": "/=",
        "And": " .and. ",
        "Or": " .or. ",
        "Not": "(.not. {})",
    }

    def _print_Float(self, number: sympy.Number) -> str:
        text = repr(float(number))
        return text.replace("e", "d") if "e" in text else f"{text.removesuffix('.0')}d0"

    _print_Integer = _print_Zero = _print_Rational = _print_Float

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        # A negative base needs a whole exponent to stay an integer.
        if not power.exp.is_Integer:
            return super()._print_Pow(power, rational)
        base = self.parenthesize(power.base, PRECEDENCE["Pow"], strict=False)
        return f"{base}**{power.exp}" if power.exp > 0 else f"{base}**({power.exp})"


class _Listing:
    """A mean field's parameters, quantities and derivatives, in another language."""

    def __init__(
        self, field: MeanField, printer: type[_Printer], reserved: set[str], longest: int
    ) -> None:
        system = field._system
        formulas = {n: units_to_working(d.expression) for n, d in field._terms.definitions.items()}
        named = formulas.keys() - system.derivatives.keys()
        needs = {n: sorted(names_in(f) & named) for n, f in formulas.items() if n in named}
        ordered = list(TopologicalSorter(needs).static_order())
        parameters = [name for name in system.parameters if name in field.namespace]
        shown = [f"{name}_out" for name in ordered if system.dimensions[name] is RATE]
        self.names = short_names(
            [*system.derivatives, *parameters, *ordered, *shown], reserved, longest
        )
        self.write = printer(self.names).doprint
        self.parameters = {self.names[name]: system.parameters[name] for name in parameters}
        self.quantities = {self.names[name]: self.write(formulas[name]) for name in ordered}
        self.derivatives = {
            self.names[name]: self.write(formulas[name]) for name in system.derivatives
        }
        self.rates = {self.names[name]: self.names[name.removesuffix("_out")] for name in shown}
        title = re.sub(r"[^A-Za-z0-9_ .-]", " ", field.circuit.name)
        self.comments = [f"The mean field of {title}.", _UNITS]
        self.comments += [
            f"{new} stands for {old}" for old, new in self.names.items() if new != old
        ]


def xpp_source(field: MeanField) -> str:
    """Return an ODE file."""
    listing = _Listing(field, _XppPrinter, _XPP_WORDS, longest=9)
    duration = to_working(field.circuit.duration) if field.circuit.duration is not None else 1000.0
    starts = zip(listing.derivatives, field._system.initial.values(), strict=True)
    lines = [f"# {comment}" for comment in listing.comments]
    lines += [f"par {name}={float(value)!r}" for name, value in listing.parameters.items()]
    lines += [f"{name}={text}" for name, text in listing.quantities.items()]
    lines += [f"{name}'={text}" for name, text in listing.derivatives.items()]
    lines += [f"aux {name}={text}" for name, text in listing.rates.items()]
    lines += [f"init {name}={float(value)!r}" for name, value in starts]
    # XPPAUT cuts a line at about a thousand characters, unless it is continued.
    lines = [
        "\\\n".join(textwrap.wrap(line, 200, break_long_words=False, break_on_hyphens=False))
        for line in lines
    ]
    sizes = magnitudes(field._system, {})
    error = f"1e{round(np.log10(sizes.min())) - 11}"
    bound = f"1e{round(np.log10(sizes.max())) + 9}"
    lines.append(
        f"@ meth=cvode, toler=1e-9, atoler={error}, total={duration:g}, dt={duration / 20000:g}"
    )
    lines.append(f"@ maxstor=25000, bound={bound}, xhi={duration:g}")
    return "\n".join([*lines, "done", ""])


def _numbered(parameters: Iterable[str]) -> dict[int, str]:
    slots = (slot for slot in count(1) if slot not in _AUTO_RESERVED)
    return {slot: name for name, slot in zip(parameters, slots, strict=False)}


def _fortran_listing(field: MeanField) -> _Listing:
    check_autonomous(field._system, "the auto export")
    # AUTO keeps only this many characters of a name in its constants.
    return _Listing(field, _FortranPrinter, _FORTRAN_WORDS, longest=13)


def auto_constants(field: MeanField) -> str:
    """Return a constants file that follows the equilibria in the first parameter."""
    listing = _fortran_listing(field)
    slots = _numbered(listing.parameters)
    return (
        f"parnames = {slots | {11: 'PERIOD'}}\n"
        f"unames = {dict(enumerate(listing.derivatives, 1))}\n"
        f"NDIM = {len(listing.derivatives)}, NPAR = {max([*slots, *_AUTO_RESERVED])}, ICP = [1]\n"
        "IPS = 1, IRS = 0, ILP = 1, ISP = 2, ISW = 1, JAC = 0, NBC = 0, NINT = 0, IPLT = 0\n"
        "NTST = 60, NCOL = 4, IAD = 3, NMX = 2000, NPR = 0, MXBF = 0, IID = 0\n"
        "ITMX = 12, ITNW = 7, NWTN = 3, EPSL = 1e-9, EPSU = 1e-9, EPSS = 1e-7\n"
        "DS = 0.001, DSMIN = 1e-9, DSMAX = 0.02, IADS = 1, THL = {11: 0.0}, THU = {}\n"
    )


def _starting_equilibrium(field: MeanField) -> Any:
    """Return the equilibrium nearest the initial state, since AUTO cannot search for one."""
    vector_field = VectorField(field._system)
    with np.errstate(all="ignore"):
        states = find_equilibria(vector_field, np.empty((1, 0)), starts=500)[0]
    if not len(states):
        raise InputError(
            f"{field.circuit.name} has no equilibrium at these parameter values, and AUTO needs "
            "one to start from. Set values at which it has one."
        )
    nearest = np.linalg.norm(states - vector_field.initial, axis=1).argmin()
    return states[nearest] * vector_field.unit


def auto_source(field: MeanField) -> str:
    """Return an equations file in Fortran."""
    listing = _fortran_listing(field)
    slots, variables = _numbered(listing.parameters), dict(enumerate(listing.derivatives, 1))
    func = [
        "integer, intent(in) :: ndim, icp(*), ijac",
        "double precision, intent(in) :: state(ndim), par(*)",
        "double precision, intent(out) :: slope(ndim)",
        "double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)",
        "double precision, parameter :: pi = 4*atan(1d0)",
        *(
            f"double precision :: {', '.join(names)}"
            for names in (listing.derivatives, listing.parameters, listing.quantities)
            if names
        ),
        *(f"{name} = state({slot})" for slot, name in variables.items()),
        *(f"{name} = par({slot})" for slot, name in slots.items()),
        *(f"{name} = {text}" for name, text in listing.quantities.items()),
        *(f"slope({slot}) = {listing.derivatives[name]}" for slot, name in variables.items()),
    ]

    def setting(target: str, value: float, name: str) -> str:
        return f"{target} = {listing.write(sympy.Float(value, 17))}  ! {name}"

    start = zip(variables.items(), _starting_equilibrium(field), strict=True)
    stpnt = [
        "integer, intent(in) :: ndim",
        "double precision, intent(inout) :: state(ndim), par(*)",
        "double precision, intent(in) :: t",
        *(setting(f"par({slot})", listing.parameters[name], name) for slot, name in slots.items()),
        *(setting(f"state({slot})", value, name) for (slot, name), value in start),
    ]
    comments = [*listing.comments, "", "Constants, for the file c.NAME beside NAME.f90:"]
    parts = [
        "\n".join(f"! {line}".rstrip() for line in comments + auto_constants(field).splitlines())
    ]
    parts.append(_subroutine("func", "(ndim, state, icp, par, ijac, slope, dfdu, dfdp)", func))
    parts.append(_subroutine("stpnt", "(ndim, state, par, t)", stpnt))
    parts += [_subroutine(name, "", []) for name in ("bcnd", "icnd", "fopt", "pvls")]
    return "\n\n".join(parts) + "\n"


def _subroutine(name: str, arguments: str, statements: list[str]) -> str:
    lines = [f"subroutine {name}{arguments}"]
    for statement in ["implicit none", *statements] if statements else []:
        # With an ampersand on both lines, Fortran allows a break anywhere.
        pieces = textwrap.wrap(statement, 110, drop_whitespace=False, break_on_hyphens=False)
        lines.append("  " + "&\n    &".join(pieces))
    return "\n".join([*lines, f"end subroutine {name}"])
