"""Checks of phase responses, Lyapunov exponents and fits."""

from collections.abc import Iterator

import numpy as np
from brian2 import Hz, kHz, ms

from .. import catalog
from ..dynamics.responses.lyapunov import lyapunov_exponents
from ..fields.distributions import Lorentzian
from ..fields.stimuli import Sine, Step
from ..model.circuit import Circuit, Population
from ..model.projection import Projection
from ..model.qif import QIF
from ..plotting.published import plot_curves
from ..reduction.mean_field import mean_field
from ..studies.fit.api import fit
from ..studies.phase_response import phase_response
from .checks import Bench, check
from .rows import Row, below, near, same

_PHASES = [0.1, 0.3, 0.5, 0.7, 0.9]
# From SciPy's DOP853 on the firing-rate equations: the shift 20 cycles after kicks of ±1e-5 in v.
_ADVANCES = {
    "e": [-0.003717, 0.020904, 0.210466, 0.329329, 0.111769],
    "i": [0.033899, -0.025364, -0.030561, -0.006278, 0.057553],
}


def _ping() -> Circuit:
    populations = {
        name: Population(10_000, QIF(eta=Lorentzian(-5, 1), tau=10 * ms, I_ext=drive))
        for name, drive in (("e", 10), ("i", 0))
    }
    projections = [
        Projection(source, target, g=g, tau=1 * ms, jump=10)
        for source, target, g in (("e", "i", 15), ("i", "e", -15))
    ]
    return Circuit(populations, projections, name="ping")


@check("phase-response", "a PING rhythm after Dumont and Gutkin 2019; values from SciPy")
def _phase_response(bench: Bench) -> Iterator[Row]:
    circuit, panels = _ping(), {}
    for name, expected in _ADVANCES.items():
        adjoint = phase_response(mean_field(circuit), population=name)
        panels[f"input to {name}"] = {"adjoint": (adjoint["phase"], adjoint)}
        error = np.abs(adjoint.interp(phase=_PHASES).values - expected).max()
        yield below(f"adjoint, input to {name}: greatest error", 1e-5, error)
    pulses = phase_response(circuit, population="e", phases=_PHASES, **bench.options)
    panels["input to e"]["network"] = (pulses["phase"], pulses)
    bench.figure("phase_response", plot_curves, panels, "phase", "advance")
    error = np.abs(pulses.values - _ADVANCES["e"]).max() / max(_ADVANCES["e"])
    yield below("network, input to e: greatest error over the peak", 0.1, error)


@check("forced-chaos", "Montbrió, Pazó and Roxin 2015", circuit="montbrio")
def _forced_chaos(bench: Bench) -> Iterator[Row]:
    forced = catalog.montbrio(eta=-2.5, J=10.5).with_stimulus(Sine(3, frequency=0.5 * kHz))
    largest = lyapunov_exponents(forced, 20_000 * ms)[0]
    yield near("largest exponent (1/ms)", 0.183, float(largest * ms), relative=0.03)


# The value is from two runs of RK4 at 0.0005 ms for 40 s, brought back together every 10 ms.
@check("delayed-chaos", "identical cells after Pazó and Montbrió 2016; value from two nearby runs")
def _delayed_chaos(bench: Bench) -> Iterator[Row]:
    circuit = Circuit(
        {"cells": Population(1000, QIF(eta=Lorentzian(1, 1e-9)))},
        [Projection("cells", "cells", g=-3.8, tau=0 * ms, delay=3 * ms)],
        initial={"r": 200 * Hz, "v": 0},
    )
    first, second = lyapunov_exponents(circuit, 40_000 * ms, 2) * ms
    yield near("largest exponent (1/ms)", 0.0559, first, relative=0.05)
    yield near("second exponent (1/ms)", 0, second, absolute=1e-3)


@check("fit", "the parameters of the networks that gave the data")
def _fits(bench: Bench) -> Iterator[Row]:
    step = catalog.montbrio().with_stimulus(Step(3, start=10 * ms, stop=40 * ms))
    rhythm = {"mu": (1, 10), "g": (-40, -5), "delta": (0.05, 1), "tau_s": (1 * ms, 12 * ms)}
    for circuit, duration, bounds in (
        (step, 60 * ms, {"eta": (-10, -2), "J": (5, 30), "delta": (0.2, 3)}),
        (catalog.inhibitory_qif(), 400 * ms, rhythm),
    ):
        found = fit(circuit, bench.simulate(circuit, duration)[["r"]], bounds, seed=bench.seed)
        bench.figure(f"fit_{circuit.name.replace('-', '_')}", found.plot)
        for name, value in found.parameters.items():
            ratio = float(value / circuit.parameters[name])
            yield near(
                f"{circuit.name}: fitted {name} over its true value", 1, ratio, relative=0.02
            )
        yield same(f"{circuit.name}: caveats", 0, len(found.caveats))
