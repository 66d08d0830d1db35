"""f–I curves, against closed forms and an independent integration."""

import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh


def test_the_qif_cell_follows_its_square_root():
    inputs = np.array([-1, 0.5, 1, 4])
    curve = izh.f_i_curve(
        izh.QIF(tau=5 * ms), inputs, duration=200 * ms, dt=0.05 * ms, device="numpy"
    )
    assert curve.values == pytest.approx(200 * np.sqrt(inputs.clip(0)) / np.pi, rel=2e-3)
    assert (curve.dims, curve.units) == (("I_ext",), "Hz")


def test_a_bursting_cell_is_measured_over_whole_bursts():
    curve = izh.f_i_curve(izh.Izhikevich("CH"), [15], duration=400 * ms, device="numpy")
    # DOP853 gives six spikes every 47.951 ms.
    assert float(curve[0]) == pytest.approx(6000 / 47.951, rel=5e-3)


@pytest.mark.parametrize(
    ("cell", "inputs", "options", "message"),
    [
        (izh.QIF(), [], {}, "non-empty"),
        (izh.QIF(), [1, np.inf], {}, "finite"),
        (izh.QIF(), [1], {"parameter": "I"}, "Unknown QIF parameter"),
        (izh.BiophysicalIzhikevich(), [100], {}, "needs a unit"),
        (izh.QIF(eta=izh.Lorentzian(0, 1)), [1, 2], {}, "eta=.* is not one number"),
    ],
)
def test_bad_input_is_refused(cell, inputs, options, message):
    with pytest.raises(izh.InputError, match=message):
        izh.f_i_curve(cell, inputs, **options)
