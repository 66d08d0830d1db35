"""A bursting network of 10,000 Izhikevich cells and its mean field, from the drop-in objects.

After Chen and Campbell 2022, J. Comput. Neurosci. 50, 445.
"""

import matplotlib.pyplot as plt
from brian2 import Hz, SpikeMonitor, StateMonitor, ms, run, set_device

import brian2_izh as izh

size = 10_000
device = "cpp_standalone"
set_device(device, directory=None)

cells = izh.CellGroup(size, izh.DimensionlessIzhikevich(eta=izh.Lorentzian(0.12, 0.02)), seed=1)
synapses = izh.ExponentialSynapses(cells, cells, g=1.2308, reversal=1, tau=2.6 * ms, jump=1.2308)
network = izh.PopulationMonitor(cells, ["v", "w"], dt=0.5 * ms)
spikes = SpikeMonitor(cells)
field = izh.MeanFieldGroup(izh.catalog.chen_campbell())
derived = StateMonitor(field, ["r", "v", "w"], record=0, dt=0.5 * ms)
run(800 * ms)

figure, (raster, *axes) = plt.subplots(4, sharex=True, figsize=(8, 7), layout="constrained")
shown = spikes.i[:] % (size // 300) == 0
raster.plot(spikes.t[shown] / ms, spikes.i[shown], ".", ms=1.5, mew=0)
raster.set_ylabel("cell")
for ax, name, label in zip(axes, "rvw", ["r (Hz)", "⟨v⟩", "⟨w⟩"], strict=True):
    unit = Hz if name == "r" else 1
    ax.plot(network.t / ms, getattr(network, name) / unit, label="network")
    ax.plot(derived.t / ms, getattr(derived, name)[0] / unit, "k--", lw=1, label="mean field")
    ax.set_ylabel(label)
axes[-1].set_xlabel("time (ms)")
axes[-1].legend()
plt.show()
