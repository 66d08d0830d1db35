import numpy as np
import pytest
import quantities as pq
from brian2 import ms, pA
from elephant import spectral, statistics

import brian2_izh as izh


@pytest.mark.long
def test_elephant_finds_the_closed_form_rates_and_the_rhythm():
    populations = {
        "a": izh.Population(3, izh.QIF(eta=[-1, 0.01, 0.04])),
        "b": izh.Population(
            1, izh.BiophysicalIzhikevich(I_ext=izh.Sine(9 * pA, frequency=0.04 / ms))
        ),
    }
    segment = izh.to_neo(izh.simulate(izh.Circuit(populations), 300 * ms, device="numpy"))
    silent, *firing, _ = segment.spiketrains
    assert (len(silent), firing[1].annotations) == (0, {"population": "a", "cell": 2})
    intervals = [float(statistics.isi(train).mean().rescale(pq.ms)) for train in firing]
    assert intervals == pytest.approx([np.pi / 0.1, np.pi / 0.2], rel=0.002)
    (voltage,) = segment.filter(name="v_b")
    assert voltage.units == pq.mV
    frequencies, power = spectral.welch_psd(voltage, n_segments=1)
    assert float(frequencies[power[0].argmax()].rescale(pq.Hz)) == pytest.approx(40)
