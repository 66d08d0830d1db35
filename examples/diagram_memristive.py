"""The memristive Izhikevich network: its diagram in eta, and the plane of eta and k1.

The model is from Jomy 2023, with the corrected rate equation and this project's values. The
memristor moves bursting to a higher eta, and ends it near k1 = 0.3.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

cycles = True

circuit = izh.catalog.memristive()
diagram = izh.bifurcation_diagram(circuit, "eta", (0, 0.4))
plane = izh.bifurcation_curves(circuit, "eta", (0, 0.4), "k1", (0, 0.35), cycles=cycles)
print(diagram, plane, sep="\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
diagram.plot(ax=left)
plane.plot(ax=right)
plt.show()
