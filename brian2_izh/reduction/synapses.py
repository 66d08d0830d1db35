"""Synapses in a mean field: linear filters of the firing rate, and the currents that they carry."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import sympy
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..errors import ReductionError
from ..fields.checks import show, within
from ..fields.distributions import Distribution, Lorentzian
from ..fields.field import Field, terms_of
from ..fields.plasticity import Plasticity
from ..form.kicks import kick_gain
from ..form.projection import ProjectionForm
from ..symbolic.expressions import names_in, symbol, weighted_sum
from ..symbolic.units import RATE
from ..systems.system import Delayed
from .spread import Spread
from .terms import Inputs, Terms, literal


def add_activations(terms: Terms) -> None:
    """Add the equations of each activation s, driven by the rate of its source."""
    circuit = terms.circuit
    for name, projection in dict(
        zip(circuit.activations, circuit.written_projections, strict=True)
    ).items():
        rate = symbol(circuit.variable("r", projection.source))
        if projection.plasticity is not None:
            rate = _released(terms, name, projection.plasticity, rate)
        drive = rate * _factor(terms, f"{name}_jump", projection.jump)
        if not projection.normalize:
            size = circuit.written_populations[projection.source].size
            drive *= terms.scalar(circuit.variable("size", projection.source), size)
        if projection.is_instantaneous:
            terms.define(symbol(name), drive)
            continue
        if projection.tau_rise is not None:
            rising = terms.declare(f"{name}_rise", DIMENSIONLESS)
            rise = terms.scalar(f"tau_{name}_rise", projection.tau_rise)
            outflow = rising / terms.signed(rise, "positive")
            terms.derivative(rising, drive - outflow, sympy.S.Zero)
            drive = outflow
        decay = symbol(name) / terms.signed(terms.scalar(f"tau_{name}", projection.tau), "positive")
        terms.derivative(symbol(name), drive - decay, sympy.S.Zero)


def declare_activations(terms: Terms) -> None:
    """Claim the name of each activation. That of an instantaneous synapse is a rate."""
    circuit = terms.circuit
    for name, projection in dict(
        zip(circuit.activations, circuit.written_projections, strict=True)
    ).items():
        terms.declare(name, RATE if projection.is_instantaneous else DIMENSIONLESS)


def check_explicit(terms: Terms) -> None:
    """Refuse a rate that follows at once from itself, or passes a delayed value on to a delay."""
    needs = {
        n: names_in(d.expression) for n, d in terms.definitions.items() if n not in terms.initial
    }
    delayed = {past.variable for past in terms.delays.values()}
    for name, projection in zip(
        terms.circuit.activations, terms.circuit.written_projections, strict=True
    ):
        reached, pending = set(), set(needs.get(name, ()))
        while pending:
            reached |= pending
            pending = set().union(*(needs.get(other, ()) for other in pending)) - reached
        if name in reached or (name in delayed and reached & terms.delays.keys()):
            raise ReductionError(
                f"The lumped rate of {projection.source!r} follows its input at once, so it cannot "
                "pass that on through synapses with tau=0*ms. Give tau above zero."
            )


def _factor(terms: Terms, name: str, value: Field | None) -> sympy.Expr:
    if value is None or (isinstance(value, float) and value == 1):
        return sympy.S.One
    return terms.formula(name, value)


def _released(terms: Terms, name: str, plasticity: Plasticity, rate: sympy.Expr) -> sympy.Expr:
    values = terms.arguments(name, plasticity)
    used, available = values["U"], sympy.S.One
    if "tau_f" in values:
        used = terms.declare(f"{name}_u", DIMENSIONLESS)
        slope = (values["U"] - used) / values["tau_f"] + values["U"] * (1 - used) * rate
        terms.derivative(used, slope, values["U"])
    if "tau_d" in values:
        available = terms.declare(f"{name}_x", DIMENSIONLESS)
        slope = (1 - available) / values["tau_d"] - used * available * rate
        terms.derivative(available, slope, sympy.S.One)
    if plasticity.per_cell:
        terms.approximations["each cell's synaptic resources stand as their mean"] = None
    return used * available * rate


def add_inputs(terms: Terms, target: str, spiking: Collection[str]) -> None:
    """Define what the reduced populations give one of the `spiking` ones."""
    v, cell = symbol("_v"), terms.circuit.populations[target].cell
    volts, names = cell.declared[cell.voltage], []
    totals = synaptic_input(terms, target, v, left_out=spiking)
    for total, unit in zip(totals, (cell.input_dimension, volts * RATE), strict=True):
        for part, dimension in (
            (total.xreplace({v: sympy.S.Zero}), unit),
            (total.diff(v), unit / volts),
        ):
            name = None if part == 0 else terms.define(terms.fresh(f"to_{target}", dimension), part)
            names.append(None if name is None else name.name)
    terms.inputs[target] = Inputs(*names)


def synaptic_input(
    terms: Terms,
    target: str,
    v: sympy.Symbol,
    left_out: Collection[str] = (),
    spread: Spread | None = None,
) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the current into a cell at voltage `v`, and what instantaneous synapses add to v'.

    `spread` gives the formula of what differs between cells, which is refused without it.
    """
    circuit = terms.circuit
    # Projections that differ only in source, weight and delay make one term.
    gathered: dict[tuple[object, ...], list[tuple[ProjectionForm, str]]] = defaultdict(list)
    for projection, name in zip(circuit.written_projections, circuit.activations, strict=True):
        if projection.target == target and projection.source not in left_out:
            fields = (projection.g, projection.reversal)
            shared = [field if isinstance(field, str) else id(field) for field in fields]
            # Each projection draws its own values for the cells.
            shared += [id(projection)] if any(map(_is_drawn, fields)) else []
            gathered[projection.is_instantaneous, *shared].append((projection, name))
    current = kick = sympy.S.Zero
    for (is_instantaneous, *_), members in gathered.items():
        first, first_name = members[0]
        with within(f"Projection {first.source} → {target}"):
            if is_instantaneous:
                kick_gain(circuit.populations[target].cell)
            arrivals = [_arriving(terms, *member, spread) for member in members]
            is_spread = any(isinstance(member.weights, Lorentzian) for member, _ in members)
            if len(members) > 3 and all(isinstance(weight, float) for weight, _ in arrivals):
                total = weighted_sum(arrivals)
            else:
                total = sympy.Add(*(weight * activation for weight, activation in arrivals))
            if len(members) > 3 and not is_spread:
                gathering = terms.fresh(f"input_{target}", terms.dimensions[first_name])
                total = terms.define(gathering, total)
            label = "" if len(circuit.populations) == 1 else f"_{first.source}_{target}"
            term = total * _lowered(terms, f"g{label}", first.g, spread)
            if first.reversal is not None:
                term *= _lowered(terms, f"reversal{label}", first.reversal, spread) - v
        current, kick = (current, kick + term) if is_instantaneous else (current + term, kick)
    return current, kick


