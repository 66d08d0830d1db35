"""Gives the points of a sweep their mean fields from one derivation."""

import copy
from collections.abc import Mapping

import numpy as np
import sympy

from ...model.circuit import Declaration, circuit_form
from ...reduction.derivation import Derivation, derive
from ...reduction.parts import split
from ...reduction.recipe import Recipe
from ...symbolic.expressions import T, names_in
from ...symbolic.units import UNITS, to_working, with_dimension
from .grid import circuit_at


class SharedDerivation:
    """The mean fields of a circuit at other values of the same few parameters."""

    def __init__(self, circuit: Declaration, recipe: Recipe) -> None:
        self._circuit, self._recipe = circuit, recipe
        self._is_in_parts = split(circuit_form(circuit), ()) is not None
        self._field: Derivation | None = None
        self._signs: dict[sympy.Expr, float | None] = {}
        self._starts: dict[str, sympy.Expr] = {}

    def at(self, values: Mapping[str, float]) -> Derivation:
        """Return a mean field to run at these SI values. Its circuit may be another point's.

        It is derived again only if a sign that the last derivation relied on has changed.
        """
        if self._field is not None and (field := self._moved(self._field, values)) is not None:
            return field
        self._field = field = derive(circuit_at(self._circuit, values), self._recipe)
        terms = field.terms
        known = {T.name, *terms.parameters, *terms.tables, *UNITS}
        used = {expression: names_in(expression) for expression in terms.evaluated}
        self._signs = {
            expression: np.sign(terms.value(expression)) if names <= known else None
            for expression, names in used.items()
            if names & values.keys() or not names <= known
        }
        self._starts = {n: e for n, e in terms.initial.items() if names_in(e) & values.keys()}
        return field

    def to_run(self, values: Mapping[str, float]) -> Derivation:
        """Return what `at` would, or one that runs in parts, which are quick to derive."""
        if self._is_in_parts:
            return derive(circuit_at(self._circuit, values), self._recipe)
        return self.at(values)

    def _moved(self, field: Derivation, values: Mapping[str, float]) -> Derivation | None:
        terms = copy.copy(field.terms)
        changed = {name: with_dimension(v, terms.dimensions[name]) for name, v in values.items()}
        terms.parameters, terms.evaluated = terms.parameters | changed, set()
        if any(s is None or np.sign(terms.value(e)) != s for e, s in self._signs.items()):
            return None
        starts = {
            name: to_working(with_dimension(terms.value(start), terms.dimensions[name]))
            for name, start in self._starts.items()
        }
        working = {name: to_working(value) for name, value in changed.items()}
        return field.with_values(terms, field.system.with_values(working, starts))
