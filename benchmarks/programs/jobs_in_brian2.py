"""The jobs of jobs.py as Brian2 scripts on C++ standalone: by hand, or from the drop-in objects.

Usage: jobs_in_brian2.py JOB FILE. The file gets the best loop's seconds, zero, and a mean rate.
"""

import sys

import brian2 as b2
import numpy as np
from brian2 import ms
from jobs import NOISES, SYNAPSE, connectome, cortex, interneurons

import brian2_izh as izh

FIELD = """
dr/dt = (0.3/(pi*10*ms) + 2*r*v)/(10*ms) : Hz
dv/dt = (v**2 + 4 - 21*arriving - (pi*10*ms*r)**2)/(10*ms) : 1
ds/dt = 2*r - s/(5*ms) : 1
arriving : 1"""


def counted(cells, *others):
    spikes = b2.SpikeMonitor(cells, record=False)
    b2.Network(cells, spikes, *others).run(1000 * ms)
    return spikes.count


def cortex_by_hand():
    equations = """
    dv/dt = (0.04*v**2 + 5*v + 140 - u + s)/ms + noise*xi/sqrt(ms) : 1
    du/dt = a*(0.2*v - u)/ms : 1
    ds/dt = -s/(2*ms) : 1
    a : 1 (constant)
    d : 1 (constant)
    noise : 1 (constant)"""
    cells = b2.NeuronGroup(10_000, equations, "euler", threshold="v >= 30", reset="v = -65; u += d")
    cells.set_states({"v": -65, "u": -13, "a": 0.02, "d": 8, "noise": 5})
    cells[8000:].set_states({"a": 0.1, "d": 2, "noise": 2})
    synapses = b2.Synapses(cells, cells, "weight : 1 (constant)", on_pre="s += weight")
    synapses.connect(p=0.1)
    synapses.weight = "rand()*(0.25*int(i < 8000) - 0.5*int(i >= 8000))"
    return counted(cells, synapses)[:8000]


def cortex_drop_in():
    circuit = cortex(10_000)
    groups = {name: izh.CellGroup(p.size, p.cell) for name, p in circuit.populations.items()}
    synapses = [
        izh.ExponentialSynapses(
            groups[link.source],
            groups[link.target],
            **{name: getattr(link, name) for name in ("g", "tau", "p", "weights", "normalize")},
        )
        for link in circuit.projections
    ]
    return counted(groups["e"], groups["i"], synapses)[:]


def noisy_by_hand():
    """Euler's method at the same step, with one linked activation and a peak of 100."""
    equations = """
    dv/dt = (v**2 + eta - 21*s)/(10*ms) + xi*sqrt(ms)/(10*ms) : 1
    eta : 1 (constant)
    s : 1 (linked)"""
    cells = b2.NeuronGroup(10_000, equations, "euler", threshold="v > 100", reset="v = -100")
    cells.eta = "4 + 0.3*tan(pi*((i + 1)/(N + 1) - 0.5))"
    pool = b2.NeuronGroup(1, "ds/dt = -s/(5*ms) : 1", "euler")
    cells.s = b2.linked_var(pool, "s")
    synapses = b2.Synapses(cells, pool, on_pre="s_post += 2/N_pre")
    synapses.connect()
    return counted(cells, pool, synapses)[:]


def interneurons_drop_in(noise):
    cells = izh.CellGroup(10_000, interneurons(10_000, NOISES[noise]).cell)
    return counted(cells, izh.ExponentialSynapses(cells, cells, **SYNAPSE))[:]


def brain_by_hand():
    """Brian2 cannot delay a summed variable, so this has no delays."""
    weights = connectome(80)[0]
    fields = b2.NeuronGroup(80, FIELD, "rk2")
    links = b2.Synapses(fields, fields, "weight : 1\narriving_post = weight*s_pre : 1 (summed)")
    links.connect()
    links.weight = weights.ravel()
    record = b2.StateMonitor(fields, ["r", "v", "s"], record=True, dt=1 * ms)
    b2.Network(fields, links, record).run(10_000 * ms)
    return record.r_[0]


JOBS = {
    "cortex": cortex_by_hand,
    "noisy": noisy_by_hand,
    "brain": brain_by_hand,
    "cortex-drop-in": cortex_drop_in,
    "quiet-drop-in": lambda: interneurons_drop_in("quiet"),
    "noisy-drop-in": lambda: interneurons_drop_in("noisy"),
}

b2.set_device("cpp_standalone", directory="project")
b2.seed(1)
rate, loops = np.mean(JOBS[sys.argv[1]]()), [b2.device._last_run_time]
for _ in range(2):
    b2.device.run()
    loops.append(b2.device._last_run_time)
np.array([min(loops), 0, rate]).tofile(sys.argv[2])
