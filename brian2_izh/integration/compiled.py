"""Compiles a System's equations together with the integrator in ``integrate.cpp``."""

import ctypes
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.simplify.cse_main import tree_cse

from ..compilation.library import load_library
from ..symbolic.expressions import weighted_terms

_HEADER = """#include <math.h>
struct Term { double weight; int index; };
static inline double clip(double x, double low, double high)
{ return x < low ? low : x > high ? high : x; }
static inline double exprel(double x) { return x == 0 ? 1 : expm1(x)/x; }
static inline double modulo(double x, double period) { return x - period*floor(x/period); }
"""


class History(ctypes.Structure):
    """The struct of the same name in ``integrate.cpp``."""

    _fields_ = (
        ("values", ctypes.c_void_p),
        ("length", ctypes.c_long),
        ("next", ctypes.c_long),
        ("spacing", ctypes.c_double),
        ("tap_source", ctypes.c_void_p),
        ("tap_delay", ctypes.c_void_p),
    )


class _Printer(C99CodePrinter):
    def __init__(self, places: dict[str, str]) -> None:
        functions = {"int_": "trunc", "clip": "clip", "exprel": "exprel"}
        super().__init__({"user_functions": functions, "order": "none"})
        self._places = places

    def text(self, expression: sympy.Expr) -> str:
        # doprint would sort the terms, and break long lines.
        return self._print(expression)

    def _print_Symbol(self, name: sympy.Symbol) -> str:
        return self._places.get(name.name, name.name)

    def _print_Integer(self, number: sympy.Integer) -> str:
        # The size of a unit such as the coulomb can overflow any type of integer.
        return str(number.p) if abs(number.p) < 2**15 else repr(float(number))

    def _print_Mod(self, call: sympy.Mod) -> str:
        return f"modulo({self.stringify(call.args, ', ')})"

    def _print_Function(self, call: sympy.Function) -> str:
        if call.func.__name__ == "int_":
            return f"trunc((double)({self._print(call.args[0])}))"
        return super()._print_Function(call)


def _long_sums(expression: sympy.Expr) -> Iterator[sympy.Expr]:
    if weighted_terms(expression) is not None:
        yield expression
        return
    for argument in expression.args:
        yield from _long_sums(argument)


def _as_loops(name: sympy.Symbol, total: sympy.Expr, places: dict[str, str]) -> str:
    """Return a long sum as loops over tables, which compile far faster than its terms would."""
    rows = defaultdict(list)
    for weight, term in weighted_terms(total) or ():
        array, _, index = places[term.name].rstrip("]").partition("[")
        rows[array].append(f"{{{weight!r}, {index}}}")
    loops = (
        f"{{ static const Term terms[] = {{{', '.join(table)}}};\n"
        f"  for (const Term &term : terms) {name} += term.weight*{array}[term.index]; }}"
        for array, table in rows.items()
    )
    return "\n".join([f"double {name} = 0;", *loops])


def _body(expressions: Sequence[sympy.Expr], places: dict[str, str]) -> str:
    names = sympy.numbered_symbols("_shared", real=True)
    found = dict.fromkeys(total for expression in expressions for total in _long_sums(expression))
    sums = dict(zip(found, names, strict=False))
    shared, reduced = tree_cse([e.xreplace(sums) for e in expressions], names, order="none")
    printer = _Printer(places)
    lines = [_as_loops(name, total, places) for total, name in sums.items()]
    lines += [f"const double {name} = {printer.text(value)};" for name, value in shared]
    return "\n".join(lines + [f"out[{k}] = {printer.text(e)};" for k, e in enumerate(reduced)])


@lru_cache(maxsize=32)
def compiled_advance(
    command: tuple[str, ...],
    variables: tuple[str, ...],
    parameters: tuple[str, ...],
    taps: tuple[str, ...],
    derivatives: tuple[sympy.Expr, ...],
    sources: tuple[sympy.Expr, ...],
) -> Callable[..., int]:
    """Return the function ``advance`` of ``integrate.cpp`` for these equations."""
    arrays = {"y": variables, "p": parameters, "lag": taps}
    places = {n: f"{array}[{k}]" for array, names in arrays.items() for k, n in enumerate(names)}
    is_small = len(variables) <= 16
    source = f"""{_HEADER}
enum {{ VARIABLES = {len(variables)}, SOURCES = {len(sources)}, TAPS = {len(taps)} }};
enum {{ PARAMETERS = {len(parameters)} }};
{"inline __attribute__((always_inline))" if is_small else ""}
static void derivatives(double t, const double *y, const double *p, const double *lag, double *out)
{{\n{_body(derivatives, places)}\n}}
static void sources(const double *y, const double *p, double *out)
{{\n{_body(sources, places)}\n}}
{Path(__file__).with_name("integrate.cpp").read_text()}"""
    # Full optimisation of hundreds of equations takes longer than it saves.
    level = "-O3" if is_small else "-O2" if len(variables) < 150 else "-O1"
    advance = load_library(source, command, [level, "-fno-math-errno", "-freciprocal-math"]).advance
    address, real = ctypes.c_void_p, ctypes.c_double
    advance.argtypes = [*[address] * 2, *[real] * 2, *[address] * 2, ctypes.c_long]
    advance.argtypes += [*[address] * 3, *[real] * 2, address]
    return advance
