"""Carries a cell's parameters through a linear change of variables."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from brian2 import Quantity

from ..errors import InputError
from ..fields.checks import check_number, show
from ..fields.distributions import Lorentzian, Mixture, Normal, Uniform
from ..fields.field import Field, Sampled, Sum, Varying, dimension_of_field, scalars_of, terms_of
from ..fields.noise import Noise
from ..fields.stimuli import Stimulus
from ..symbolic.expressions import names_in, parse, quantity_of, symbol, to_brian
from ..symbolic.units import Value, with_dimension
from .cell import Cell, cell_form, resolved_cell


def _mapped(term: Field, slope: Quantity, offset: Quantity) -> Field:
    """Return ``slope*term + offset``, as a value of the same kind."""
    if isinstance(term, Mixture):
        return Mixture([_mapped(part, slope, offset) for part in term.components], term.weights)
    if isinstance(term, Uniform):
        return Uniform(*sorted([slope * term.low + offset, slope * term.high + offset]))
    if isinstance(term, Lorentzian | Normal):
        center, width = scalars_of(term)
        changes = {center: slope * getattr(term, center) + offset}
        return dataclasses.replace(term, **changes, **{width: abs(slope) * getattr(term, width)})
    if isinstance(term, Sampled):
        return Sampled(slope * term.values + offset, dt=term.dt)
    if isinstance(term, Stimulus | Noise):
        size = next(iter(scalars_of(term)))
        factor = abs(slope) if isinstance(term, Noise) else slope
        scaled = dataclasses.replace(term, **{size: factor * getattr(term, size)})
        return scaled + offset if float(offset) else scaled
    if isinstance(term, Varying):
        raise InputError(f"{show(term)} cannot be converted. Convert first, then put it in.")
    return slope * term + offset


def rescaled(
    cell: Cell, rules: Mapping[str, tuple[str, str]], scales: Mapping[str, Value]
) -> dict[str, Field]:
    """Return the constructor arguments of the cell that `rules` turn `cell` into."""
    form = cell_form(resolved_cell(cell, {}))
    if "phi" in form.variables:
        raise InputError("A cell with flux cannot be converted. Convert first, then add the flux.")
    old = {**form.parameters, **{name: check_number(name, v) for name, v in scales.items()}}
    numbers = {n: v for n, v in old.items() if isinstance(v, float | np.ndarray) and not np.ndim(v)}
    for name in form.variables:
        start = form.drawn_initial.get(name, with_dimension(0, form.declared[name]))
        old[name] = quantity_of(start, numbers) if isinstance(start, str) else start
    new: dict[str, Field] = dict.fromkeys(rules)
    for name, (source, text) in rules.items():
        if source not in old:
            continue
        for scale in names_in(parse(text)) - {source}:
            check_number(f"To convert a cell, {scale}", old[scale])
        slope = quantity_of(to_brian(parse(text).diff(symbol(source))), numbers)
        zero = with_dimension(0, dimension_of_field(old[source]))
        offset = quantity_of(text, numbers | {source: zero})
        first, *rest = terms_of(old[source])
        terms = [_mapped(first, slope, offset), *(_mapped(t, slope, 0 * offset) for t in rest)]
        new[name] = Sum(tuple(terms)) if rest else terms[0]
    initial = {name: new.pop(name) for name in form.variables}
    return new | {"initial": initial}
