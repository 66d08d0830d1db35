"""All parts of a population's mean field read one shared variable."""

import numpy as np
import pytest
from brian2 import ms, mV, nS, pA
from scipy.integrate import solve_ivp

import brian2_izh as izh


def adapting(eta):
    cell = izh.Cell(
        "dv/dt = (v**2 + eta - u)/ms : 1\ndu/dt = (0.5*v - u)/(5*ms) : 1",
        {"eta": eta},
        reset="u += 2",
        initial={"v": izh.Lorentzian(0, 0.5), "u": 0.3},
        shared=["u"],
    )
    return izh.Circuit({"p": izh.Population(100, cell)})


def test_the_parts_of_a_mixture_share_it():
    centers, widths, shares = np.array([-1, 3]), np.array([0.4, 0.8]), np.array([0.25, 0.75])

    def slopes(t, state):
        W, u = state[:2], state[2].real  # W is pi r + i v
        mean = shares @ W
        return [
            *(widths + 1j * (centers - u) - 1j * W**2),
            (0.5 * mean.imag - u) / 5 + 2 * mean.real / np.pi,
        ]

    parts = [izh.Lorentzian(*pair) for pair in zip(centers, widths, strict=True)]
    field = izh.mean_field(adapting(izh.Mixture(parts, shares)))
    result = izh.simulate(field, 20 * ms, interval=1 * ms, device="numpy")
    expected = solve_ivp(
        slopes, (0, 19), [0.5 + 0j, 0.5, 0.3], t_eval=result.t, rtol=1e-10, atol=1e-12
    )
    np.testing.assert_allclose(result.u, expected.y[2].real, rtol=1e-6)


def test_classes_share_it():
    field = izh.mean_field(adapting(izh.Lorentzian(1, 0.5)), classes=8)
    assert [name for name in field.initial if name.startswith("u")] == ["u"]


@pytest.mark.long
@pytest.mark.compiles
def test_regular_spiking_cells_that_share_their_recovery_burst_as_their_mean_field_does():
    """The cells of Gast, Solla and Kennedy 2023."""

    def period(thresholds, level):
        cell = izh.Cell(
            """dv/dt = (0.7*nS/mV*(v + 60*mV)*(v - v_t) - u + I + I_syn)/(100*pF) : volt
               du/dt = (-2*nS*(v + 60*mV) - u)/(33.33*ms) : amp""",
            {"v_t": thresholds, "I": 60 * pA},
            reset="u += 100*pA",
            initial={"v": -60 * mV},
            shared=["u"],
        )
        loop = izh.Projection("p", "p", g=1 * nS, reversal=0 * mV, tau=6 * ms, jump=15)
        circuit = izh.Circuit({"p": izh.Population(4000, cell)}, [loop])
        return izh.statistics(izh.simulate(level(circuit), 2000 * ms, seed=1))["p"]["period_ms"]

    assert period(izh.Lorentzian(-40 * mV, 0.5 * mV), izh.mean_field) == pytest.approx(193.7, 0.003)
    # A cell rests at any threshold below -60 mV, so the whole Lorentzian leaves v without a mean.
    cut = -40 + 0.5 * np.tan(np.linspace(-1, 1, 4000) * np.arctan(40))
    assert period(cut * mV, lambda circuit: circuit) == pytest.approx(193.7, 0.03)
