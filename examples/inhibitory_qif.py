"""QIF cells that oscillate by inhibiting each other, from the drop-in objects.

The reduction is that of Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.
"""

import matplotlib.pyplot as plt
from brian2 import Hz, ms, prefs, run

import brian2_izh as izh

size = 10_000
prefs.codegen.target = "numpy"  # the run is shorter than a compilation

cells = izh.CellGroup(size, izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms), seed=1)
synapses = izh.ExponentialSynapses(cells, cells, g=-21, tau=5 * ms, jump=2)
network = izh.PopulationMonitor(cells, dt=0.2 * ms)
run(200 * ms)
derived = izh.simulate(izh.mean_field(izh.catalog.inhibitory_qif()), 200 * ms, device="numpy")

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(network.t / ms, network.r / Hz, label="network")
ax.plot(derived.t, derived.r, "k--", lw=1, label="mean field")
ax.set(xlabel="time (ms)", ylabel="r (Hz)", ylim=(0, 300))
ax.legend()
plt.show()
