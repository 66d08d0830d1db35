"""The four regimes of Brunel 2000, against a plain Brian2 script."""

from collections.abc import Iterator

import numpy as np
from brian2 import ms
from scipy.signal import periodogram

from .. import catalog
from ..plotting.traces import plot
from .checks import Bench, check
from .rows import Row, near, reference

# Two networks differ in their connections and their drive. The slow rhythm is the least regular.
_RATE, _RATE_OF_SLOW_RHYTHM, _FREQUENCY, _VARIATION = 0.03, 0.1, 0.1, 0.25


@check("brunel-2000", "Brunel 2000 in plain Brian2; reference/brunel.json")
def _regimes(bench: Bench) -> Iterator[Row]:
    for name, case in reference("brunel")["regimes"].items():
        circuit = catalog.brunel_2000(g=case["g"], drive=case["drive"])
        result = bench.simulate(circuit, case["duration_ms"] * ms, interval=0.1 * ms, sample=25)
        bench.figure(f"brunel_2000_{name.replace(' ', '_')}", plot, result)
        rate = np.asarray(0.8 * result["r_exc"] + 0.2 * result["r_inh"])[1000:]
        tolerance = _RATE_OF_SLOW_RHYTHM if name == "SI slow" else _RATE
        yield near(f"{name}: rate (Hz)", case["rate_hz"], rate.mean(), relative=tolerance)
        variation = rate.reshape(-1, 10).mean(axis=1).std() / rate.mean()
        yield near(
            f"{name}: variation of the rate", case["variation"], variation, relative=_VARIATION
        )
        if name in ("SR", "SI fast"):  # The other spectra have no sharp peak.
            frequencies, power = periodogram(rate, fs=10_000)
            strongest = frequencies[power[frequencies < 450].argmax()]
            yield near(f"{name}: rhythm (Hz)", case["frequency_hz"], strongest, relative=_FREQUENCY)
