"""The memristive network follows the corrected mean field, and not the printed one.

Jomy 2023, "Study of dynamics of basic and memristive exact Izhikevich models", leaves the
memristor M out of the rate equation. The values are this project's choice.
"""

import matplotlib.pyplot as plt
from brian2 import NeuronGroup, StateMonitor, ms, prefs, run

import brian2_izh as izh

size = 10_000
device = "auto"
prefs.codegen.target = "numpy"  # five equations are not worth compiling

circuit = izh.catalog.memristive(size=size)
comparison = izh.compare(circuit, device=device, seed=1)

as_printed = """
dr/dt = (delta/pi + 2*r*v - (alpha + g*s)*r)/ms : 1  # corrected: (alpha + g*s + M)*r
dv/dt = (v*(v - alpha) - w + eta + g*s*(e_r - v) - M*v - pi**2*r**2)/ms : 1
dw/dt = (a*(b*v - w) + w_jump*r)/ms : 1
ds/dt = -s/tau_s + s_jump*r/ms : 1
dphi/dt = (k2*v - k3*phi)/ms : 1
M = k1*(alpha1*phi**2 + beta*phi + gamma) : 1
"""
field = NeuronGroup(1, as_printed, method="rk4", dt=0.2 * ms)
printed = StateMonitor(field, "w", record=0)
run(circuit.duration, namespace=dict(circuit.parameters))

figure, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(comparison.network.t, comparison.network.w, lw=2.5, alpha=0.6, label="network")
ax.plot(comparison.mean_field.t, comparison.mean_field.w, "k--", label="corrected")
ax.plot(printed.t / ms, printed.w[0], color="C3", lw=1, label="as printed")
ax.set(xlabel="time (ms)", ylabel="⟨w⟩")
figure.legend(loc="outside upper right", ncols=3)
plt.show()
