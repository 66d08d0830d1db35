"""With delays and STDP, equal weights part into weak and strong ones. The rates dip and recover.

After Izhikevich 2006, Neural Comput. 18, 245.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms, second

import brian2_izh as izh

ends = [5, 20, 100]

circuit = izh.catalog.izhikevich_2006()
figure, axes = plt.subplot_mosaic("ss;rw", figsize=(8, 6), layout="constrained")
weights, bins = {}, np.linspace(0, 10, 41)
for end in ends:
    result = izh.simulate(circuit, end * second, interval=10 * ms, seed=0, keep_state=True)
    weights[end] = np.concatenate(
        [izh.connections(result, "exc", to).data for to in ("exc", "inh")]
    )
    axes["w"].hist(weights[end], bins, histtype="step", log=True, label=f"after {end} s")
axes["w"].set(xlabel="excitatory weight", ylabel="connections")
axes["w"].legend(loc="lower center")
for name, first, label in (("exc", 0, "excitatory"), ("inh", 800, "inhibitory")):
    times, cells = result[f"spike_t_{name}"] / 1000, result[f"spike_i_{name}"]
    is_late = times > ends[-1] - 1
    axes["s"].plot(times[is_late], first + cells[is_late], ".", markersize=2)
    rate = result[f"r_{name}"].coarsen(t=100).mean()
    axes["r"].plot(rate.t / 1000, rate, label=label)
axes["s"].set(xlabel="time (s)", ylabel="cell")
axes["r"].set(xlabel="time (s)", ylabel="rate (Hz)")
axes["r"].legend()
plt.show()
