"""A new stimulus, distribution or cell takes one class and one exported name."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.fields.distributions import Distribution, Law
from brian2_izh.fields.stimuli import Stimulus, Waveform
from brian2_izh.form.cell import Traits
from brian2_izh.symbolic.units import TIME


@dataclass(frozen=True, eq=False, repr=False)
class Decay(Stimulus):
    amplitude: float
    tau: float

    _scalars: ClassVar = {"amplitude": (None, None), "tau": (TIME, "positive")}

    def _waveform(self):
        return Waveform("amplitude*exp(-t/tau)", briefest="tau")


@dataclass(frozen=True, eq=False, repr=False)
class Exponential(Distribution):
    scale: float

    _scalars: ClassVar = {"scale": (None, "positive")}
    _law = Law("-scale*log(1 - uniform)", mean="scale")


class Tallying(izh.Cell):
    _traits = Traits(positive=("tau",))

    def __init__(self, *, eta, drive, tau=1 * ms):
        equations = "dv/dt = (v**2 + eta)/tau : 1\ndtally/dt = drive/ms : 1"
        super().__init__(equations, {"eta": eta, "drive": drive, "tau": tau})


@pytest.fixture(autouse=True)
def _exported(monkeypatch):
    kinds = {kind.__name__: kind for kind in (Decay, Exponential, Tallying)}
    monkeypatch.setattr(izh, "__all__", [*izh.__all__, *kinds])
    for name, kind in kinds.items():
        monkeypatch.setattr(izh, name, kind, raising=False)


def circuit(drive):
    cell = Tallying(eta=izh.Lorentzian(1, 0.1), drive=drive)
    return izh.Circuit({"p": izh.Population(4000, cell)}, parameters={"k": 2})


@pytest.mark.parametrize("level", [lambda circuit: circuit, izh.mean_field])
def test_a_new_stimulus_drives_a_new_cell_at_both_levels(level):
    result = izh.simulate(level(circuit(Decay("k", 3 * ms))), 6 * ms, device="numpy")
    assert result.tally.values == pytest.approx(6 * -np.expm1(-result.t.values / 3), rel=1e-3)


def test_all_three_pass_through_a_file(tmp_path):
    result = izh.simulate(circuit(Exponential("k") + Decay(0, 3 * ms)), 2 * ms, device="numpy")
    assert float(result.tally[-1] / result.t[-1]) == pytest.approx(2, rel=0.05)
    izh.save(result, tmp_path / "run.nc")
    assert '"type":"Tallying"' in result.circuit
    assert izh.rerun(izh.load(tmp_path / "run.nc")).equals(result)
