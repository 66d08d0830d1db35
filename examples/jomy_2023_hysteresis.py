"""The memristor under a sine voltage: a loop, pinched at the origin, that narrows with frequency.

The memristor is that of Jomy 2023, with this project's values and a stronger induction.
"""

import matplotlib.pyplot as plt
from brian2 import Hz, StateMonitor, ms, prefs, run

import brian2_izh as izh

prefs.codegen.target = "numpy"  # three elements are not worth compiling

frequencies = [20, 80, 1000] * Hz
clamp = izh.Cell(
    """dv/dt = 2*pi*f*cos(2*pi*f*t) : 1
       current = -I_syn : 1""",
    {"f": frequencies},
    threshold="v > 2",  # never reached
    method="rk4",
)
memristors = izh.CellGroup(3, clamp.with_flux(k1=0.1, k2=0.2, k3=0.1), dt=0.02 * ms, seed=1)
run(50 * ms)  # the flux settles
monitor = StateMonitor(memristors, ["v", "current"], record=True)
run(50 * ms)

figure, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
for frequency, v, current in zip(frequencies, monitor.v, monitor.current, strict=True):
    ax.plot(v, current, label=f"{frequency / Hz:g} Hz")
ax.set(xlabel="v", ylabel="M(φ) v")
ax.legend()
plt.show()
