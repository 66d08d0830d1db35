"""Two rhythms coexist: pulses switch between them, and a sweep up and down shows both.

The circuit of Dey Sarkar and Ermentrout, doi:10.1371/journal.pcbi.1014391. A pulse to the PV,
pyramidal and SOM cells in turn gives the rhythms big, small, big, small. What a pulse does depends
on its phase, so each is timed by the last crest of the run that it goes on from.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from brian2 import ms
from scipy.signal import find_peaks

import brian2_izh as izh

circuit = izh.catalog.e_pv_som()
# The population, the amplitude, the ms from a crest of s_e to the onset, and the ms to run for.
pulses = [("i", 3, 18.8, 2000), ("e", 6, 40.6, 3000), ("s", 4, 47.8, 2000)]


def pulsed(target=None, amplitude=0, onset=0):
    """Return the circuit with a pulse. The others get one of zero, so that one program serves."""
    model = circuit
    for name in circuit.populations:
        pulse = izh.Step(amplitude * (name == target), start=onset * ms, stop=(onset + 200) * ms)
        model = model.with_stimulus(pulse, name)
    return model


def switch(spiking):
    options = {"spiking": spiking, "seed": 0, "keep_state": True}
    runs, onsets = [izh.simulate(pulsed(), 1000 * ms, **options)], []
    for target, amplitude, lag, duration in pulses:
        s = runs[-1].s_e
        before, last = s.t.values[find_peaks(s, prominence=0.1)[0][-2:]]
        is_past = last + lag < s.t.values[-1]
        onsets.append(last + lag + is_past * (last - before))
        model = pulsed(target, amplitude, onsets[-1])
        runs.append(izh.simulate(model, duration * ms, start=runs[-1], **options))
    return xr.concat([run.s_e for run in runs], "t"), onsets


levels = {"mean field": switch(spiking=[]), "network": switch(spiking=["e", "i", "s"])}
drives = np.linspace(0.5, 3.5, 13)
# The small rhythm grows slowly out of the steady state, so each point gets long to settle.
loop = izh.sweep(
    izh.mean_field(circuit), 8000 * ms, discard=7000 * ms, mu_e=drives, direction="both"
)

layout = {"figsize": (12, 4.5), "width_ratios": [2, 1], "layout": "constrained"}
figure, axes = plt.subplot_mosaic([[level, "sweep"] for level in levels], **layout)
for level, (s, onsets) in levels.items():
    axes[level].plot(s.t, s, lw=0.7)
    for onset in onsets:
        axes[level].axvspan(onset, onset + 200, color="C1", alpha=0.3, lw=0)
    axes[level].set(title=level, xlabel="time (ms)", ylabel="s_e")
izh.plot(loop.sel(population="e"), rows=["rate_max_hz"], ax=axes["sweep"])
plt.show()
