"""A pulse to the PV, pyramidal and SOM cells in turn switches the rhythm: big, small, big, small.

The circuit of Dey Sarkar and Ermentrout, doi:10.1371/journal.pcbi.1014391. What a pulse does
depends on the phase at which it arrives.
"""

import matplotlib.pyplot as plt
from brian2 import Hz, ms
from scipy.signal import find_peaks

import brian2_izh as izh


def crests(result, before):
    s = result.s_e.sel(t=slice(0, before))
    return s.t.values[find_peaks(s, prominence=0.1)[0]]


def pulsed(circuit, onsets):
    for population, amplitude, onset in zip("ies", [3, 6, 4], onsets, strict=True):
        pulse = izh.Step(amplitude, start=onset * ms, stop=(onset + 200) * ms)
        circuit = circuit.with_stimulus(pulse, population)
    return circuit


# Start 0.65 of a period after a crest of the big cycle.
circuit = izh.catalog.e_pv_som()
orbit = izh.simulate(izh.mean_field(circuit), 200 * ms, interval=0.01 * ms)
first, second = crests(orbit, 200)[:2]
state = orbit.sel(t=first + 0.65 * (second - first), method="nearest")
circuit = circuit.starting_from(
    {n: float(x) * (Hz if n[0] == "r" else 1) for n, x in state.items()}
)

nominal = [1000, 3000, 6000]
derived = izh.simulate(izh.mean_field(pulsed(circuit, nominal)), 8000 * ms)

# The network drifts in phase, so each pulse gets the delay after a crest that it has above.
onsets = [8000, 8000, 8000]
for k, time in enumerate(nominal):
    so_far = izh.simulate(pulsed(circuit, onsets), time * ms, seed=0)
    onsets[k] = crests(so_far, time)[-1] + time - crests(derived, time)[-1]
network = izh.simulate(pulsed(circuit, onsets), 8000 * ms, seed=0)

figure, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(10, 4.5), layout="constrained")
levels = {"mean field": (derived, nominal), "network": (network, onsets)}
for ax, (level, (result, times)) in zip(axes, levels.items(), strict=True):
    ax.plot(result.t, result.s_e, lw=0.7)
    for time in times:
        ax.axvspan(time, time + 200, color="C1", alpha=0.3, lw=0)
    ax.set(title=level, ylabel="s_e")
axes[-1].set_xlabel("time (ms)")
plt.show()
