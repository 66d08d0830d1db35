"""A CA3 pyramidal cell in physical units, and the same cell without them.

The values are from Chen and Campbell 2022, J. Comput. Neurosci. 50, 445.
"""

import matplotlib.pyplot as plt
from brian2 import StateMonitor, ms, mV, pA, prefs, run

import brian2_izh as izh

prefs.codegen.target = "numpy"  # two cells are not worth compiling

cell = izh.BiophysicalIzhikevich(I_ext=izh.Step(2000 * pA, start=20 * ms))
physical, dimensionless = (
    izh.CellGroup(1, cell, seed=1),
    izh.CellGroup(1, cell.to_dimensionless(), seed=1),
)
in_volts = StateMonitor(physical, "v", record=0)
in_numbers = StateMonitor(dimensionless, "v", record=0)
run(300 * ms)

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(in_volts.t / ms, in_volts.v[0] / mV, lw=2, alpha=0.6, label="physical")
ax.plot(in_numbers.t / ms, 65 * (in_numbers.v[0] - 1), "k--", lw=0.8, label="65 (v − 1)")
ax.set(xlabel="time (ms)", ylabel="V (mV)")
figure.legend(loc="outside upper right", ncols=2)
plt.show()
