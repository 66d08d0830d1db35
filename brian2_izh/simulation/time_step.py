"""The default time step, which follows from a circuit's own time scales."""

import math
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import sympy
from brian2 import Quantity, get_dimensions, ms

from ..fields.distributions import Distribution, sample
from ..fields.field import Field, Sampled, Varying, scalars_of, terms_of
from ..fields.stimuli import Stimulus, briefest_feature
from ..form.cell import INPUT, CellForm
from ..form.circuit import CircuitForm, PopulationForm
from ..form.projection import ProjectionForm
from ..spiking.cells.methods import SECOND_ORDER, choose_method, plain_method, step_for_peak
from ..spiking.sources import LARGEST_CHANCE
from ..symbolic.derivatives import partial_derivative
from ..symbolic.expressions import evaluate, is_random, names_in, parse, substitute
from ..symbolic.units import TIME, UNITS, Array, Value

# Radians of a typical cell's cycle per step, steps per time constant, and the largest steps in s.
_PHASE_PER_STEP = 0.25
_STEPS_PER_DECAY = 10
_LONGEST_WITHOUT_RESET = 0.2e-3
_LONGEST_WITH_RESET = 0.1e-3
# One of a kind of projection, the sum of the weights with which that kind arrives from cells, and
# the sum of the weights times the rates with which it arrives from sources.
_Input = tuple[ProjectionForm, float, float]


@lru_cache(maxsize=4)
def natural_step(circuit: CircuitForm) -> Quantity:
    """Return the step that the circuit needs with each cell's best method."""
    inputs: dict[str, dict[Hashable, _Input]] = {name: {} for name in circuit.populations}
    for projection, kind in zip(circuit.projections, circuit.kinds, strict=True):
        strength = abs(projection.mean_connection) if projection.is_sparse else 1.0
        strength *= abs(projection.weights) if isinstance(projection.weights, float) else 1
        strength *= 1 if projection.normalize else circuit.populations[projection.source].size
        example, total, drive = inputs[projection.target].get(kind, (projection, 0.0, 0.0))
        if projection.source in circuit.sources:
            drive += strength * circuit.sources[projection.source].highest_rate
        else:
            total += strength
        inputs[projection.target][kind] = example, total, drive
    # Of many regions that are alike, the one with the strongest input decides.
    strongest: dict[Hashable, tuple[PopulationForm, list[_Input]]] = {}
    for name, own in inputs.items():
        population, incoming = circuit.populations[name], list(own.values())
        key = (population, *own) if len(own) == 1 and not circuit.sources else name
        if key not in strongest or incoming[0][1] > strongest[key][1][0][1]:
            strongest[key] = population, incoming
    return _round_down(min(_limit(*deciding) for deciding in strongest.values()))


def default_step(circuit: CircuitForm, method: str | None, peak: Value | None) -> Quantity:
    """Return the step for a given method."""
    limit = step = float(natural_step(circuit))
    for population in set(circuit.cell_populations.values()):
        cell = population.cell
        chosen = choose_method(cell, method)
        if method and chosen not in (plain_method(cell), SECOND_ORDER):
            limit = min(limit, step / 10)
        if cell.threshold is None and chosen != "exact":
            A = _largest(cell.quadratic().A, _typical_values(cell))
            limit = min(limit, step_for_peak(A, peak))
    return _round_down(limit)


def _round_down(seconds: float) -> Quantity:
    decade = math.floor(math.log10(seconds * 1000) + 1e-9)
    digit = max(d for d in (1, 2, 5) if d * 10.0**decade <= seconds * 1000 * (1 + 1e-8))
    return float(f"{digit}e{decade}") * ms


