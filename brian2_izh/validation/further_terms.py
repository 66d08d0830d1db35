"""Mean fields with gap junctions, delays, plasticity and other terms, against their networks.

Most checks also show that the term matters: the mean field without it must differ clearly.
"""

from collections.abc import Iterator

import numpy as np
from brian2 import ms, mV, nS, pA, pF

from .. import catalog
from ..fields.checks import Option
from ..fields.distributions import Lorentzian, Mixture
from ..fields.field import Field
from ..fields.noise import CauchyNoise
from ..fields.plasticity import Plasticity
from ..model.cell import Cell
from ..model.circuit import Circuit, Population
from ..model.izhikevich import BiophysicalIzhikevich
from ..model.projection import Projection
from ..model.qif import QIF
from ..model.regions import regions
from ..reduction.mean_field import mean_field
from ..results.statistics import statistics
from .checks import Bench, check
from .rows import Row, above, below, near, off_by

_SOURCE = "the spiking network"
# The range of each error in percent, as the manual prints it.
_Errors = dict[str, tuple[float, float]]
_EXACT: _Errors = {"mean_rate_hz": (-1, 1), "period_ms": (-1, 1)}
_CLEAR_CHANGE = 0.1
_KEYS = {"mean_rate_hz": "mean rate (Hz)", "period_ms": "period (ms)"}
_TWO_PEAKS = Mixture([Lorentzian(1, 0.2), Lorentzian(6, 0.4)], [0.6, 0.4])
_DEPRESSION = Plasticity(U=0.5, tau_d=50 * ms)


def _loop(cell: Cell, size: int = 20_000, g_gap: Field = None, **synapse: Option) -> Circuit:
    projections = [Projection("cells", "cells", **synapse)] if synapse else []
    population = Population(size, cell, g_gap=g_gap)
    return Circuit({"cells": population}, projections, duration=800 * ms, discard=400 * ms)


def _qif(eta: Field = Lorentzian(4, 0.3), I_ext: Field = 0, **others: Option) -> Circuit:  # noqa: B008
    return _loop(QIF(eta=eta, tau=10 * ms, I_ext=I_ext), **others)


def _inhibited(**others: Option) -> Circuit:
    return _qif(**{"g": -21, "tau": 5 * ms, "jump": 2} | others)


def _excited(**others: Option) -> Circuit:
    return _qif(**{"eta": Lorentzian(1, 0.3), "g": 8, "tau": 5 * ms, "jump": 2} | others)


def _agreement(
    bench: Bench, circuit: Circuit, without: Circuit, errors: _Errors = _EXACT, case: str = ""
) -> Iterator[Row]:
    """Compare the two levels, and the network with the mean field that lacks the ingredient."""
    found = bench.compare(circuit, sample=0).statistics
    network, derived = found["network"]["cells"], found["mean_field"]["cells"]
    for key, label in _KEYS.items():
        label = label.partition(" (")[0]
        yield off_by(f"{case}mean field's {label}", network[key], derived[key], errors[key])
    plain = statistics(bench.simulate(mean_field(without)))["cells"]
    changes = [_change(network[key], plain[key]) for key in _KEYS]
    yield above(f"{case}relative change without it", _CLEAR_CHANGE, max(changes))


def _change(with_it: float | None, without_it: float | None) -> float:
    """Return the relative change, which is 1 for a rhythm that appears or vanishes."""
    if with_it is None or without_it is None:
        return float(with_it != without_it)
    return abs(without_it / with_it - 1)


@check("mixture", _SOURCE)
def _mixture(bench: Bench) -> Iterator[Row]:
    yield from _agreement(bench, _inhibited(eta=_TWO_PEAKS), _inhibited(eta=Lorentzian(3, 0.28)))


@check("gap-junctions", _SOURCE)
def _gap_junctions(bench: Bench) -> Iterator[Row]:
    spread = Lorentzian(1, 0.3)
    yield from _agreement(bench, _qif(spread, g_gap=1), _qif(spread))


@check("rise-time", _SOURCE)
def _rise_time(bench: Bench) -> Iterator[Row]:
    for name, rise in (("alpha", 5 * ms), ("double exponential", 2.5 * ms)):
        yield from _agreement(bench, _inhibited(tau_rise=rise), _inhibited(), case=f"{name}: ")


@check("delay", _SOURCE)
def _delay(bench: Bench) -> Iterator[Row]:
    yield from _agreement(bench, _inhibited(delay=3.3 * ms), _inhibited())


@check("plasticity", _SOURCE)
def _plasticity(bench: Bench) -> Iterator[Row]:
    both = {"U": 0.1, "tau_d": 10 * ms, "tau_f": 100 * ms}
    for name, plasticity, errors in (
        ("depression", _DEPRESSION, _EXACT),
        ("facilitation", Plasticity(**both), _EXACT),
        # Regular spikes find more resources than the mean, which assumes Poisson ones.
        ("per cell", Plasticity(**both, per_cell=True), _EXACT | {"mean_rate_hz": (-3.5, -2)}),
    ):
        without = _excited(jump=2 * plasticity.U)
        yield from _agreement(bench, _excited(plasticity=plasticity), without, errors, f"{name}: ")


