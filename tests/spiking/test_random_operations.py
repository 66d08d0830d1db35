"""Random Brian2 scripts give the same numbers on a CellGroup as on a plain NeuronGroup.

For a long run, set BRIAN2_IZH_TRIALS to the number of scripts.
"""

import os

import brian2
import numpy as np
import pytest
from brian2 import (
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonInput,
    PopulationRateMonitor,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    kHz,
    ms,
)

import brian2_izh as izh

TRIALS = int(os.environ.get("BRIAN2_IZH_TRIALS", "8"))
SIZE = 6
VALUES = {"a": 0.02, "b": 0.2, "c": -65, "d": 4, "I_ext": 30}
RANGES = {"a": (0.02, 0.1), "b": (0.2, 0.25), "c": (-65, -55), "d": (2, 8), "I_ext": (0, 60)}
RANGES["v"] = (-70, -40)
PLAIN = """dv/dt = (0.04*v**2 + 5*v + 140 - u + I_ext + I_syn)/ms : 1
           du/dt = a*(b*v - u)/ms : 1
           I_syn = g*s*(-20 - v) : 1
           s : 1\ng : 1\na : 1\nb : 1\nc : 1\nd : 1\nI_ext : 1"""
START = {"v": -60, "u": -12}


class Script:
    """Applies the same random operations to whichever kind of group it is given."""

    def __init__(self, seed, kind, is_standalone):
        self.rng, self.kind = np.random.default_rng(seed), kind
        brian2.defaultclock.dt = 0.1 * ms
        brian2.seed(seed)
        if kind == "plain":
            spike = {"threshold": "v >= 30", "reset": "v = c; u += d", "method": "euler"}
            self.cells = NeuronGroup(SIZE, PLAIN, **spike)
            self.cells.set_states(VALUES | START)
            self.cells.run_regularly("s *= 1 - dt/(3*ms)", when="after_groups")
        else:
            given = {n: np.full(SIZE, v) if kind == "arrays" else v for n, v in VALUES.items()}
            method = "euler" if kind == "euler" else "exact"
            self.cells = izh.CellGroup(SIZE, izh.Izhikevich(**given, initial=START), method=method)
        self.source = SpikeGeneratorGroup(2, np.arange(60) % 2, np.arange(60) * 0.8 * ms)
        self.spikes = SpikeMonitor(self.cells, variables=["v", "u"])
        self.states = StateMonitor(self.cells[1:][1:], ["v", "I_syn", "I_ext"], record=True)
        monitor = PopulationRateMonitor if kind == "plain" else izh.PopulationMonitor
        self.rate = monitor(self.cells)
        self.network = Network(self.cells, self.source, self.spikes, self.states, self.rate)
        self.synapses, self.is_summed, self.kept, self.removed = None, False, [], []
        self.operations = [self.set, self.set, self.regularly, self.on_pre, self.summed]
        self.operations += [self.poisson, self.remake_synapses, self.remake_synapses, self.run]
        if not is_standalone:
            self.operations += [self.operation, self.there_and_back, self.change_step]

    def play(self, count):
        for _ in range(count):
            self.pick(self.operations)()
        self.run()
        return self

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def part(self):
        first = int(self.rng.integers(SIZE - 1))
        self.kept.append(self.pick([self.cells, self.cells[first:], self.cells[: first + 1]]))
        return self.kept[-1]

    def value(self):
        name = self.pick(list(RANGES))
        low, high = RANGES[name]
        return name, self.rng.uniform(low, high), f"{low} + {high - low}*rand()"

    def set(self):
        group, (name, number, text) = self.part(), self.value()
        index = self.pick([slice(None), 0, "i % 2 == 0", "v > -62", [0], "states"])
        if index == "states":
            group.set_states({name: number})
        else:
            value = self.pick([number, text])
            # Brian2 adds a subgroup's offset twice to a numeric index, if the value is a string.
            is_sound = group is self.cells or index not in (0, [0])
            getattr(group, name)[index] = value if is_sound else number

    def regularly(self):
        name, _, text = self.value()
        # On the whole group, since Brian2 cannot add to a subgroup that is not kept.
        self.cells.run_regularly(f"{name} = {text}", dt=2 * ms, order=len(self.kept) + 1)
        self.kept.append(None)

    def on_pre(self):
        name, number, _ = self.value()
        code = self.pick([f"{name}_post = {number}", "v_post += 6"])
        link = Synapses(self.source, self.part(), on_pre=code, order=len(self.kept))
        link.pre.order = len(self.kept)
        link.connect(i=0, j=0)
        self.network.add(link)

    def summed(self):
        if not self.is_summed:
            link = Synapses(self.source, self.part(), "I_ext_post = 20 + 3*j : 1 (summed)")
            link.connect()
            self.network.add(link)
            self.is_summed = True

    def poisson(self):
        self.network.add(PoissonInput(self.part(), "I_ext", 1, 0.2 * kHz, 1, order=len(self.kept)))

    def remake_synapses(self):
        g, keeps = self.rng.uniform(0, 0.5), self.rng.random() < 0.7
        if self.synapses is not None:
            self.network.remove(self.synapses)
            if self.kind == "plain":  # A standalone project cannot be built once they are deleted.
                self.removed.append(self.synapses)
            self.synapses = None
        if self.kind == "plain":
            self.cells.set_states({"s": 0, "g": g})
            if keeps:
                self.synapses = Synapses(self.source, self.cells, on_pre="s_post += 0.5")
                self.synapses.connect()
        elif keeps:
            options = {"g": g, "reversal": -20, "tau": 3 * ms}
            self.synapses = izh.ExponentialSynapses(self.source, self.cells, **options)
        if keeps:
            self.network.add(self.synapses)

    def operation(self):
        group, (name, number, _) = self.part(), self.value()

        def act():
            getattr(group, name)[0] = number

        self.network.add(NetworkOperation(act, dt=2 * ms, order=-len(self.kept)))

    def there_and_back(self):
        self.network.store()
        self.set()
        self.run()
        self.network.restore()

    def change_step(self):
        # Brian2 refuses that for a PoissonInput.
        if not any(isinstance(part, PoissonInput) for part in self.network.objects):
            brian2.defaultclock.dt = self.pick([0.05, 0.1]) * ms

    def run(self):
        self.network.run(4 * ms, namespace={})

    def readings(self):
        rate = self.rate.rate_ if self.kind == "plain" else self.rate.r_
        found = {"rate": rate[:], "spike_i": self.spikes.i[:], "spike_t": self.spikes.t_[:]}
        found |= {f"spike_{name}": getattr(self.spikes, name)[:] for name in ("v", "u")}
        found |= {f"trace_{name}": getattr(self.states, name) for name in ("v", "I_syn", "I_ext")}
        return found | self.cells.get_states([*VALUES, *START])


def assert_same(first, second):
    expected = second.readings()
    for name, values in first.readings().items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-6, err_msg=name)


def pair(seed):
    # The exact step has no plain twin. Its own is a group that was given an array for everything.
    return ("exact", "arrays") if seed % 4 == 3 else ("euler", "plain")


@pytest.mark.filterwarnings("ignore:.*is not part of this run")
@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=pytest.mark.long) if k >= 2 else k for k in range(TRIALS)]
)
def test_a_random_script_in_runtime_mode(seed):
    assert_same(*(Script(seed, kind, is_standalone=False).play(7) for kind in pair(seed)))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*is not part of this run")
@pytest.mark.parametrize("seed", range(3, 3 + TRIALS // 8))
def test_a_random_script_in_standalone_mode(seed, standalone):
    scripts = [Script(seed, kind, is_standalone=True).play(5) for kind in pair(seed)]
    standalone()
    assert_same(*scripts)