def _is_drawn(field: Field | None) -> bool:
    return field is not None and any(isinstance(term, Distribution) for term in terms_of(field))


def _lowered(terms: Terms, name: str, field: Field, spread: Spread | None) -> sympy.Expr:
    if spread is not None and _is_drawn(field):
        return spread(name, field)
    if _is_drawn(field) or any(np.ndim(term) for term in terms_of(field)):
        raise ReductionError(f"{name} differs between cells. Give all cells the same value.")
    return terms.formula(name, field)


def _arriving(
    terms: Terms, projection: ProjectionForm, name: str, spread: Spread | None
) -> tuple[float | sympy.Expr, sympy.Symbol]:
    """Return a projection's mean weight, and the activation that it brings to its target."""
    activation, weights, delay = symbol(name), projection.weights, projection.delay
    if isinstance(delay, str) or (delay is not None and float(delay) > 0):
        lag = terms.scalar("delay", delay) if isinstance(delay, str) else literal(delay)
        activation = terms.fresh(f"{name}_at_{projection.target}", terms.dimensions[name])
        terms.delays[activation.name] = Delayed(name, lag)
    if projection.is_sparse:
        terms.approximations["every cell gets the mean input of its random connections"] = None
    if hasattr(weights, "shape"):
        weights = float(weights.mean())
    if not isinstance(weights, Lorentzian):
        weight = weights if isinstance(weights, float) else _factor(terms, "weight", weights)
    elif spread is not None:
        weight = spread.weights("weight", weights)
    else:
        raise ReductionError(
            f"weights={show(weights)} do not average out over a cell's inputs, and only a target "
            "with the Lorentzian reduction can follow their spread. Use Normal weights."
        )
    return weight if projection.p is None else weight * terms.formula("p", projection.p), activation
