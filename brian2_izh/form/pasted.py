"""Reads what a Brian2 script writes in another way than a cell's declaration does."""

import re
from collections.abc import Mapping

from brian2 import Equations

from ..errors import InputError
from ..fields.field import Field, Sampled
from ..symbolic.equations import lines_of
from ..symbolic.expressions import FUNCTIONS, without_comments

_DRAW = re.compile(r"\b(randn?)\s*\(\s*\)")


def as_text(equations: str | Equations) -> str:
    """Return an ``Equations`` object as a string, and anything else as it is."""
    is_object = isinstance(equations, Equations)
    return "\n".join(map(str, lines_of(equations))) if is_object else equations


def without_calls(text: str, parameters: Mapping[str, Field]) -> str:
    """Return code in which ``stim(t)`` and ``stim(t, i)`` are just the parameter ``stim``."""
    for name in parameters.keys() - set(FUNCTIONS):
        value = parameters[name]
        has_columns = isinstance(value, Sampled) and value.values.ndim > 1
        arguments = r"\s*t\s*,\s*i\s*" if has_columns else r"\s*t\s*"
        text = re.sub(rf"\b{name}\s*\({arguments}\)", name, text)
        if isinstance(value, Sampled):
            _refuse_call(text, name, "t, i" if has_columns else "t")
    return text


def _refuse_call(text: str, name: str, arguments: str) -> None:
    for line in without_comments(text).splitlines():
        if re.search(rf"\b{name}\s*\(", line.partition(":")[0]):
            raise InputError(
                f"{line.strip()!r} calls {name} with other arguments than {name}({arguments}). "
                "Write it so, and shift or reorder the array instead."
            )


def at_median(text: str) -> str:
    """Return an expression with each ``rand()`` and ``randn()`` replaced by its median."""
    return _DRAW.sub(lambda call: "0.5" if call[1] == "rand" else "0.0", text)


def with_named_draws(text: str) -> tuple[str, dict[str, str]]:
    """Return an expression with a new name for each random call, and the function of each."""
    functions: dict[str, str] = {}

    def named(call: re.Match[str]) -> str:
        functions[name := f"_draw{len(functions)}"] = call[1]
        return name

    return _DRAW.sub(named, text), functions
