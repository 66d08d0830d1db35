"""Phase portraits of four responses of the Izhikevich cell to a step, up to the third spike.

After Izhikevich 2004, IEEE Trans. Neural Netw. 15, 1063. The step lifts the parabola. A tonic cell
loses its equilibria; a phasic cell keeps them, and fires only on its way to the new rest.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

responses = {
    "tonic spiking": ({"b": 0.2, "c": -65, "d": 6, "I_ext": 14}, -70),
    "phasic spiking": ({"b": 0.25, "c": -65, "d": 6, "I_ext": 0.5}, -64),
    "tonic bursting": ({"b": 0.2, "c": -50, "d": 2, "I_ext": 15}, -70),
    "phasic bursting": ({"b": 0.25, "c": -55, "d": 0.05, "I_ext": 0.6}, -64),
}

planes = {}
figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
for (name, (fields, v)), ax in zip(responses.items(), axes.flat, strict=True):
    cell = izh.Izhikevich(a=0.02, **fields, initial={"v": v})
    planes[name] = izh.phase_plane(cell, duration=300 * ms, max_spikes=3)
    planes[name].plot(ax=ax).set_title(name)
plt.show()
