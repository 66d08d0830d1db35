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
drives = np.linspace(0.5, 3.5, 13)
# The population, the amplitude, the ms from a crest of s_e to the onset, and those until the next.
pulses = [("i", 3, 18.8, 2000), ("e", 6, 40.6, 3000), ("s", 4, 47.8, 2000)]


def switch(level):
    runs, onsets = [izh.simulate(level(circuit), 1000 * ms, seed=0, keep_state=True)], []
    for population, amplitude, lag, duration in pulses:
        s = runs[-1].s_e
        before, last = s.t.values[find_peaks(s, prominence=0.1)[0][-2:]]
        onsets.append(onset := last + lag + (last - before) * (last + lag < float(s.t[-1])))
        pulse = izh.Step(amplitude, start=onset * ms, stop=(onset + 200) * ms)
        model = level(circuit.with_stimulus(pulse, population))
        runs.append(izh.simulate(model, duration * ms, start=runs[-1], keep_state=True))
    return xr.concat([run.s_e for run in runs], "t"), onsets


levels = {"mean field": switch(izh.mean_field), "network": switch(lambda circuit: circuit)}
loop = izh.sweep(circuit, 1000 * ms, mu_e=drives, direction="both", seed=0, workers=1)

figure, axes = plt.subplot_mosaic(
    "mh;nh", figsize=(12, 4.5), width_ratios=[2, 1], layout="constrained"
)
for ax, (level, (s, onsets)) in zip([axes["m"], axes["n"]], levels.items(), strict=True):
    ax.plot(s.t, s, lw=0.7)
    for onset in onsets:
        ax.axvspan(onset, onset + 200, color="C1", alpha=0.3, lw=0)
    ax.set(title=level, xlabel="time (ms)", ylabel="s_e")
izh.plot(loop.sel(population="e"), rows=["period_ms"], ax=axes["h"])
plt.show()
