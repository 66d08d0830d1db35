"""The networks of adapting Izhikevich cells, against ``reference/networks.json``."""

from collections.abc import Callable, Iterator

from brian2 import ms, mV, nS

from .. import catalog
from ..fields.distributions import Lorentzian
from ..fields.stimuli import Step
from ..model.circuit import Circuit, Population
from ..model.izhikevich import DimensionlessIzhikevich
from ..model.projection import Projection
from ..results.statistics import statistics
from .checks import Bench, check
from .rows import Row, near, reference

SOURCE = "Chen and Campbell 2022"
# The reference's own run and transient.
DURATION, DISCARD = 2000 * ms, 700 * ms
TOLERANCES = {"network": 0.005, "mean_field": 0.002}


def against_reference(bench: Bench, circuit: Circuit, case: str, label: str) -> Iterator[Row]:
    """Yield the period and each population's mean rate, at both levels."""
    expected = reference("networks")["cases"][case]
    found = bench.compare(circuit, DURATION, discard=DISCARD)
    bench.figure(f"{circuit.name}_{label}".replace("-", "_"), found.plot)
    for level, tolerance in TOLERANCES.items():
        start, populations = f"{label}, {level.replace('_', ' ')}:", found.statistics[level]
        period = next(iter(populations.values()))["period_ms"]
        yield near(f"{start} period (ms)", expected[level]["period_ms"], period, relative=tolerance)
        for name, rate in zip(populations, expected[level]["mean_rate_hz"], strict=True):
            result = f"{start} mean rate{f' of {name}' if len(populations) > 1 else ''} (Hz)"
            yield near(result, rate, populations[name]["mean_rate_hz"], relative=tolerance)


def both_regimes(bench: Bench, build: Callable[..., Circuit]) -> Iterator[Row]:
    """Yield the rows of a circuit's bursting and tonic cases."""
    for regime in ("bursting", "tonic"):
        case = f"{build.__name__}_{regime}"
        eta = reference("networks")["cases"][case]["parameters"]["eta"]
        yield from against_reference(bench, build(eta=eta), case, regime)


@check("chen-campbell", f"{SOURCE}; reference/networks.json")
def _chen_campbell(bench: Bench) -> Iterator[Row]:
    yield from both_regimes(bench, catalog.chen_campbell)


@check("chen-campbell-step", f"{SOURCE}: a step of 0.1 ends the bursts", circuit="chen-campbell")
def _step(bench: Bench) -> Iterator[Row]:
    circuit = catalog.chen_campbell(I_ext=Step(0.1, start=650 * ms))
    found = bench.compare(circuit, 1150 * ms, discard=750 * ms)
    bench.figure("chen_campbell_step", found.plot)
    for level, result in {"network": found.network, "mean field": found.mean_field}.items():
        before = statistics(result.sel(t=slice(0, 650)), discard=150 * ms)["cells"]
        after = statistics(result, discard=found.discard)["cells"]
        expected = reference("networks")["cases"]["chen_campbell_bursting"][level.replace(" ", "_")]
        # The first bursts still carry some of the transient.
        period = expected["period_ms"]
        yield near(f"{level}: period before (ms)", period, before["period_ms"], relative=0.02)
        yield near(f"{level}: period after (ms)", None, after["period_ms"])


@check("two-population", f"{SOURCE}; reference/networks.json")
def _two_population(bench: Bench) -> Iterator[Row]:
    yield from both_regimes(bench, catalog.two_population)


@check("physical-network", f"{SOURCE}, converted to physical units; reference/networks.json")
def _physical_network(bench: Bench) -> Iterator[Row]:
    k, v_r = 2.5 * nS / mV, -65 * mV
    cell = DimensionlessIzhikevich(eta=Lorentzian(0.12, 0.02)).to_biophysical(k=k, v_r=v_r)
    synapses = Projection(
        "cells", "cells", g=-1.2308 * k * v_r, reversal=0 * mV, tau=2.6 * ms, jump=1.2308
    )
    circuit = Circuit({"cells": Population(10_000, cell)}, [synapses], name="physical")
    yield from against_reference(bench, circuit, "chen_campbell_bursting", "bursting")
