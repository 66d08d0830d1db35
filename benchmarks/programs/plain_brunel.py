"""Brunel's network in plain Brian2. It prints brian2_izh/validation/reference/brunel.json."""

import json
import tempfile

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV

# The strength of inhibition, the drive, and the length of the run in ms.
REGIMES = {
    "SR": (3, 2, 200),
    "SI fast": (6, 4, 600),
    "AI": (5, 2, 600),
    "SI slow": (4.5, 0.9, 2100),
}


def measure(g: float, drive: float, duration: float, folder: str) -> dict[str, float]:
    b2.device.reinit()
    b2.set_device("cpp_standalone", directory=folder)
    b2.seed(1)
    cells = b2.NeuronGroup(
        12_500,
        "dv/dt = -v/(20*ms) : volt (unless refractory)",
        threshold="v >= 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact",
        name="cells",
    )
    outside = b2.PoissonInput(cells, "v", 1000, drive * 10 * Hz, 0.1 * mV)
    rate = b2.PopulationRateMonitor(cells, name="rate")
    network = b2.Network(cells, outside, rate)
    for part, count, kick in ((cells[:10_000], 1000, 0.1), (cells[10_000:], 250, -0.1 * g)):
        synapses = b2.Synapses(part, cells, on_pre=f"v += {kick}*mV", delay=1.5 * ms)
        synapses.connect(i=f"k for k in sample(N_pre, size={count})")
        network.add(synapses)
    # In the usual order, v leaks for a step before the threshold sees a kick.
    network.schedule = ["start", "groups", "synapses", "thresholds", "resets", "end"]
    network.run(duration * ms, namespace={})
    late = np.asarray(rate.rate)[1000:]
    power = abs(np.fft.rfft(late - late.mean())) ** 2
    frequencies = np.fft.rfftfreq(len(late), 1e-4)
    return {
        "g": g,
        "drive": drive,
        "duration_ms": duration,
        "rate_hz": round(late.mean(), 2),
        "frequency_hz": round(frequencies[power[frequencies < 450].argmax()], 1),
        "variation": round(late.reshape(-1, 10).mean(1).std() / late.mean(), 3),
    }


if __name__ == "__main__":
    method = (
        f"benchmarks/programs/plain_brunel.py with Brian2 {b2.__version__} on C++ standalone, at "
        "dt 0.1 ms, after the first 100 ms. The frequency is that of the rate's strongest "
        "component below 450 Hz. The variation is the rate's standard deviation in bins of 1 ms "
        "over its mean."
    )
    with tempfile.TemporaryDirectory() as folder:
        regimes = {name: measure(*values, folder) for name, values in REGIMES.items()}
    print(json.dumps({"method": method, "regimes": regimes}, indent=2))
