"""Names that generated code needs for itself, so that a model cannot have them."""

import re
from collections.abc import Iterable

from brian2 import get_device

from ...compilation.compiler import BuildError
from ...errors import InputError

_EVERYWHERE = r"izh_\w+|variables|not_refractory"
# Brian2's methods keep the new value of x in _x, and a group has these with an underscore itself.
_BOOKKEEPING = "stiffness unstable false overshot fired held kicked last_spike idx cond spikespace"
_CPP = """alignas alignof and_eq asm auto bitand bitor bool case catch char char16_t char32_t compl
    const const_cast constexpr decltype default delete do double dynamic_cast enum explicit export
    extern false float friend goto inline long mutable namespace new noexcept not_eq nullptr
    operator or_eq private protected public register reinterpret_cast short signed sizeof static
    static_assert static_cast struct switch template this thread_local throw true typedef typeid
    typename union unsigned using virtual void volatile wchar_t xor xor_eq
    size_t u?int[0-9]+_t errno stdin stdout stderr NULL EOF NAN INFINITY HUGE_VAL RAND_MAX
    M_(PI|E|LN2|LN10|SQRT2) (INT|LONG|CHAR|DBL|FLT)_(MIN|MAX) EIO EDOM ERANGE ETIME ELOOP"""
_RESERVED = {
    "numpy": "len logical_not logical_and logical_or slice LazyArange",
    "cython": "cdef cpdef cimport ctypedef include sizeof range NULL DEF IF ELIF ELSE",
    "cpp": _CPP,
    "cuda": f"{_CPP} threadIdx blockIdx blockDim gridDim tid bid",
}


class ReservedName(InputError, BuildError):
    """A name was refused. As with a failed build, the device "auto" then tries the next."""


def check_names(names: Iterable[str]) -> None:
    """Refuse a name that the current device's code could not hold."""
    target = get_device().code_object_class().generator_class.class_name
    reserved = "|".join(_RESERVED.get(target, "").split())
    for name in names:
        if re.fullmatch(_EVERYWHERE, name):
            raise InputError(f"The name {name!r} is taken in generated code. Rename it.")
        if re.fullmatch(reserved, name):
            kind = ReservedName if target in ("cpp", "cuda") else InputError
            raise kind(f"The name {name!r} has its own meaning in {target} code. Rename it.")


def check_stepped_names(variables: Iterable[str]) -> None:
    """Refuse a variable that one of Brian2's methods would mix up with a group's bookkeeping."""
    for name in sorted(set(variables) & set(_BOOKKEEPING.split())):
        raise InputError(f"The name {name!r} is taken in the code of this method. Rename it.")
