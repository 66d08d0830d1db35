"""Hopf points and cycle folds of the pyramidal, PV and SOM circuit, in three planes.

lam scales the inhibition from SOM cells, and gamma that from PV cells. This takes a minute or two.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

pairs = [("mu_e", "lam"), ("mu_e", "gamma"), ("lam", "gamma")]
cycles = True

ranges = {"mu_e": (0, 3.9), "lam": (0, 2), "gamma": (0, 2)}
circuit = izh.catalog.e_pv_som()
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for (x, y), ax in zip(pairs, axes, strict=False):
    plane = izh.bifurcation_curves(circuit, x, ranges[x], y, ranges[y], cycles=cycles)
    print(plane)
    plane.plot(ax=ax)
plt.show()
