"""The network of Izhikevich 2006 in plain Brian2. It prints ``validation/reference/learning.json``.

The weights change once in each second, as in the paper.
"""

import json
import tempfile

import brian2 as b2
import numpy as np
from brian2 import ms, second

ENDS, RUNS = (20, 100), 6
METHOD = (
    "benchmarks/programs/plain_polychronization.py, in plain Brian2 on C++. Ranges are over "
    f"{RUNS} seeds. Rates are those of the 10 s before each time, and weights are those of the "
    "first 78,500 excitatory connections: weak below 1, and strong above 9."
)
STEP = """
I = arrived + 20*poisson(0.001)
arrived = 0
v += 0.5*(0.04*v**2 + 5*v + 140 - u + I)
v += 0.5*(0.04*v**2 + 5*v + 140 - u + I)
u += a*(0.2*v - u)
"""
RULE = """
w : 1
change : 1
dx/dt = -x/(20*ms) : 1 (event-driven)
dy/dt = -y/(20*ms) : 1 (event-driven)
"""

folder = tempfile.TemporaryDirectory()
b2.set_device("cpp_standalone", build_on_run=False)
b2.defaultclock.dt = 1 * ms
b2.device.insert_code("main", 'brian::_random_generators[0].seed(atoi(getenv("SEED")));')
variables = "\n".join(f"{name} : 1" for name in ("v", "u", "a", "d", "arrived"))
cells = b2.NeuronGroup(1000, variables, threshold="v >= 30", reset="v = -65; u += d")
cells.run_regularly(STEP, when="groups")
cells.v, cells.u = -65, -13
cells.a, cells.d = np.repeat([[0.02, 0.1], [8, 2]], [800, 200], axis=1)
exciting = b2.Synapses(
    cells[:800],
    cells,
    RULE,
    on_pre="arrived_post += w; x = 0.1; change -= y",
    on_post="y = 0.12; change += x",
)
exciting.connect("i != j", p=0.1)
exciting.w, exciting.delay = 6, "(1 + int(20*rand()))*ms"
exciting.run_regularly(
    "w = clip(w + int(t > 0*ms)*(0.01 + change), 0, 10); change *= 0.9", dt=second
)
inhibiting = b2.Synapses(cells[800:], cells[:800], on_pre="arrived_post -= 5", delay=1 * ms)
inhibiting.connect(p=0.125)
spikes = b2.SpikeMonitor(cells)
weights = b2.StateMonitor(exciting, "w", np.arange(78_500), dt=20 * second, when="before_start")
b2.Network(cells, exciting, inhibiting, spikes, weights).run(ENDS[-1] * second + 1 * ms)
b2.device.build(folder.name, run=False)

found = {end: [] for end in ENDS}
for seed in range(RUNS):
    b2.prefs.devices.cpp_standalone.run_environment_variables["SEED"] = str(seed)
    b2.device.run(folder.name, with_output=False)
    for end, runs in found.items():
        late = spikes.i[:][(spikes.t_[:] >= end - 10) & (spikes.t_[:] < end)]
        w = weights.w[:, end // 20]
        runs.append(
            {
                "rate_exc_hz": np.sum(late < 800) / 8000,
                "rate_inh_hz": np.sum(late >= 800) / 2000,
                "mean_weight": w.mean(),
                "weight_spread": w.std(),
                "weak_share": np.mean(w < 1),
                "strong_share": np.mean(w > 9),
            }
        )
ranges = {
    end: {
        key: [round(float(f(run[key] for run in runs)), 4) for f in (min, max)] for key in runs[0]
    }
    for end, runs in found.items()
}
print(json.dumps({"method": METHOD, "after_seconds": ranges}, indent=1))
