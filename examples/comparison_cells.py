"""The leaky integrate-and-fire, Izhikevich and Hodgkin–Huxley cells under a step of current."""

import matplotlib.pyplot as plt
from brian2 import Network, SpikeMonitor, StateMonitor, cm, ms, mV, pA, prefs, uA

import brian2_izh as izh

prefs.codegen.target = "numpy"  # three cells are not worth compiling

cells = {
    "LIF": (izh.LIF(I_ext=izh.Step(200 * pA, start=10 * ms)), mV),
    "Izhikevich": (izh.Izhikevich("RS", I_ext=izh.Step(15, start=10 * ms)), 1),
    "Hodgkin–Huxley": (izh.HodgkinHuxley(I_ext=izh.Step(10 * uA / cm**2, start=10 * ms)), mV),
}

spikes = {}
figure, axes = plt.subplots(3, sharex=True, figsize=(8, 5), layout="constrained")
for (name, (cell, unit)), ax in zip(cells.items(), axes, strict=True):
    group = izh.CellGroup(1, cell, dt=0.02 * ms, seed=1)
    trace, spikes[name] = StateMonitor(group, "v", record=0), SpikeMonitor(group)
    Network(group, trace, spikes[name]).run(100 * ms)
    ax.plot(trace.t / ms, trace.v[0] / unit)
    ax.set(title=name, ylabel="v (mV)")
axes[-1].set_xlabel("time (ms)")
plt.show()
