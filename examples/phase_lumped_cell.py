"""A bursting cell beside its lumped reduction, in which a burst is a slide along a wall.

After Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

cell = izh.Izhikevich(a=0.02, b=0.2, c=-55, d=2, I_ext=6, initial={"v": -70})
circuit = izh.Circuit({"cell": izh.Population(1, cell)}, name="lumped reduction")
window = {"v": (-80, -35), "u": (-15, -4)}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
izh.phase_plane(cell, ranges=window, duration=300 * ms).plot(ax=left)
plane = izh.phase_plane(circuit, ranges=window, duration=300 * ms)
plane.plot(ax=right)
plt.show()
