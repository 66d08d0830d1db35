"""Pins what users may rely on. Run this file to print the lines for ``public_api.txt``."""

import inspect
from pathlib import Path

import pytest

import brian2_izh as izh
from brian2_izh.fields.checks import show

# Users receive these from functions, and never construct them.
RETURNED = {
    "BifurcationDiagram",
    "Branch",
    "Comparison",
    "Fit",
    "MeanField",
    "PhasePlane",
    "Solution",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    # Brian2 versions print quantities differently.
    bare = [p.replace(default=show(p.default)) if hasattr(p.default, "dim") else p for p in bare]
    return str(inspect.Signature(bare))


def public_objects():
    for prefix, module in (("", izh), ("catalog.", izh.catalog)):
        for name in sorted(set(module.__all__) - {"catalog"}):
            value = getattr(module, name)
            yield f"{prefix}{name}", value
            if inspect.isclass(value):
                ours = [base for base in value.__mro__ if base.__module__.startswith("brian2_izh")]
                members = {key for base in ours for key in vars(base) if not key.startswith("_")}
                for member in sorted(members - getattr(value, "__dataclass_fields__", {}).keys()):
                    yield f"{prefix}{name}.{member}", getattr(value, member)


def public_lines():
    for name, value in public_objects():
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        if is_error:
            yield f"{name} is a {value.__base__.__name__}"
        else:
            yield name + (signature(value) if callable(value) and name not in RETURNED else "")


def test_the_public_signatures_are_the_pinned_ones():
    pinned = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
    assert list(public_lines()) == pinned


def test_everything_public_has_a_docstring():
    assert [
        n for n, value in public_objects() if callable(value) and not inspect.getdoc(value)
    ] == []


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Cellgroup"):
        _ = izh.Cellgroup


if __name__ == "__main__":
    print("\n".join(public_lines()))
