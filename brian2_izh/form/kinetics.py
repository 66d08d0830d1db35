"""The kinetics of synapses: their equations, what a spike does to them, and what they put out.

They are declared here once. `spiking/synapses/filters.py` derives the network's code from them, and
`reduction/synapses.py` the mean field.
"""

from collections.abc import Collection, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy

from ..fields.checks import Scalar
from ..fields.plasticity import Plasticity
from ..symbolic.derivatives import partial_derivative
from ..symbolic.equations import inline, read_equations
from ..symbolic.expressions import evaluate, names_in, parse, substitute, symbol
from .cell import statements_of, values_after


class Kinetics(NamedTuple):
    """Variables that follow differential equations between spikes, and jump at each spike.

    Attributes
    ----------
    derivatives
        The right-hand side of each variable, listed after those of the variables that it reads
        where no cycle prevents that.
    jumps
        What a spike adds to each variable, in the values just before it.
    output
        For a receptor, the current into a cell at voltage v. For plasticity, the share of a full
        spike that is released.
    parameters
        The value of each other name in the equations and the jumps.
    activation
        What a receptor's current reads as s.
    is_linear
        Whether the responses to spikes add up, so that one state can serve many source cells.
    is_cascade
        Whether it is linear, and its variables decay and feed one another in a row that ends in s,
        to which the current is proportional.
    """

    derivatives: Mapping[str, sympy.Expr]
    jumps: Mapping[str, sympy.Expr]
    output: sympy.Expr
    parameters: Mapping[str, Scalar]
    activation: sympy.Expr
    is_linear: bool
    is_cascade: bool

    def decay(self, name: str) -> sympy.Expr:
        """Return k of a variable that obeys ``x' = inflow - k x``. Both may read the others."""
        return -self.derivatives[name].diff(symbol(name))

    def inflow(self, name: str) -> sympy.Expr:
        """Return the rest of that equation."""
        return substitute(self.derivatives[name], {name: 0})

    @property
    def rest(self) -> dict[str, sympy.Expr]:
        """The value at which each variable settles without spikes, if each is linear in itself."""
        if self.is_linear:
            return dict.fromkeys(self.derivatives, sympy.S.Zero)
        rest: dict[str, sympy.Expr] = {}
        for name in self.derivatives:
            rest[name] = substitute(self.inflow(name) / self.decay(name), rest)
        return rest

    @property
    def area(self) -> sympy.Expr:
        """The integral of s after one spike, if the kinetics are linear."""
        if not self.derivatives:
            return sympy.S.One
        steady = tuple((name, rhs + self.jumps[name]) for name, rhs in self.derivatives.items())
        return substitute(self.activation, _solution(steady))

    @property
    def rest_values(self) -> dict[str, float]:
        """The same as numbers, once the parameters are resolved."""
        return {name: float(evaluate(x, self.parameters)) for name, x in self.rest.items()}


@lru_cache(maxsize=64)
def _solution(equations: tuple[tuple[str, sympy.Expr], ...]) -> dict[str, sympy.Expr]:
    """Return the values at which the linear formulas of some names are all zero."""
    names, formulas = zip(*equations, strict=True)
    matrix, constants = sympy.linear_eq_to_matrix(
        [*map(sympy.expand, formulas)], [*map(symbol, names)]
    )
    return dict(zip(names, matrix.LUsolve(constants), strict=True))


@lru_cache(maxsize=64)
def read_kinetics(equations: str, on_spike: str, output: str) -> Kinetics:
    """Return the kinetics that Brian2 equations, statements and an expression declare."""
    derivatives, named = inline(read_equations(equations))
    after = values_after(statements_of(on_spike), named)
    jumps = {name: after.get(name, symbol(name)) - symbol(name) for name in derivatives}
    return kinetics_of(derivatives, jumps, substitute(parse(output), named), symbol("s"))


def kinetics_of(
    derivatives: Mapping[str, sympy.Expr],
    jumps: Mapping[str, sympy.Expr],
    output: sympy.Expr,
    activation: sympy.Expr,
) -> Kinetics:
    """Return kinetics with their variables in order, and without values for their parameters."""
    reads = {n: sorted(names_in(derivatives[n], jumps[n]) & {*jumps} - {n}) for n in jumps}
    is_linear = not names_in(*jumps.values()) & jumps.keys() and all(
        is_linear_in(formula, jumps.keys())
        for formula in (*derivatives.values(), activation if jumps else sympy.S.Zero)
    )
    is_cascade = is_linear and activation == symbol("s") and is_linear_in(output, ["s"])
    is_cascade &= all(n in names_in(derivatives[n]) and "s" not in reads[n] for n in jumps)
    try:
        derivatives = {name: derivatives[name] for name in TopologicalSorter(reads).static_order()}
    except CycleError:
        is_cascade = False
    return Kinetics(derivatives, jumps, output, {}, activation, is_linear, is_cascade)


def is_linear_in(formula: sympy.Expr, names: Collection[str]) -> bool:
    """Return whether a formula is a sum of these names, each times a factor free of them."""
    factors = {name: partial_derivative(formula, name) for name in names}
    rest = formula - sympy.Add(*(factor * symbol(name) for name, factor in factors.items()))
    return names_in(*factors.values()).isdisjoint(names) and sympy.expand(rest) == 0


def synapse_kinetics(tau: Scalar | None, tau_rise: Scalar | None, has_reversal: bool) -> Kinetics:
    """Return an exponential synapse, with or without a rise time.

    Without `tau` it is instantaneous. It then has no equations, and s is the spike train itself.
    """
    current = "g*s*(reversal - v)" if has_reversal else "g*s"
    if tau is None:
        return read_kinetics("", "", current)
    if tau_rise is None:
        kinetics = read_kinetics("ds/dt = -s/tau : 1", "s += 1", current)
        return kinetics._replace(parameters={"tau": tau})
    equations = """ds_rise/dt = -s_rise/tau_rise : 1
                   ds/dt = s_rise/tau_rise - s/tau : 1"""
    parameters = {"tau_rise": tau_rise, "tau": tau}
    return read_kinetics(equations, "s_rise += 1", current)._replace(parameters=parameters)


def release_kinetics(plasticity: Plasticity | None) -> Kinetics:
    """Return the resources x and their utilisation u, after Tsodyks and Markram."""
    if plasticity is None:
        return read_kinetics("", "", "1")
    depression = "x = 1 : 1", ""
    if plasticity.tau_d is not None:
        depression = "dx/dt = (1 - x)/tau_d : 1", "x -= u*x"
    facilitation = "u = U : 1", ""
    if plasticity.tau_f is not None:
        facilitation = "du/dt = (U - u)/tau_f : 1", "u += U*(1 - u)"
    equations, on_spike = map("\n".join, zip(depression, facilitation, strict=True))
    parameters = {n: v for n, v in vars(plasticity).items() if v is not None and n != "per_cell"}
    return read_kinetics(equations, on_spike, "u*x")._replace(parameters=parameters)
