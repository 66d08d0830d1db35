"""The kinds of reduction, and which of them a population gets."""

from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError, ReductionError
from ..form.cell import CellForm
from ..form.limits import check_limit
from .lorentzian import add_lorentzian, lacks_spread
from .lumped import add_lumped
from .terms import Terms


class Reduction(NamedTuple):
    """A rule that turns a population into a few equations.

    Attributes
    ----------
    objection
        Returns why the rule is not meant for a cell, or None if it is.
    add
        Adds a population's equations, in a number of classes, or raises `ReductionError`.
    """

    objection: Callable[[CellForm], str | None]
    add: Callable[[Terms, str, int], None]


#: By default a population gets the first of these that has no objection.
REDUCTIONS = {
    "lorentzian": Reduction(lacks_spread, add_lorentzian),
    "lumped": Reduction(lambda cell: None, add_lumped),
}


def reduce_population(terms: Terms, population: str, reduction: str, classes: int) -> str:
    """Add the equations of a population, and return the name of the rule that gave them."""
    cell = terms.circuit.populations[population].cell
    cell.quadratic()
    try:
        check_limit(cell)
    except InputError as error:
        raise ReductionError(str(error)) from None
    objections = []
    for name, rule in REDUCTIONS.items():
        if reduction not in ("auto", name):
            continue
        if (objection := rule.objection(cell)) is not None:
            objections.append(objection)
            continue
        try:
            rule.add(terms, population, classes)
        except ReductionError as error:
            raise ReductionError(" ".join([*objections, str(error)])) from None
        return name
    raise ReductionError(f"{objections[0]} Give one, such as eta=Lorentzian(0.1, 0.02).")
