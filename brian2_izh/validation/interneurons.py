"""The two rhythms of the pyramidal, PV and SOM circuit, and the pulses that switch between them."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from brian2 import kHz, ms
from scipy.signal import find_peaks

from .. import catalog
from ..fields.stimuli import Step
from ..model.circuit import Circuit
from ..plotting.published import plot_curves
from ..reduction.mean_field import mean_field
from ..results.statistics import statistics
from .checks import Bench, check
from .rows import Row, near, same

_SOURCE = "the circuit of Dey Sarkar and Ermentrout"
# From AUTO-07p: each cycle's period in ms, and its highest s_e.
_PERIODS = {"big": 63.92189, "small": 58.43313}
_PEAKS = {"big": 1.283036, "small": 0.552763}
_PULSES = (("i", 3), ("e", 6), ("s", 4))
_ONSETS, _WIDTH, _END = (1000.0, 3000.0, 6000.0), 200, 8000.0
_STARTING_PHASE = 0.65


@check("e-pv-som", f"{_SOURCE}; periods from AUTO-07p")
def _cycles(bench: Bench) -> Iterator[Row]:
    for cycle, period in _PERIODS.items():
        found = bench.compare(catalog.e_pv_som(cycle=cycle), 2000 * ms, discard=1000 * ms)
        bench.figure(f"e_pv_som_{cycle}", found.plot)
        counted, derived = (level["e"]["period_ms"] for level in found.statistics.values())
        yield near(f"{cycle} cycle, mean field: period (ms)", period, derived, relative=0.002)
        yield near(f"{cycle} cycle, network: period (ms)", period, counted, relative=0.01)


@check("theta-network", "the QIF network, under v = tan(theta/2)", circuit="e-pv-som")
def _theta_network(bench: Bench) -> Iterator[Row]:
    qif, theta = (statistics(bench.simulate(catalog.e_pv_som(cell=c))) for c in ("qif", "theta"))
    assert qif["e"]["period_ms"] is not None, "The QIF network has no rhythm."
    yield near("period (ms)", qif["e"]["period_ms"], theta["e"]["period_ms"], relative=0.001)
    for name in qif:
        rates = (form[name]["mean_rate_hz"] for form in (qif, theta))
        yield near(f"mean rate of {name} (Hz)", *rates, relative=0.001)


def _crests(result: xr.Dataset, before: float) -> np.ndarray:
    """Return the times of the peaks of s_e, up to a time in ms."""
    s = result["s_e"].sel(t=slice(0, before))
    return s["t"].values[find_peaks(s.values, prominence=0.1)[0]]


def _at_starting_phase(bench: Bench) -> Circuit:
    circuit = catalog.e_pv_som()
    orbit = bench.simulate(mean_field(circuit), 200 * ms, interval=0.01 * ms)
    first, second = _crests(orbit, 200)[:2]
    state = orbit.sel(t=first + _STARTING_PHASE * (second - first), method="nearest")
    return circuit.starting_from(
        {str(n): float(x) / 1000 * kHz if x.units == "Hz" else float(x) for n, x in state.items()}
    )


def _pulsed(circuit: Circuit, onsets: Sequence[float]) -> Circuit:
    for (population, amplitude), onset in zip(_PULSES, onsets, strict=True):
        pulse = Step(amplitude, start=onset * ms, stop=(onset + _WIDTH) * ms)
        circuit = circuit.with_stimulus(pulse, population)
    return circuit


def _rhythms(result: xr.Dataset, onsets: Sequence[float]) -> str:
    """Return which cycle a run is on before each pulse, and at its end."""
    names = []
    for end in (*onsets, _END):
        peak = float(result["s_e"].sel(t=slice(end - 200, end)).max())
        close = (name for name, value in _PEAKS.items() if abs(peak / value - 1) < 0.2)
        names.append(next(close, "neither"))
    return " ".join(names)


@check("e-pv-som-switching", f"{_SOURCE}: three pulses", circuit="e-pv-som")
def _switching(bench: Bench) -> Iterator[Row]:
    circuit, expected = _at_starting_phase(bench), "big small big small"
    derived = bench.simulate(mean_field(_pulsed(circuit, _ONSETS)), _END * ms)
    yield same("mean field: rhythms", expected, _rhythms(derived, _ONSETS))
    # The network drifts in phase. A seed repeats its run, so each pulse is moved in turn to the
    # delay after a crest that it has in the mean field.
    onsets = [onset + _WIDTH for onset in _ONSETS]
    for number, nominal in enumerate(_ONSETS):
        so_far = bench.simulate(_pulsed(circuit, onsets), nominal * ms, sample=0)
        onsets[number] = _crests(so_far, nominal)[-1] + nominal - _crests(derived, nominal)[-1]
    counted = bench.simulate(_pulsed(circuit, onsets), _END * ms, sample=0)
    levels = {"mean field": derived, "network": counted}
    panels = {level: {level: (run["t"], run["s_e"])} for level, run in levels.items()}
    bench.figure("e_pv_som_switching", plot_curves, panels, "time (ms)", "s_e")
    yield same("network: rhythms", expected, _rhythms(counted, onsets))