@check("cauchy-noise", _SOURCE)
def _cauchy_noise(bench: Bench) -> Iterator[Row]:
    yield from _agreement(bench, _inhibited(I_ext=CauchyNoise(0.4), size=10_000), _inhibited())


@check("lorentzian-thresholds", _SOURCE)
def _thresholds(bench: Bench) -> Iterator[Row]:
    def circuit(half_width: Field) -> Circuit:
        cell = BiophysicalIzhikevich(
            **{"C": 100 * pF, "k": 0.7 * nS / mV, "v_r": -60 * mV, "b": -2 * nS},
            **{"tau_w": 33 * ms, "w_jump": 20 * pA, "I_ext": 40 * pA},
            v_t=Lorentzian(-40 * mV, half_width),
            v_peak=None,
            v_reset=None,
        )
        return _loop(cell, g=1 * nS, reversal=0 * mV, tau=6 * ms, jump=15)

    errors = _EXACT | {"mean_rate_hz": (5.0, 6.0)}
    yield from _agreement(bench, circuit(2 * mV), circuit(0.01 * mV), errors)


@check("finite-peak", _SOURCE)
def _finite_peak(bench: Bench) -> Iterator[Row]:
    def circuit(current: Field, **spike: Option) -> Circuit:
        cell = BiophysicalIzhikevich(eta=Lorentzian(current, 200 * pA), **spike)
        return _loop(cell, 10_000, g=200 * nS, reversal=0 * mV, tau=4 * ms, jump=0.8)

    errors = {"mean_rate_hz": (-5.5, -1.5), "period_ms": (-13.5, -12.0)}
    for name, current in (("bursting", 4000 * pA), ("tonic", 8000 * pA)):
        unbounded = circuit(current, v_peak=None, v_reset=None)
        yield from _agreement(bench, circuit(current), unbounded, errors, f"{name}: ")


@check("gap-alpha-delay", _SOURCE)
def _gap_alpha_delay(bench: Bench) -> Iterator[Row]:
    combined = _inhibited(g_gap=0.5, tau_rise=5 * ms, delay=2 * ms)
    yield from _agreement(bench, combined, _inhibited())


@check("mixture-noise-depression", _SOURCE)
def _mixture_noise_depression(bench: Bench) -> Iterator[Row]:
    combined = _excited(eta=_TWO_PEAKS, I_ext=CauchyNoise(0.2), plasticity=_DEPRESSION, size=10_000)
    yield from _agreement(bench, combined, _excited())


@check("mixture-gap-conductance", _SOURCE)
def _mixture_gap_conductance(bench: Bench) -> Iterator[Row]:
    synapse = {"g": 3, "reversal": -4, "tau_rise": 1 * ms}
    yield from _agreement(bench, _inhibited(eta=_TWO_PEAKS, g_gap=1, **synapse), _inhibited())


@check("regions", _SOURCE)
def _regions(bench: Bench) -> Iterator[Row]:
    population = Population(40_000, QIF(eta=Lorentzian(4, 0.3), tau=10 * ms))
    weights = np.array([[0, 1, 0.2], [0.3, 0.5, 0.8], [0.7, 0, 0]])
    delays = np.array([[0, 2, 5], [4, 0, 3], [1, 0, 0]]) * ms
    circuit = regions(population, weights, delays, g=-15, tau=5 * ms, jump=2)
    options: dict[str, Option] = {"duration": 500 * ms, "sample": 0}
    network = statistics(bench.simulate(circuit, **options))
    hybrid = bench.simulate(circuit, spiking="region1", device="numpy", threads=1, **options)
    for label, result in (
        ("mean field", bench.simulate(mean_field(circuit), **options)),
        ("one spiking", hybrid),
    ):
        for name, found in statistics(result).items():
            for key, unit in _KEYS.items():
                yield near(f"{label}: {name} {unit}", network[name][key], found[key], relative=0.02)


@check("resolved-classes", _SOURCE)
def _resolved_classes(bench: Bench) -> Iterator[Row]:
    for circuit in (catalog.chen_campbell(), catalog.two_population()):
        models = (circuit, mean_field(circuit), mean_field(circuit, classes=32))
        runs = (statistics(bench.simulate(m, 2000 * ms), discard=700 * ms) for m in models)
        network, standard, resolved = (next(iter(found.values())) for found in runs)
        yield near(
            f"{circuit.name}: period (ms)",
            network["period_ms"],
            resolved["period_ms"],
            relative=0.01,
        )
        before, after = (
            abs((s["w_min"] or 0) - (network["w_min"] or 0)) for s in (standard, resolved)
        )
        yield below(
            f"{circuit.name}: error of the lowest ⟨w⟩, over one class's", 1 / 3, after / before
        )
