"""Brunel and Wang 2001 in plain Brian2. It prints validation/reference/working_memory.json."""

import json
import tempfile

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV, nF, nS

SEEDS = 6
WINDOWS = {"before": (200, 1000), "delay": (1300, 3000), "after": (3400, 4000)}  # ms
POOLS = np.repeat(range(7), [80] * 5 + [400, 200])  # five selective, nonselective, inhibitory

b2.set_device("cpp_standalone", build_on_run=False)
b2.defaultclock.dt = 0.05 * ms
cells = b2.NeuronGroup(
    1000,
    """dv/dt = ((g_leak + g_gaba*gaba)*(-70*mV - v) - excitation*v)/C : volt (unless refractory)
    excitation = g_ext*outside + g_ampa*ampa + g_nmda*nmda/(1 + exp(-0.062*v/mV)/3.57) : siemens
    doutside/dt = -outside/(2*ms) : 1
    dx/dt = -x/(2*ms) : 1
    dslow/dt = -slow/(100*ms) + 0.5*x*(1 - slow)/ms : 1
    dy/dt = -y/(10*ms) : 1
    C : farad (constant)
    pause : second (constant)
    """
    + "".join(
        f"g_{name} : siemens (constant)\n" for name in ("leak", "ext", "ampa", "nmda", "gaba")
    )
    + "ampa : 1\nnmda : 1\ngaba : 1",
    threshold="v >= -50*mV",
    reset="v = -55*mV; x += 1; y += 1",
    refractory="pause",
    method="euler",
)
for name, (excitatory, inhibitory), unit in [
    ("C", (0.5, 0.2), nF),
    ("pause", (2, 1), ms),
    ("g_leak", (25, 20), nS),
    ("g_ext", (2.08, 1.62), nS),
    ("g_ampa", (0.104, 0.081), nS),
    ("g_nmda", (0.327, 0.258), nS),
    ("g_gaba", (1.25, 0.973), nS),
]:
    setattr(cells, name, np.where(POOLS < 6, excitatory, inhibitory) * unit)
cells.v = -70 * mV
cells.run_regularly(
    "outside += poisson(dt*(2400*Hz + 2000*Hz*int(i < 80 and t >= 1000*ms and t < 1050*ms)"
    " + 20000*Hz*int(t >= 3000*ms and t < 3050*ms)))",
    when="end",
)

# Each pool sums its cells' activations, and each cell sums the pools'.
pools = b2.NeuronGroup(7, "fast_sum : 1\nslow_sum : 1\ny_sum : 1", order=-2)
sums = "fast_sum_post = x_pre : 1 (summed)\nslow_sum_post = slow_pre : 1 (summed)\n"
gather = b2.Synapses(cells, pools, sums + "y_sum_post = y_pre : 1 (summed)")
gather.connect(i=np.arange(1000), j=POOLS)
spread = b2.Synapses(
    pools,
    cells,
    """w : 1 (constant)
    ampa_post = w*fast_sum_pre : 1 (summed)
    nmda_post = w*slow_sum_pre : 1 (summed)
    gaba_post = int(i == 6)*y_sum_pre : 1 (summed)""",
)
source, target = np.indices((7, 1000)).reshape(2, -1)
spread.connect(i=source, j=target)
into_selective = np.where(source == POOLS[target], 2.1, 1 - 0.1 * 1.1 / 0.9)
spread.w = np.where(POOLS[target] < 5, into_selective, 1) * (source < 6)
spikes = b2.SpikeMonitor(cells)
b2.run(4000 * ms)

groups = {"cued": POOLS == 0, "nonselective": POOLS == 5, "inhibitory": POOLS == 6}
rates = {window: {name: [] for name in groups} for window in WINDOWS}
with tempfile.TemporaryDirectory() as folder:
    b2.device.build(folder, run=False)
    for _ in range(SEEDS):
        b2.device.run(with_output=False)
        for window, (start, stop) in WINDOWS.items():
            fired = spikes.i[(spikes.t >= start * ms) & (spikes.t < stop * ms)]
            for name, members in groups.items():
                rate = members[fired].sum() / members.sum() / ((stop - start) * ms) / Hz
                rates[window][name].append(round(float(rate), 2))
method = (
    "benchmarks/programs/plain_working_memory.py: plain Brian2 with all five selective pools, and "
    f"Euler's method with steps of 0.05 ms. Mean rates in Hz, for each of {SEEDS} unseeded runs."
)
print(json.dumps({"method": method, "windows_ms": WINDOWS, "rates_hz": rates}))
