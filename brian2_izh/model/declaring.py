"""Shorthand for the declarations of the published cells."""

from collections.abc import Mapping
from typing import Any

from .fields import Field, check_type

Initial = Mapping[str, Field] | None


def arguments(scope: Mapping[str, Any], *others: str) -> dict[str, Field]:
    """Return a constructor's arguments that are parameters of its cell."""
    skipped = {"self", "__class__", "initial", *others}
    return {name: value for name, value in scope.items() if name not in skipped}


def starting(default: Mapping[str, Field], initial: Initial) -> dict[str, Field]:
    """Return the default starting values with the user's laid over them."""
    return {**default, **check_type("initial", initial or {}, Mapping, "a dict of values")}


def plain(*names: str) -> str:
    """Return the lines that declare parameters without a unit."""
    return "".join(f"\n{name} : 1" for name in names)
