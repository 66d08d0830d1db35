import numpy as np
import pytest
import quantities as pq
from brian2 import kelvin, mmolar, ms, mV, ohm, pA, um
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


@pytest.fixture(scope="module")
def run():
    starts = {"Ca": 2 * mmolar, "x": 3 * um, "z": 4 * mV / ms, "T": 5 * kelvin, "R": 6 * ohm}
    units = {"Ca": "mmolar", "x": "metre", "z": "volt/second", "T": "kelvin", "R": "ohm"}
    lines = [f"d{name}/dt = -{name}/(50*ms) : {unit}" for name, unit in units.items()]
    cell = izh.Cell("\n".join(["dv/dt = (v**2 + 1)/ms : 1", *lines]), initial=starts)
    circuit = izh.Circuit({"p": izh.Population(2, cell)})
    return izh.simulate(circuit, 2 * ms, dt=0.1 * ms, interval=0.1 * ms, device="numpy")


@pytest.mark.parametrize("unit", ["mS/cm**2", "uA/cm**2", "nS/mV", "1/mV", "pF", "cm/second"])
def test_a_compound_unit_is_kept(run, unit):
    [signal] = izh.to_neo(run[["x"]].assign(x=run.x.assign_attrs(units=unit))).analogsignals
    np.testing.assert_allclose(signal.rescale(unit).magnitude[:, 0], run.x)


def test_every_unit_keeps_its_size(run):
    signals = {signal.name: signal for signal in izh.to_neo(run).analogsignals}
    expected = {"Ca": (2, "mol/m**3"), "x": (3, "um"), "z": (4, "V/s"), "T": (5, "K")}
    expected["R"] = (6, "ohm")
    for name, (value, unit) in expected.items():
        assert signals[name].rescale(unit).magnitude[0, 0] == pytest.approx(value)
    assert (signals["r"].units, signals["v"].units) == (pq.Hz, pq.dimensionless)


@pytest.mark.parametrize("kept", [slice(None), slice(3, None, 4), [5], [0, 1, 7]])
def test_a_thinned_result_keeps_its_times(run, kept):
    segment = izh.to_neo(run.isel(t=kept))
    signals = segment.irregularlysampledsignals if kept == [0, 1, 7] else segment.analogsignals
    np.testing.assert_allclose(signals[0].times.rescale("ms").magnitude, run.t[kept])
