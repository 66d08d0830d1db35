"""Any circuit either runs to finite numbers at both levels or is refused with one of our errors."""

import numpy as np
import pytest
from brian2 import Hz, ms
from hypothesis import HealthCheck, Phase, event, given, settings
from hypothesis import strategies as st

import brian2_izh as izh


def numbers(low, high):
    return st.floats(low, high, allow_subnormal=False).map(lambda x: round(x, 3))


def times(low, high):
    return numbers(low, high).map(lambda x: x * ms)


def later(make, **fields):
    """Put off construction, so that a refusal happens inside the test."""
    return st.fixed_dictionaries(fields).map(lambda values: Later(make, values))


class Later:
    def __init__(self, make, values):
        self.make, self.values = make, values

    def __call__(self, *arguments):
        values = {k: v() if isinstance(v, Later) else v for k, v in self.values.items()}
        return self.make(*arguments, **values)

    def __repr__(self):
        return f"{self.make.__name__}({self.values})"


spreads = later(izh.Lorentzian, center=numbers(-5, 5), half_width=numbers(-0.05, 2))
inputs = st.one_of(
    numbers(-20, 20),
    later(izh.Step, amplitude=numbers(-50, 50), start=times(0, 3)),
    later(izh.Sine, amplitude=numbers(0, 5), frequency=numbers(1, 300).map(lambda x: x * Hz)),
    later(izh.CauchyNoise, half_width=numbers(0, 1)),
)
cells = st.one_of(
    later(izh.QIF, eta=spreads, I_ext=inputs, tau=times(0.5, 20)),
    later(izh.Theta, eta=spreads, I_ext=inputs),
    later(
        izh.DimensionlessIzhikevich, eta=spreads, I_ext=inputs, a=numbers(-0.1, 1), b=numbers(-1, 1)
    ),
    later(izh.MemristiveIzhikevich, eta=spreads, k1=numbers(-1, 1), k2=numbers(0, 1)),
    later(izh.Izhikevich, c=numbers(-65, -45), d=numbers(-1, 8), I_ext=inputs),
)
populations = later(
    izh.Population, size=st.integers(1, 40), cell=cells, g_gap=st.none() | numbers(0, 2)
)
projections = later(
    izh.Projection,
    g=numbers(-10, 10),
    tau=st.just(0 * ms) | times(0.2, 10),
    reversal=st.none() | numbers(-3, 3),
    delay=st.none() | times(0.2, 3),
    p=st.none() | numbers(0, 1),
    plasticity=st.none() | st.none() | later(izh.Plasticity, U=numbers(0, 1), tau_d=times(1, 99)),
)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::brian2_izh.AccuracyWarning")
@settings(
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # Shrinking a failure takes minutes.
    suppress_health_check=list(HealthCheck),
)
@given(
    st.lists(populations, min_size=1, max_size=2),
    st.lists(st.tuples(st.integers(0, 1), st.integers(0, 1), projections), max_size=2),
)
def test_a_random_circuit_runs_or_is_refused(populations, links):
    names = ["a", "b"][: len(populations)]
    for level in (lambda circuit: circuit, izh.mean_field):
        try:
            circuit = izh.Circuit(
                {name: make() for name, make in zip(names, populations, strict=True)},
                [make(names[j % len(names)], names[k % len(names)]) for j, k, make in links],
            )
            result = izh.simulate(level(circuit), 4 * ms, device="numpy", seed=0)
        except (izh.InputError, izh.SimulationError) as error:
            event(type(error).__name__)
            assert len(str(error).split()) > 6  # noqa: PT017
        else:
            event("ran")
            assert all(np.isfinite(variable).all() for variable in result.data_vars.values())
            assert all(
                v is None or np.isfinite(v)
                for s in izh.statistics(result).values()
                for key, v in s.items()
                if key != "regime"
            )
