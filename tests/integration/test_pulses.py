"""No adaptive step passes over what t does in the equations."""

import math

import numpy as np
import pytest
from brian2 import ms
from scipy.special import comb

import brian2_izh as izh
from brian2_izh.integration.integrator import Integrator
from brian2_izh.systems.system import System

# Each pulse with its area up to 1000 ms, for a = 617.3 ms and b = 0.02 ms.
AREAS = {
    "int(t >= a)*int(t < a + b)": 0.02,
    "int(t > a and t < a + b and x0 > -1)": 0.02,
    "int((t - a) % (300*ms) < b)": 4 * 0.02,
    "int(floor(t/(400*b)) == 100)": 8,
    "int(sin(2*pi*t/a) > 0.99999)": 2 * 617.3 * math.acos(0.99999) / math.pi,
    "int(abs(t - a) < b)": 0.04,
    "clip(1 - abs(t - a)/b, 0, 1)": 0.02,
    "sign(t - a) - sign(t - a - b)": 0.04,
    "exp(-((t - a)/b)**2)": 0.02 * math.sqrt(math.pi),
    "exp(-((t % (400*ms) - 150*ms)/b)**2)": 3 * 0.02 * math.sqrt(math.pi),
    "tanh((t - a)/b) - tanh((t - a)/b - 3)": 6 * 0.02,
    "clip((t - a)/b, 0, inf)*exp(-clip((t - a)/b, 0, inf))": 0.02,
    "sin(pi*t/(500*ms))**2000": 1000 * (comb(2000, 1000, exact=True) / 2**2000),
}
BOTH = [False, pytest.param(True, marks=pytest.mark.compiles)]


def areas(pulses, **options):
    lines = [f"dx{k}/dt = ({pulse})/ms : 1" for k, pulse in enumerate(pulses)]
    system = System.from_equations("\n".join(lines), {"a": 1 * ms, "b": 0.02 * ms})
    return Integrator(system, {"a": 617.3} if "a" in system.parameters else {}, **options)


@pytest.mark.parametrize("pulse", AREAS)
def test_a_lone_pulse_has_its_whole_area(pulse):
    found = areas([pulse], compiled=False).advance(np.array([1000.0]))
    assert found[0, 0] == pytest.approx(AREAS[pulse], rel=1e-6)


@pytest.mark.parametrize("compiled", BOTH)
def test_pulses_are_found_when_a_run_goes_on_piece_by_piece(compiled):
    integrator = areas(AREAS, compiled=compiled)
    for end in np.linspace(0, 1000, 42)[1:]:
        found = integrator.advance(np.array([end]))
    assert found[0] == pytest.approx(list(AREAS.values()), rel=1e-6)


def test_a_sweep_moves_the_pulse_with_its_parameter():
    fields = {"eta": izh.Lorentzian(-5, 1), "onset": "onset"}
    equations = "dv/dt = (v**2 + eta + {})/ms : 1"
    written = izh.Cell(equations.format("30*int(abs(t - onset - ms) < ms)"), fields)
    step = izh.Step(30, start="onset", stop="onset + 2*ms")
    given = izh.Cell(equations.format("I"), {"eta": fields["eta"], "I": step})
    found, expected = (
        izh.sweep(
            izh.Circuit({"cells": izh.Population(10, cell)}, [], {"onset": 1 * ms}),
            parameters={"onset": [150, 270] * ms},
            duration=300 * ms,
            interval=0.1 * ms,
            level="mean_field",
            device="numpy",
            workers=1,
        )["mean_rate_hz"].values
        for cell in (written, given)
    )
    assert found == pytest.approx(expected, rel=1e-6)
