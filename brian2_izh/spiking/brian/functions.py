"""Functions for generated code, each in a form that its target can vectorise."""

from importlib.resources import files

import numpy as np
from brian2 import Function

from ...symbolic.expressions import NumericFunction

# The library's log is a call, which stops the compiler from vectorising the loop around it. This
# one scales the ratio by a power of two until it is near 1, and takes a minimax polynomial for
# artanh. Its error is below 1e-9, and far smaller for the ratios near 1 that most steps have.
_LOG_RATIO = """
template<typename Real, typename Bits, int Mantissa>
static inline Real _log_ratio_of(Real a, Real b)
{
    const int exponent_bits = 8*sizeof(Real) - Mantissa;
    const Bits one = 1, sign = one << (exponent_bits - 1);
    union Word { Real real; Bits bits; };
    Word top = {a}, bottom = {b}, offset = {Real(one << Mantissa)}, power;
    const Bits shift = (top.bits - bottom.bits + (one << (Mantissa - 1))) >> Mantissa;
    top.bits -= shift << Mantissa;
    power.bits = shift ^ (offset.bits | sign);
    offset.bits |= sign;
    const Real s = (top.real - b)/(top.real + b), q = s*s;
    const Real series = 2 + q*(Real(0.6666705074) + q*(Real(0.3995039688) + q*Real(0.3048483297)));
    Word exponent = {power.real - offset.real};
    // Passing through the integers keeps -ffast-math from spreading the subtraction out.
    exponent.bits &= ~one;
    return exponent.real*Real(0.6931471805599453) + s*series;
}
static inline double izh_log_ratio(double a, double b)
{ return _log_ratio_of<double, uint64_t, 52>(a, b); }
static inline float izh_log_ratio(float a, float b)
{ return _log_ratio_of<float, uint32_t, 23>(a, b); }
"""
# Likewise for exp: a power of two, made from its bits, times a series. Its error is about 1e-11.
_EXP = """
template<typename Real, typename Bits, int Mantissa, int Bias>
static inline Real _exp_of(Real x)
{
    const Real limit = Real(0.68*Bias), size = std::abs(x);
    x = std::copysign(size > limit ? limit : size, x);
    const int32_t biased = int32_t(x*Real(1.4426950408889634) + Real(Bias + 0.5));
    const Real r = x - Real(biased - Bias)*Real(0.6931471805599453);
    union { Bits bits; Real real; } power = {Bits(biased) << Mantissa};
    const Real tail = Real(1./720) + r*(Real(1./5040) + r*(Real(1./40320) + r*Real(1./362880)));
    const Real middle = Real(1./6) + r*(Real(1./24) + r*(Real(1./120) + r*tail));
    return power.real*(1 + r*(1 + r*(Real(0.5) + r*middle)));
}
static inline double izh_exp(double x) { return _exp_of<double, int64_t, 52, 1023>(x); }
static inline float izh_exp(float x) { return _exp_of<float, int32_t, 23, 127>(x); }
"""


def _function(
    name: str,
    arguments: str,
    numpy: NumericFunction,
    c: str,
    cython: str,
    cpp: str | None = None,
) -> Function:
    names = arguments.split()
    function = Function(
        numpy,
        arg_units=[None] * len(names),
        arg_types=["boolean" if n == "condition" else "any" for n in names],
        return_unit=1,
    )
    typed = ", ".join("bool condition" if n == "condition" else f"{n.upper()} {n}" for n in names)
    types = ", ".join(f"typename {n.upper()}" for n in names if n != "condition")
    definition = f"template<{types}> {{}} inline A {name}({typed}) {{{{ return {c}; }}}}"
    doubles = ", ".join("bint condition" if n == "condition" else f"double {n}" for n in names)
    add = function.implementations.add_implementation
    add("numpy", numpy)
    add("cython", f"cdef inline double {name}({doubles}) noexcept:\n    return {cython}", name=name)
    add("cpp", cpp or definition.format("static"), name=name)
    add("cuda", definition.format("__host__ __device__"), name=name)
    return function


FUNCTIONS = {
    name: _function(name, *forms)  # type: ignore[arg-type]
    for name, forms in {
        "izh_select": ("condition a b", np.where, "condition ? a : A(b)", "a if condition else b"),
        "izh_smaller": ("a b", np.fmin, "a < A(b) ? a : A(b)", "a if a < b else b"),
        "izh_larger": ("a b", np.fmax, "a > A(b) ? a : A(b)", "a if a > b else b"),
        "izh_log_ratio": ("a b", lambda a, b: np.log(a / b), "log(a/b)", "log(a/b)", _LOG_RATIO),
        "izh_exp": ("a", lambda a: np.exp(np.fmin(a, 600.0)), "exp(a)", "exp(a)", _EXP),
    }.items()
}
# This one is never called. Templates ask for it, and so get the generator's source.
FUNCTIONS["izh_draws"] = Function(None, arg_units=[], return_unit=1)
FUNCTIONS["izh_draws"].implementations.add_implementation(
    "cpp", (files(__package__) / "templates" / "draws.h").read_text(encoding="utf-8")
)
