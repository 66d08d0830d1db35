"""The regime that `statistics` names, against runs whose regime is known by other means."""

import warnings
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from brian2 import ms

from .. import catalog
from ..errors import AccuracyWarning
from ..fields.distributions import Lorentzian
from ..fields.noise import CauchyNoise
from ..fields.stimuli import Sine, Step
from ..model.cell import Cell
from ..model.circuit import Circuit, Population
from ..model.projection import Projection
from ..reduction.mean_field import mean_field
from ..reduction.model_systems import as_system
from ..results.regime import REGIMES
from ..results.statistics import statistics
from .checks import Bench, check
from .known_regimes import Truth, true_regime
from .rows import Row, above, below

_LEAST_RIGHT = {"mean fields": 0.9, "networks": 0.8}  # of each true regime
_MOST_FALSE_PERIODS = 0.05
_LEAST_RIGHT_PERIODS = 0.95
# A finite sample of cells shifts the period, and so does a variable that is still drifting.
_PERIOD_TOLERANCE = {"mean fields": 0.03, "networks": 0.1}


class _Case(NamedTuple):
    """A circuit to run. Its `kind` is only for the reader, and all times are in ms."""

    kind: str
    circuit: Circuit
    duration: float
    forcing: float | None = None
    interval: float | None = None
    truth: Truth | None = None


def _adapting_gamma(eta: float, tau_z: float, jump: float) -> Circuit:
    equations = "dv/dt = (v**2 + eta - z + I_syn)/(10*ms) : 1\ndz/dt = -z/tau_z : 1"
    values = {"eta": Lorentzian(eta, 0.3), "tau_z": tau_z * ms, "jump": jump}
    cells = Population(1000, Cell(equations, values, reset="z += jump"))
    return Circuit({"cells": cells}, [Projection("cells", "cells", g=-21, tau=5 * ms, jump=2)])


def _forced_bistable(rng: np.random.Generator, size: int = 2000) -> _Case:
    period = rng.uniform(1.6, 2.6)
    drive = Sine(rng.uniform(1, 4), frequency=1 / (period * ms))
    circuit = catalog.montbrio(eta=-2.5, J=10.5, size=size).with_stimulus(drive)
    return _Case("forced bistable cells", circuit, 200, period)


def _mean_field_cases(rng: np.random.Generator) -> Iterator[_Case]:
    draw = rng.uniform
    for _ in range(24):
        gamma = catalog.inhibitory_qif(mu=draw(1, 6))
        yield _Case("gamma", gamma, draw(500, 1500))
        yield _Case("bursts", catalog.chen_campbell(eta=draw(0, 0.3)), draw(1000, 2500))
        yield _forced_bistable(rng)
        yield _forced_bistable(rng)
        period = draw(10, 60)
        drive = Sine(draw(0.3, 3), frequency=1 / (period * ms))
        yield _Case("forced gamma", catalog.inhibitory_qif().with_stimulus(drive), 2000, period)
        gamma = catalog.inhibitory_qif(mu=draw(3.5, 8))
        yield _Case("coarse interval", gamma, 1000, interval=round(draw(1, 5), 1))
    for _ in range(12):
        yield _Case("ringing", catalog.inhibitory_qif(mu=draw(2.2, 2.85)), draw(400, 900))
        yield _Case("three populations", catalog.e_pv_som(mu_e=draw(0.3, 3)), 1500)
        yield _Case("drift", _adapting_gamma(draw(4, 7), draw(200, 900), draw(0.005, 0.03)), 1500)
        bursts = catalog.chen_campbell(eta=draw(0.1, 0.3))
        yield _Case("coarse interval", bursts, 2000, interval=round(draw(2, 20)))
        yield _stepped(rng)


def _stepped(rng: np.random.Generator) -> _Case:
    """Return a run that a step moves from one equilibrium to another, after its transient."""
    step = Step(rng.uniform(0.1, 0.2), start=rng.uniform(450, 800) * ms)
    circuit = catalog.chen_campbell(eta=rng.uniform(0.26, 0.3), size=2000).with_stimulus(step)
    return _Case("step", circuit, 1000, truth=Truth("unsettled"))


def _network_cases(rng: np.random.Generator) -> Iterator[_Case]:
    """Yield networks of only a few sizes, since each size is compiled."""
    draw = rng.uniform
    for size in (400, 2000) * 3:
        for low, high in ((0.5, 1.8), (1.5, 2.2), (4, 8)):
            yield _Case("gamma", catalog.inhibitory_qif(mu=draw(low, high), size=size), 1200)
        for low, high in ((0.3, 1), (7, 10)):
            gamma = catalog.inhibitory_qif(mu=draw(low, high), delta=0.05, size=1000)
            yield _Case("noisy cells", gamma.with_stimulus(CauchyNoise(0.3)), 800)
        for low, high in ((0.01, 0.04), (0.12, 0.17), (0.24, 0.3)):
            yield _Case("bursts", catalog.chen_campbell(eta=draw(low, high), size=size), 1500)
        yield _stepped(rng)
    for _ in range(40):
        yield _forced_bistable(rng, 5000)


def _truth(case: _Case, level: str) -> Truth | None:
    """Return the regime of the mean field, which a network shares only away from bifurcations."""
    circuits = [case.circuit]
    if level == "networks" and case.forcing is not None:
        # About as far as a finite sample of cells moves the mean field.
        coupling = case.circuit.parameters["J"]
        circuits += [case.circuit.with_parameters(J=coupling * share) for share in (0.98, 1.02)]
    truths = {true_regime(as_system(c), case.duration, case.forcing) for c in circuits}
    return truths.pop() if len(truths) == 1 else None


def _named(bench: Bench, case: _Case, level: str) -> Truth:
    """Run a case, and return the regime and the period that `statistics` gives it."""
    model = case.circuit if level == "networks" else mean_field(case.circuit)
    interval = None if case.interval is None else case.interval * ms
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        result = bench.simulate(model, case.duration * ms, interval=interval, sample=0)
        # The truth is for the last three quarters, whatever the circuit's own transient.
        found = next(iter(statistics(result, discard=case.duration / 4 * ms).values()))
    return Truth(found["regime"], found["period_ms"])


def _confusion(level: str, pairs: list[tuple[Truth, Truth]]) -> Iterator[Row]:
    for regime in REGIMES:
        named = Counter(found.regime for truth, found in pairs if truth.regime == regime)
        counts = "/".join(str(named[name]) for name in REGIMES)
        share = named[regime] / named.total() if named else None
        yield above(f"{regime} {level}: share right ({counts})", _LEAST_RIGHT[level], share)
    false = [found.period is not None for truth, found in pairs if truth.period is None]
    yield below(f"{level}: share of false periods", _MOST_FALSE_PERIODS, float(np.mean(false)))
    errors = [abs(b.period / a.period - 1) for a, b in pairs if a.period and b.period]
    share = float(np.mean(np.less(errors, _PERIOD_TOLERANCE[level])))
    label = f"{level}: share of periods within {_PERIOD_TOLERANCE[level]:.0%}"
    yield above(label, _LEAST_RIGHT_PERIODS, share)


@check("regimes", f"equilibria, cycles and twin runs; counts are of {'/'.join(REGIMES)}")
def _regimes(bench: Bench) -> Iterator[Row]:
    rng = np.random.default_rng(bench.seed)
    for level, cases in (("mean fields", _mean_field_cases), ("networks", _network_cases)):
        truths = ((case, case.truth or _truth(case, level)) for case in cases(rng))
        pairs = [(truth, _named(bench, case, level)) for case, truth in truths if truth is not None]
        yield from _confusion(level, pairs)
