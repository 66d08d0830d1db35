"""Lyapunov exponents against closed forms and known values."""

import numpy as np
import pytest
from brian2 import kHz, ms
from scipy.optimize import brentq, newton

import brian2_izh as izh
from brian2_izh.dynamics.responses.tangents import Tangents

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("error::brian2_izh.AccuracyWarning")]

LORENZ = """dx/dt = 10*(y - x)/ms : 1
dy/dt = (x*(28 - z) - y)/ms : 1
dz/dt = (x*y - 8*z/3)/ms : 1"""


def delayed(J):
    cells = izh.Population(100, izh.QIF(eta=izh.Lorentzian(1, 0.1)))
    return izh.Circuit({"p": cells}, [izh.Projection("p", "p", g=J, tau=0 * ms, delay=2.5 * ms)])


@pytest.mark.long
def test_the_lorenz_attractor():
    found = izh.lyapunov_exponents(LORENZ, 1000 * ms, 3, namespace={"x": 1}) * ms
    assert found == pytest.approx([0.9056, 0, -14.572], abs=0.02)
    assert found.sum() == pytest.approx(-10 - 1 - 8 / 3, rel=1e-6)


def test_rest_with_a_delay_has_the_real_parts_of_its_roots():
    J = -1.5
    r = brentq(lambda r: (0.05 / np.pi / r) ** 2 + 1 + J * r - (np.pi * r) ** 2, 0.01, 1)

    def characteristic(s):
        return (s + 0.1 / np.pi / r) ** 2 - 2 * r * (J * np.exp(-2.5 * s) - 2 * np.pi**2 * r)

    roots = {round(newton(characteristic, 1j * w, maxiter=500).real, 8) for w in (1, 1.5, 2, 2.5)}
    found = izh.lyapunov_exponents(delayed(J), 1000 * ms, 4) * ms
    assert found == pytest.approx(np.repeat(sorted(roots)[::-1][:2], 2), abs=3e-3)


def test_a_jump_in_the_equations_counts():
    # Each switch stretches areas by exp(0.1*half a period), which halves the damping.
    relay = "dx/dt = y/ms : 1\ndy/dt = (-x - 0.2*y + 0.5*sign(y))/ms : 1"
    found = izh.lyapunov_exponents(relay, 1000 * ms, 2, namespace={"x": 3}) * ms
    assert found == pytest.approx([0, -0.1], abs=1e-3)


def test_a_run_of_few_e_foldings_is_uncertain():
    with pytest.warns(izh.AccuracyWarning, match="Exponent 1 is -0.05 ±"):
        izh.lyapunov_exponents("dx/dt = -x/(20*ms) : 1", 100 * ms)


def test_a_short_chaotic_run_is_uncertain_and_an_interrupted_one_is_kept(monkeypatch):
    forced = izh.catalog.montbrio(eta=-2.5, J=10.5).with_stimulus(izh.Sine(3, frequency=0.5 * kHz))
    with pytest.warns(izh.AccuracyWarning, match="Exponent 1 is .* ±"):
        izh.lyapunov_exponents(forced, 100 * ms)
    advance = Tangents.advance

    def interrupted(self, end):
        if end > 2000:
            raise KeyboardInterrupt
        return advance(self, end)

    monkeypatch.setattr(Tangents, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        izh.lyapunov_exponents(forced, 10_000 * ms, discard=50 * ms)
    assert caught.value.partial[0] * ms == pytest.approx(0.183, rel=0.1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (izh.Izhikevich("RS"), {}, "wrong type"),
        (LORENZ, {"count": 4}, "exceeds the 3 variables"),
        (LORENZ, {"discard": 20 * ms}, "leaves nothing"),
        (delayed(-1), {}, "too short for a delay"),
        ("dx/dt = -floor(x)/ms : 1", {}, "has no derivative"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(izh.InputError, match=message):
        izh.lyapunov_exponents(model, 20 * ms, **options)
