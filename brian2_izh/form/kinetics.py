"""The kinetics of synapses: their equations, what a spike does to them, and what they put out.

They are declared here once. `spiking/synapses/filters.py` derives the network's code from them, and
`reduction/synapses.py` the mean field.
"""

from collections.abc import Mapping
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

import sympy

from ..fields.checks import Scalar
from ..fields.plasticity import Plasticity
from ..symbolic.equations import inline, read_equations
from ..symbolic.expressions import evaluate, names_in, parse, substitute, symbol
from .cell import statements_of, values_after


class Kinetics(NamedTuple):
    """Variables that follow differential equations between spikes, and jump at each spike.

    Attributes
    ----------
    derivatives
        The right-hand side of each variable, listed after those of the variables that it reads.
    jumps
        What a spike adds to each variable, in the values just before it.
    output
        For a receptor, the current into a cell at voltage v. For plasticity, the share of a full
        spike that is released.
    parameters
        The value of each other name in the equations and the jumps.
    """

    derivatives: Mapping[str, sympy.Expr]
    jumps: Mapping[str, sympy.Expr]
    output: sympy.Expr
    parameters: Mapping[str, Scalar]

    def decay(self, name: str) -> sympy.Expr:
        """Return k of a variable that obeys ``x' = inflow - k x``. Both may read the others."""
        return -self.derivatives[name].diff(symbol(name))

    def inflow(self, name: str) -> sympy.Expr:
        """Return the rest of that equation."""
        return substitute(self.derivatives[name], {name: 0})

    @property
    def rest(self) -> dict[str, sympy.Expr]:
        """The value at which each variable settles without spikes."""
        rest: dict[str, sympy.Expr] = {}
        for name in self.derivatives:
            rest[name] = substitute(self.inflow(name) / self.decay(name), rest)
        return rest

    @property
    def area(self) -> sympy.Expr:
        """The integral of s after one spike, if the kinetics are linear."""
        if not self.derivatives:
            return sympy.S.One
        steady = [rhs + self.jumps[name] for name, rhs in self.derivatives.items()]
        (levels,) = sympy.linsolve(steady, [*map(symbol, self.derivatives)])
        return dict(zip(self.derivatives, levels, strict=True))["s"]

    @property
    def rest_values(self) -> dict[str, float]:
        """The same as numbers, once the parameters are resolved."""
        return {name: float(evaluate(x, self.parameters)) for name, x in self.rest.items()}


@lru_cache(maxsize=64)
def read_kinetics(equations: str, on_spike: str, output: str) -> Kinetics:
    """Return the kinetics that Brian2 equations, statements and an expression declare."""
    derivatives, named = inline(read_equations(equations))
    after = values_after(statements_of(on_spike), named)
    jumps = {name: after.get(name, symbol(name)) - symbol(name) for name in derivatives}
    reads = {n: sorted(names_in(derivatives[n], jumps[n]) & {*jumps} - {n}) for n in jumps}
    ordered = {name: derivatives[name] for name in TopologicalSorter(reads).static_order()}
    return Kinetics(ordered, jumps, substitute(parse(output), named), {})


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