def _limit(population: PopulationForm, inputs: list[_Input]) -> float:
    cell, values = population.cell, _typical_values(population.cell)
    incoming = [projection for projection, *_ in inputs]
    limits = [_LONGEST_WITHOUT_RESET if cell.is_unbounded else _LONGEST_WITH_RESET]
    given = [*cell.parameters.values(), *(f for p in incoming for f in (p.g, p.reversal))]
    stimuli = (term for value in given for term in terms_of(value) if isinstance(term, Stimulus))
    times = [briefest_feature(stimulus) for stimulus in stimuli]
    constants = (
        x for p in incoming for k in (p.kinetics, p.release) for x in k.parameters.values()
    )
    times += [float(x) for x in constants if get_dimensions(x) is TIME]
    times += [1 / rate for p in incoming if p.receptor for rate in p.receptor.rates if rate]
    limits += [time / _STEPS_PER_DECAY for time in times if time > 0]
    if (trains := population.trains) is not None:
        rate = 0 if trains.independent else trains.highest_rate
        return min([*limits[1:], _LONGEST_WITHOUT_RESET, LARGEST_CHANCE / rate if rate else np.inf])
    for variable, rhs in cell.derivatives.items():
        if variable != cell.voltage or not cell.has_exact_step:
            decay = _largest(partial_derivative(rhs, variable), values)
            limits.append(1 / (_STEPS_PER_DECAY * decay) if decay else np.inf)
    if cell.has_exact_step:
        A, B, C = cell.quadratic()
        speed = math.sqrt(_largest(A * C - B**2 / 4, values))
        gain = _largest(cell.input_gain, values)
        vertex = float(_evaluate(-B / (2 * A), values).mean())
        # The speed at which the synapses could keep the cells firing by their own spikes.
        kicks = [_kick(projection, cell, values, vertex) for projection in incoming]
        kick, drive = np.dot(kicks, np.reshape([weights for _, *weights in inputs], (-1, 2)))
        speed += math.sqrt(drive * _largest(A, values))
        speed += kick * _largest(A, values) / math.pi
        if population.g_gap is not None:
            speed += float(population.g_gap) * gain
        limits.append(_PHASE_PER_STEP / speed if speed else np.inf)
    return min(limits)


def _kick(
    projection: ProjectionForm, cell: CellForm, values: dict[str, Array], vertex: float
) -> float:
    """Return how far the voltage would move if every source cell fired once, at unit weight."""
    kinetics = projection.kinetics
    if not kinetics.is_linear:
        return 0.0  # It saturates, and so cannot drive its own source ever faster.
    given = {**projection.current_parameters, **kinetics.parameters}
    known = values | {name: _range(value) for name, value in given.items()}
    known |= {"g": np.abs(known["g"]).max(), "s": np.array(1.0), "v": np.array(vertex)}
    kick = _largest(kinetics.output * kinetics.area, known) * abs(float(projection.jump))
    if projection.is_instantaneous:
        return kick
    gain = partial_derivative(cell.derivatives[cell.voltage], projection.onto or INPUT)
    return kick * _largest(gain, values)


def _range(value: Field) -> np.ndarray:
    """Return a low and a high value that a parameter commonly takes, in SI units."""
    total = np.zeros(2)
    for term in terms_of(value):
        if isinstance(term, Distribution):
            total += np.percentile(sample(term, 200, np.random.default_rng(0)), [25, 75])
        elif isinstance(term, Sampled):
            total += [np.asarray(term.values).min(), np.asarray(term.values).max()]
        elif isinstance(term, Varying):
            total += np.array([-1, 1]) * abs(float(getattr(term, next(iter(scalars_of(term))))))
        else:
            total += np.percentile(np.asarray(term), [25, 75]) if np.ndim(term) else float(term)
    return total


def _typical_values(cell: CellForm) -> dict[str, Array]:
    values = {name: _range(value) for name, value in cell.parameters.items()}
    for name, start in cell.initial.items():
        if isinstance(start, str):
            values[name] = _evaluate(substitute(parse(start), cell.subexpressions), values)
        else:
            values[name] = _range(start)
    v = cell.voltage
    if v not in values and v in cell.after_spike and not is_random(cell.after_spike[v]):
        # Zero volts would lie far above the threshold, where an exponential term is immense.
        values[v] = _evaluate(cell.after_spike[v], values)
    return values


def _evaluate(expression: sympy.Expr, values: dict[str, Array]) -> Array:
    """Evaluate an expression, with zero for whatever has no typical value."""
    rest = {name: float(UNITS.get(name, 0)) for name in names_in(expression) - values.keys()}
    return np.asarray(evaluate(expression, values | rest))


def _largest(expression: sympy.Expr, values: dict[str, Array]) -> float:
    if is_random(expression):
        return 0.0
    return float(np.nan_to_num(np.abs(_evaluate(expression, values)), posinf=0).max())
