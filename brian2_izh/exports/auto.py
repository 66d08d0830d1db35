"""A mean field as the equations and constants of AUTO-07p."""

import textwrap
from collections.abc import Iterable
from itertools import count
from typing import ClassVar

import numpy as np
import sympy
from sympy.printing.precedence import PRECEDENCE

from ..errors import InputError
from ..reduction.derivation import Derivation
from ..symbolic.units import Array
from ..systems.checks import check_constant_input
from ..systems.vector_field import VectorField, find_equilibria
from .listing import SHARED_FUNCTIONS, Listing, Printer, own_first

_FORTRAN_OWN = "t pi sign merge modulo aint func ndim state icp par ijac slope dfdu dfdp"
# AUTO keeps the period and other results in PAR(11) to PAR(14).
_AUTO_RESERVED = range(11, 15)
# AUTO reads 2,048 characters of a line, and its Python front end puts all names in one.
_ROOM_FOR_NAMES, _ROOM_FOR_PARAMETERS = 2020, 1950


class _FortranPrinter(Printer):
    language = "AUTO"
    reserved = SHARED_FUNCTIONS.union(_FORTRAN_OWN.split())
    longest_name = 13  # AUTO keeps only this many characters of a name in its constants.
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


def _numbered(parameters: Iterable[str]) -> dict[int, str]:
    slots = (slot for slot in count(1) if slot not in _AUTO_RESERVED)
    return {slot: name for name, slot in zip(parameters, slots, strict=False)}


def _first_names(names: Iterable[tuple[int, str]], room: int) -> dict[int, str]:
    """Return as many names as AUTO can read. It knows the others by their numbers."""
    kept: dict[int, str] = {}
    for slot, name in names:
        if len(str(kept | {slot: name})) > room:
            break
        kept[slot] = name
    return dict(sorted(kept.items()))


def auto_constants(field: Derivation) -> str:
    """Return a constants file that follows the equilibria in the first parameter."""
    listing = Listing(field, _FortranPrinter)
    slots = _numbered(listing.parameters)
    slot_of = {name: slot for slot, name in slots.items()}
    names = [listing.names[name] for name in own_first(field)]
    numbered = [(11, "PERIOD"), *((slot_of[name], name) for name in names)]
    parameters = _first_names(numbered, _ROOM_FOR_PARAMETERS)
    room = _ROOM_FOR_NAMES - len(str(parameters))
    return (
        f"parnames = {parameters}\n"
        f"unames = {_first_names(enumerate(listing.derivatives, 1), room)}\n"
        f"NDIM = {len(listing.derivatives)}, NPAR = {max([*slots, *_AUTO_RESERVED])}, ICP = [1]\n"
        "IPS = 1, IRS = 0, ILP = 1, ISP = 2, ISW = 1, JAC = 0, NBC = 0, NINT = 0, IPLT = 0\n"
        "NTST = 60, NCOL = 4, IAD = 3, NMX = 2000, NPR = 0, MXBF = 0, IID = 0\n"
        "ITMX = 12, ITNW = 7, NWTN = 3, EPSL = 1e-9, EPSU = 1e-9, EPSS = 1e-7\n"
        "DS = 0.001, DSMIN = 1e-9, DSMAX = 0.02, IADS = 1, THL = {11: 0.0}, THU = {}\n"
    )


def _starting_equilibrium(field: Derivation) -> Array:
    """Return the equilibrium nearest the initial state, since AUTO cannot search for one."""
    vector_field = VectorField(field.system)
    with np.errstate(all="ignore"):
        states = find_equilibria(vector_field, np.empty((1, 0)), starts=500)[0]
    if not len(states):
        raise InputError(
            f"{field.form.name} has no equilibrium at these parameter values, and AUTO needs "
            "one to start from. Set values at which it has one."
        )
    nearest = np.linalg.norm(states - vector_field.initial, axis=1).argmin()
    return states[nearest] * vector_field.unit


def auto_source(field: Derivation) -> str:
    """Return an equations file in Fortran."""
    check_constant_input(field.system, "the auto export")
    listing = Listing(field, _FortranPrinter)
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
