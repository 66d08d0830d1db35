"""Input to the pyramidal cells advances a gamma rhythm. Input to the interneurons can delay it too.

After Dumont and Gutkin 2019, "Macroscopic phase resetting-curves determine oscillatory coherence
and signal transfer in inter-coupled neural circuits", arXiv:1812.03455.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

pulses = {"phases": 16, "seed": 1, "progress": True}

cell = izh.QIF(eta=izh.Lorentzian(-5, 1), tau=10 * ms)
ping = izh.Circuit(
    {"e": izh.Population(10_000, cell), "i": izh.Population(10_000, cell)},
    [
        izh.Projection("e", "i", g=15, tau=1 * ms, jump=10),
        izh.Projection("i", "e", g=-15, tau=1 * ms, jump=10),
    ],
    name="PING",
).with_stimulus(10, "e")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for population, ax in zip("ei", axes, strict=True):
    adjoint = izh.phase_response(izh.mean_field(ping), population=population)
    measured = izh.phase_response(ping, population=population, **pulses)
    ax.axhline(0, color="0.8", lw=1)
    adjoint.plot(ax=ax, color="black", label="mean field, by the adjoint")
    measured.plot(ax=ax, ls="", marker="o", label="network, by pulses")
    ax.set_title(f"input to {population}")
axes[0].legend(fontsize="small")
plt.show()
