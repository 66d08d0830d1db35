"""What a circuit requires of the signs of its mean field's parameters."""

import re
from collections.abc import Iterator

import sympy

from ..fields.distributions import Lorentzian, Mixture, shares_of
from ..fields.field import Field, terms_of
from ..fields.noise import CauchyNoise
from ..symbolic.expressions import names_in, parse, substitute, symbol
from ..symbolic.units import UNITS
from .terms import Terms


def _constants(terms: Terms, population: str) -> dict[str, sympy.Expr]:
    """Return what stands in the mean field for each parameter of a cell that is one number."""
    circuit, found = terms.circuit, {}
    for name, field in circuit.written_populations[population].cell.parameters.items():
        own = circuit.variable(name, population)
        if isinstance(field, str):
            found[name] = parse(field)
        elif own not in circuit.parameters and terms.parameters.get(own) is field:
            found[name] = symbol(own)
    return found


def positive_constants(terms: Terms, population: str) -> list[sympy.Expr]:
    """Return the constants that a population's cell itself requires to be positive."""
    required = terms.circuit.written_populations[population].cell.traits.positive
    return [value for name, value in _constants(terms, population).items() if name in required]


def signed_part(expression: sympy.Expr, positives: list[sympy.Expr]) -> sympy.Expr:
    """Return an expression without the factors that cannot be negative."""
    expression = sympy.factor_terms(expression)
    for positive in map(sympy.factor_terms, positives):
        choices = (expression, expression * positive, expression / positive)
        expression = min(choices, key=lambda choice: len(names_in(choice) - UNITS.keys()))
    kept = []
    for factor in sympy.Mul.make_args(expression):
        base = factor.as_base_exp()[0]
        if factor.is_number:
            kept.append(sympy.sign(factor))
        elif not (factor.is_nonnegative or base in positives or str(base) in UNITS):
            kept.append(factor)
    return sympy.Mul(*kept)


def _half_widths(terms: Terms, name: str, field: Field) -> Iterator[sympy.Expr]:
    for term in terms_of(field):
        for part in [part for _, part in shares_of(term)] if isinstance(term, Mixture) else [term]:
            if not isinstance(part, Lorentzian | CauchyNoise):
                continue
            if isinstance(part.half_width, str):
                yield parse(part.half_width)
                continue
            for known in terms.parameters.keys() - terms.circuit.parameters.keys():
                if re.fullmatch(rf"{name}\d*_(width|noise)(_\d+)?", known):
                    yield symbol(known)


def never_negative(terms: Terms) -> Iterator[tuple[str, sympy.Expr]]:
    """Yield what the mean field means nothing without, each with the words that name it."""
    circuit = terms.circuit
    for population, members in circuit.written_populations.items():
        for name, field in members.cell.parameters.items():
            own = circuit.variable(name, population)
            for width in _half_widths(terms, own, field):
                yield f"the half-width of {own}", width
        for constant in positive_constants(terms, population):
            yield f"a positive constant of {population!r}", constant
        constants, curvature = _constants(terms, population), members.cell.quadratic().A
        if names_in(curvature) <= {*constants, *UNITS}:
            yield f"the quadratic coefficient of {population!r}", substitute(curvature, constants)
