"""One inhibitory QIF population oscillates only if both of its time constants are finite.

Its characteristic polynomial is x**3 + c2*x**2 + c1*x + c0, and by Routh and Hurwitz it has a Hopf
point where c1*c2 = c0. The Hopf curve is drawn over that condition. It reaches neither the limit
of a fast synapse, on the left, nor that of a fast membrane, on the right.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import brian2_izh as izh

circuit = izh.catalog.inhibitory_qif()
diagram = izh.bifurcation_diagram(circuit, "mu", (0, 10))
plane = izh.bifurcation_curves(circuit, "tau_s", (0.2 * ms, 200 * ms), "mu", (0, 10), cycles=False)

# The equilibria in closed form, with a = pi*tau_m*r, b = v and time in units of tau_m.
tau_m, delta, g = 10, 0.3, -21
tau_s, a = np.meshgrid(np.geomspace(0.2, 200, 300), np.linspace(0.1, 1.4, 300))
b, decay = -delta / (2 * a), tau_m / tau_s
mu = a**2 - b**2 - g * a / np.pi
c2 = decay - 4 * b
c1 = 4 * (a**2 + b**2) - 4 * b * decay
c0 = decay * (4 * (a**2 + b**2) - 2 * a * g / np.pi)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
diagram.plot(ax=left)
right.contourf(tau_s, mu, c1 * c2 - c0, [-np.inf, 0], colors="0.88")
plane.plot(ax=right).set(xscale="log", title="shaded: c1 c2 < c0")
plt.show()
