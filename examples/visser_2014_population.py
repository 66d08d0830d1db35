"""A sparse population of bursting cells, from the drop-in objects, beside its lumped reduction.

After Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6.
"""

import matplotlib.pyplot as plt
from brian2 import SpikeMonitor, StateMonitor, ms, prefs, run, seed

import brian2_izh as izh

duration = 800 * ms
prefs.codegen.target = "numpy"  # the run is shorter than a compilation
seed(0)

cell = izh.Izhikevich(
    a=izh.Normal(0.02, 0.001),
    b=izh.Normal(0.2, 0.01),
    c=izh.Normal(-55, 1),
    d=izh.Normal(2, 0.1),
    I_ext=izh.Normal(6, 0.2),
    initial={"v": -70},
)
cells = izh.CellGroup(1000, cell)
synapses = izh.ExponentialSynapses(
    cells, cells, g=0.002, reversal=0, tau=10 * ms, p=0.03, normalize=False
)
spikes, network = SpikeMonitor(cells[:200]), StateMonitor(synapses, "s", record=0)
run(duration)
lumped = izh.simulate(izh.mean_field(izh.catalog.bursting_population()), duration, device="numpy")

figure, (raster, ax) = plt.subplots(2, sharex=True, figsize=(8, 4.5), layout="constrained")
raster.plot(spikes.t / ms, spikes.i, ".", ms=1.5, mew=0)
raster.set_ylabel("cell")
ax.plot(network.t / ms, network.s[0], label="network")
ax.plot(lumped.t, lumped.s, "k--", lw=1, label="lumped")
ax.set(xlabel="time (ms)", ylabel="s")
figure.legend(loc="outside upper right", ncols=2)
plt.show()
