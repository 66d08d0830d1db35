"""Bistability in a QIF network: the folds in eta, their cusp, and the phase plane between them.

After Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.
"""

import matplotlib.pyplot as plt
from brian2 import Hz, ms

import brian2_izh as izh

circuit = izh.catalog.montbrio()
diagram = izh.bifurcation_diagram(circuit, "eta", (-10, 0))
plane = izh.bifurcation_curves(circuit, "eta", (-10, 0), "J", (0, 25), cycles=False)
print(plane)
starts = [{"r": 400 * Hz, "v": -0.2}, {"r": 550 * Hz, "v": -0.2}]

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
diagram.plot(ax=axes[0])
plane.plot(ax=axes[1])
izh.phase_plane(circuit, duration=30 * ms, starts=starts).plot(ax=axes[2])
plt.show()
