"""Periodic forcing: period doublings on the way to chaos, and the Arnold tongue of a gamma rhythm.

The first is after Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.
"""

import matplotlib.pyplot as plt
from brian2 import Hz, ms

import brian2_izh as izh

subharmonics = 3

bistable = izh.catalog.montbrio(eta=-2.5, J=10.5).with_stimulus(izh.Sine(3, frequency=500 * Hz))
diagram = izh.bifurcation_diagram(bistable, "I_ext_amplitude", (0, 3), subharmonics=subharmonics)
print(diagram)

cell = izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms, I_ext=izh.Sine("A", frequency="f"))
inhibition = izh.Projection("cells", "cells", g=-21, tau=5 * ms, jump=2)
gamma = izh.Circuit(
    {"cells": izh.Population(10_000, cell)}, [inhibition], {"A": 0.2, "f": 36 * Hz}, name="gamma"
)
plane = izh.bifurcation_curves(
    gamma, "f", (30 * Hz, 45 * Hz), "A", (0, 1), subharmonics=subharmonics
)

figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
diagram.plot("v", ax=axes[0])
plane.plot(ax=axes[1])
plt.show()
