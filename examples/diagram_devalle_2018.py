"""QIF cells with a synaptic delay: where asynchrony is lost, and the rhythms that replace it.

After Devalle, Montbrió and Pazó 2018, arXiv:1809.00607.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import brian2_izh as izh

cycles = True

cells = izh.Population(10_000, izh.QIF(eta=izh.Lorentzian("eta", "delta")))
pulses = izh.Projection("cells", "cells", g="J", tau=0 * ms, delay="D")
parameters = {"eta": 1, "delta": 0.1, "J": -1, "D": 1 * ms}
circuit = izh.Circuit({"cells": cells}, [pulses], parameters, name="delayed QIF")

plane = izh.bifurcation_curves(circuit, "eta", (-5, 25), "J", (-12, 12), cycles=False)
slower = circuit.with_parameters(D=3 * ms, delta=0.01)
diagram = izh.bifurcation_diagram(slower, "J", (-5.5, -1.5), cycles=cycles)
print(diagram)

figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
eta = np.linspace(0, 25, 500)
for n in range(1, 5):
    square = (n * np.pi) ** 2
    spread = 6 * square + 12 * eta if n % 2 else 2 * square - 4 * eta
    J = np.pi * (square - 4 * eta) / np.sqrt(np.where(spread > 0, spread, np.nan))
    axes[0].plot(eta, J, color="0.8", lw=4, label="identical cells, in closed form")
plane.plot(ax=axes[0])
diagram.plot("v", ax=axes[1])
plt.show()
