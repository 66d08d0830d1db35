"""Strongly and weakly adapting cells: diagrams in eta, and the plane of eta and kappa.

After Chen and Campbell 2022, J. Comput. Neurosci. 50, 445. At kappa 0.5 the cycles end in a
homoclinic orbit. A larger share kappa of strongly adapting cells widens the range of bursting.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

kappas = [0.8, 0.5]
cycles = True

figure, axes = plt.subplots(1, len(kappas) + 1, figsize=(13, 4), layout="constrained")
for kappa, ax in zip(kappas, axes, strict=False):
    diagram = izh.bifurcation_diagram(izh.catalog.two_population(kappa=kappa), "eta", (0, 0.25))
    print(diagram)
    diagram.plot(ax=ax).set_title(f"kappa = {kappa}")

circuit = izh.catalog.two_population()
plane = izh.bifurcation_curves(circuit, "eta", (-0.05, 0.2), "kappa", (0, 1), cycles=cycles)
plane.plot(ax=axes[-1])
plt.show()
