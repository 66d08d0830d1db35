"""The baseline: chen-campbell as an experienced user writes it in Brian2, on C++ standalone.

It has the published Euler scheme, one linked s, and summed variables only every 0.2 ms.
Usage: baseline.py SIZE DURATION_MS DT_MS FILE. The file gets the loop's seconds, then r, v and w.
"""

import sys

import brian2 as b2
import numpy as np
from brian2 import ms

size, duration, dt = int(sys.argv[1]), float(sys.argv[2]) * ms, float(sys.argv[3]) * ms
b2.set_device("cpp_standalone", directory="project")
b2.defaultclock.dt = dt
alpha, a, b, w_jump = 0.6215, 0.0077, -0.0062, 0.0189
g, e_r, tau_s, s_jump = 1.2308, 1, 2.6 * ms, 1.2308
interval = 0.2 * ms

equations = """
    dv/dt = (v*(v - alpha) - w + eta + g*s*(e_r - v))/ms : 1
    dw/dt = a*(b*v - w)/ms : 1
    eta : 1 (constant)
    s : 1 (linked)"""
cells = b2.NeuronGroup(
    size, equations, threshold="v >= 200", reset="v = -v; w += w_jump", method="euler"
)
cells.eta = "0.12 + 0.02*tan(pi/2*(2*i + 1 - N)/(N + 1))"
pool = b2.NeuronGroup(1, "ds/dt = -s/tau_s : 1\nspike_count : 1", method="euler")
cells.s = b2.linked_var(pool, "s")
spikes = b2.Synapses(cells, pool, on_pre="s_post += s_jump/size; spike_count_post += 1")
spikes.connect()

totals = b2.NeuronGroup(1, "v_sum : 1\nw_sum : 1\ninside : 1", dt=interval)
sums = """
    v_sum_post = v_pre*int(abs(v_pre) <= 200) : 1 (summed)
    inside_post = int(abs(v_pre) <= 200) : 1 (summed)
    w_sum_post = w_pre : 1 (summed)"""
summing = b2.Synapses(cells, totals, sums, dt=interval)
summing.connect()
means = b2.StateMonitor(totals, True, record=0, dt=interval, when="end")
counts = b2.StateMonitor(pool, "spike_count", record=0, dt=interval)
b2.run(duration)

rate = np.diff([*counts.spike_count[0], pool.spike_count[0]]) / size / float(interval)
v, w = means.v_sum[0] / means.inside[0], means.w_sum[0] / size
np.concatenate([[b2.device._last_run_time], rate, v, w]).tofile(sys.argv[4])
