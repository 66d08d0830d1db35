"""The delays of a model, and how finely its past must be stored for them."""

from ...model.circuit import Circuit, circuit_form
from ...reduction.mean_field import MeanField, declared
from ...reduction.model_systems import Model
from ...simulation.time_step import natural_step
from ...symbolic.expressions import evaluate
from ...symbolic.units import to_working
from ...systems.system import System


def delays_of(system: System) -> dict[str, float]:
    """Return the delay of each symbol that stands for a past value, in ms."""
    return {n: float(evaluate(past.delay, system.parameters)) for n, past in system.delays.items()}


def resolution_for(model: Model) -> float:
    """Return the spacing of past values, in ms. Derivatives need a finer one than a run does."""
    if not isinstance(model, Circuit | MeanField):
        return 1.0  # No other model can have delays.
    return to_working(natural_step(circuit_form(declared(model)))) / 20
