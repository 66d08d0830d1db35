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
from .synapse_doubts import doubt_inputs, doubt_release
from .terms import Averaged, Inputs, Terms, literal
from .unevenness import weight_spread


def add_activations(terms: Terms) -> None:
    """Add the equations of each activation s, driven by the rate of its source."""
    circuit = terms.circuit
    for name, projection in dict(
        zip(circuit.activations, circuit.written_projections, strict=True)
    ).items():
        rate = symbol(circuit.variable("r", projection.source))
        if projection.plasticity is not None:
            rate = _released(terms, name, projection.plasticity, projection.source)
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


def _released(terms: Terms, name: str, plasticity: Plasticity, source: str) -> sympy.Expr:
    """Return the rate at which plastic synapses release, in units of a full spike's worth."""
    values, rate = terms.arguments(name, plasticity), symbol(terms.circuit.variable("r", source))
    parts = [part for part, tau in (("u", "tau_f"), ("x", "tau_d")) if tau in values]
    means = {part: terms.declare(f"{name}_{part}", DIMENSIONLESS) for part in parts}
    U, starts = values["U"], {"u": values["U"], "x": sympy.S.One}
    starts |= {part: terms.start(mean.name, starts[part]) for part, mean in means.items()}

    def relax(own: dict[str, sympy.Symbol], raised: sympy.Expr, released: sympy.Expr) -> None:
        if "u" in own:
            terms.derivative(own["u"], (U - own["u"]) / values["tau_f"] + raised, starts["u"])
        if "x" in own:
            terms.derivative(own["x"], (1 - own["x"]) / values["tau_d"] - released, starts["x"])

    def flows(own: dict[str, sympy.Symbol], rate: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        return U * (1 - own.get("u", U)) * rate, own.get("u", U) * own.get("x", 1) * rate

    raised, released = flows(means, rate)
    if plasticity.per_cell:
        terms.approximations["each cell's synaptic resources stand as their mean"] = None
        doubt_release(terms, source, values)
    if plasticity.per_cell and source in terms.sources and terms.sources[source].classes:
        shares = []
        for number, (share, own_rate, variation) in enumerate(terms.sources[source].classes, 1):
            own = {part: terms.fresh(f"{name}_{part}_{number}", DIMENSIONLESS) for part in parts}
            # These are the u and x that spikes find, and most spikes come from the faster cells.
            relax(own, *flows(own, own_rate * (1 + variation)))
            shares.append(flows(own, share * own_rate))
        raised, released = (sympy.Add(*column) for column in zip(*shares, strict=True))
    relax(means, raised, released)
    return released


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
    doubt_inputs(terms, target)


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
            strength = _lowered(terms, f"g{label}", first.g, spread)
            pull = sympy.S.One
            if first.reversal is not None:
                pull = _lowered(terms, f"reversal{label}", first.reversal, spread) - v
            term = total * strength * pull
        for (member, _), (weight, activation) in zip(members, arrivals, strict=True):
            if member.is_sparse:
                _note_averaged(terms, member, weight, activation * strength * pull)
        current, kick = (current, kick + term) if is_instantaneous else (current + term, kick)
    return current, kick


def _note_averaged(
    terms: Terms, projection: ProjectionForm, mean: float | sympy.Expr, carrier: sympy.Expr
) -> None:
    spread, is_structured = weight_spread(terms.circuit, projection)
    link = f"projection {projection.source} → {projection.target}"
    if is_structured:
        terms.approximations["a weight matrix with structure stands as its mean"] = None
        words = (
            f"The weights of {link} have a structure, and the mean field knows only their mean. It "
            "cannot show a bump, a cluster or a gradient. Rely on the network, or make each group "
            "of like cells a population, as regions does."
        )
    else:
        terms.approximations["every cell gets the mean input of its random connections"] = None
        words = (
            f"The connections of {link} are too few or too strong to average out, and the mean "
            "field gives every cell their mean. Check with compare, and rely on the network."
        )
    found = sympy.S.One * mean, spread, carrier, projection.is_instantaneous
    terms.averaged.append(Averaged(projection.target, words, *found, is_structured))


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
