"""chen-campbell from the drop-in objects, built by Brian2's own device and makefile.

Usage: drop_in.py SIZE DURATION_MS DT_MS FILE. The file gets the loop's seconds, then r, v and w.
"""

import sys

import brian2 as b2
import numpy as np
from brian2 import ms

import brian2_izh as izh

b2.set_device("cpp_standalone", directory="project")
b2.defaultclock.dt = float(sys.argv[3]) * ms
cells = izh.CellGroup(int(sys.argv[1]), izh.DimensionlessIzhikevich(eta=izh.Lorentzian(0.12, 0.02)))
synapses = izh.ExponentialSynapses(cells, cells, g=1.2308, reversal=1, tau=2.6 * ms, jump=1.2308)
monitor = izh.PopulationMonitor(cells, ["v", "w"], dt=0.2 * ms)
b2.run(float(sys.argv[2]) * ms)

loops = [b2.device._last_run_time]
for _ in range(4):
    b2.device.run()
    loops.append(b2.device._last_run_time)
np.concatenate([[min(loops)], np.asarray(monitor.r), monitor.v, monitor.w]).tofile(sys.argv[4])
