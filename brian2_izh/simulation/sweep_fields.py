"""Gives the points of a sweep their mean fields from one derivation."""

import copy
import dataclasses
from collections.abc import Collection

import numpy as np

from ..model.circuit import Circuit
from ..model.expressions import T, names_in
from ..model.units import UNITS, to_working, with_dimension
from ..reduction.mean_field import MeanField, derive


class SharedDerivation:
    """The mean fields of circuits that differ only in the values of the `swept` parameters."""

    def __init__(self, swept: Collection[str], reduction: str, classes: int) -> None:
        self._swept, self._options = set(swept), (reduction, classes)
        self._field: MeanField | None = None

    def at(self, circuit: Circuit) -> MeanField:
        """Return what `mean_field` would, deriving it only if the last derivation does not hold."""
        if self._field is not None and (field := self._moved(self._field, circuit)) is not None:
            return field
        self._field = field = derive(circuit, *self._options)
        terms = field._terms
        known = {T.name, *terms.parameters, *terms.tables, *UNITS}
        used = {expression: names_in(expression) for expression in terms.evaluated}
        self._signs = {
            expression: np.sign(terms.value(expression)) if names <= known else None
            for expression, names in used.items()
            if names & self._swept or not names <= known
        }
        self._starts = {n: e for n, e in terms.initial.items() if names_in(e) & self._swept}
        return field

    def _moved(self, field: MeanField, circuit: Circuit) -> MeanField | None:
        values = {name: circuit.parameters[name] for name in self._swept}
        terms = copy.copy(field._terms)
        terms.circuit, terms.parameters, terms.evaluated = circuit, terms.parameters | values, set()
        if any(s is None or np.sign(terms.value(e)) != s for e, s in self._signs.items()):
            return None
        starts = {
            name: to_working(with_dimension(terms.value(start), terms.dimensions[name]))
            for name, start in self._starts.items()
        }
        system, moved = field._system, MeanField(terms, field.reduction, field.classes)
        vars(moved)["_system"] = dataclasses.replace(
            system,
            parameters=system.parameters | {name: to_working(v) for name, v in values.items()},
            initial=system.initial | starts,
        )
        return moved
