"""Checks when a mean field misjudges short-term plasticity, or a spiking population's input."""

from collections.abc import Mapping, Sequence
from functools import partial

import sympy

from .steady_cells import SteadyCells
from .terms import Source, Terms, ValidityCheck

_RELEASE_ERROR, _UNEVEN_SHARE = 0.05, 0.1


def add_release_check(terms: Terms, population: str, values: Mapping[str, sympy.Expr]) -> None:
    """Note that plasticity in each cell follows that cell's spikes, and not the mean rate."""
    source = terms.sources.get(population)
    words = (
        f"Each cell of population {population!r} has its own plasticity, which follows its own "
        f"spikes. The mean field may misjudge what they release by more than {_RELEASE_ERROR:.0%}, "
        f"and a loop can magnify that. Check with compare, and rely on the network"
        f"{', or on classes=24' if source and not source.classes else ''}."
    )
    U, tau_d, tau_f = (values.get(name, sympy.S.Zero) for name in ("U", "tau_d", "tau_f"))
    # Nothing is known of the rates of spiking or lumped cells, so their check is always violated.
    check = ValidityCheck(words, (U,))
    if source is not None:
        quantities = (*source.numbers, U, tau_d, tau_f)
        check = ValidityCheck(words, quantities, partial(_is_release_off, source))
    terms.validity_checks.append(check)


def _is_release_off(source: Source, means: Sequence[float]) -> bool:
    cells = SteadyCells(means[:-3], source.is_plain)
    return cells.release_error(*means[-3:], is_resolved=bool(source.classes)) > _RELEASE_ERROR


def add_inputs_check(terms: Terms, population: str) -> None:
    """Note that a spiking population gets one input for all cells from those that are reduced."""
    for link in (link for link in terms.averaged if link.target == population):
        excess = link.spread - _UNEVEN_SHARE * abs(link.mean)
        terms.validity_checks.append(ValidityCheck(link.words, (excess,)))
