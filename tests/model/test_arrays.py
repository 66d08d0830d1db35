"""Arrays as people hold them mean what the plain quantity does."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import quantities as pq
import scipy.sparse
import xarray as xr
from brian2 import Hz, NeuronGroup, get_dimensions, metre, mm, ms, mV, pA, second

import brian2_izh as izh
from brian2_izh.fields.arrays import check_array
from brian2_izh.reduction.mean_field import derivation_of
from brian2_izh.studies.fit.recording import read_data

ROW, MATRIX = np.array([0, 2.0, 4]), np.array([[0, 2.0], [4, 6]])
DELTAS = pd.to_timedelta(ROW, unit="ms")
REGION = izh.Population(10, izh.QIF())


def named(values, unit):
    return xr.DataArray(values, attrs={"units": unit})


def view():
    group = NeuronGroup(3, "x : second")
    group.variables["x"].set_value(ROW / 1000)
    return group


def assert_same(found, expected):
    assert get_dimensions(found) is get_dimensions(expected)
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(np.asarray(found), np.asarray(expected), rtol=1e-14)


TIMES = {
    "DataArray times a unit": lambda: xr.DataArray(ROW) * ms,
    "named and times a unit": lambda: named(ROW, "ms") * ms,
    "named": lambda: named(ROW, "milliseconds"),
    "named in SI": lambda: named(ROW / 1000, "s"),
    "Series": lambda: pd.Series(ROW * ms),
    "Series of quantities": lambda: pd.Series(list(ROW * ms)),
    "one column": lambda: pd.DataFrame({"t": ROW}) * ms,
    "TimedeltaIndex": lambda: DELTAS,
    "timedelta64": lambda: ROW.astype("m8[ms]"),
    "list of timedelta64": lambda: list(ROW.astype("m8[ms]")),
    "list of timedelta": lambda: [timedelta(milliseconds=x) for x in ROW],
    "Neo": lambda: ROW * pq.ms,
}


@pytest.mark.parametrize("kind", TIMES)
def test_a_row_keeps_its_unit(kind):
    assert_same(check_array("x", TIMES[kind]()), ROW * ms)


def test_a_groups_variable_keeps_its_unit():
    group = view()
    assert_same(check_array("x", group.x), ROW * ms)


def test_a_matrix_keeps_its_unit_and_its_layout():
    frame = pd.DataFrame(MATRIX, list("ab"), list("ab"))
    nested = [list(row) for row in MATRIX * ms]
    for given in (frame * ms, frame[["b", "a"]] * ms, nested, named(MATRIX, "ms")):
        assert_same(check_array("x", given, (2,)), MATRIX * ms)
    for kind in (scipy.sparse.csr_array, scipy.sparse.lil_matrix, np.ma.array, pd.DataFrame):
        assert_same(check_array("x", kind(MATRIX), (2,)), MATRIX)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.ma.masked_equal([0.1, -999], -999), r"values\[1\] is masked"),
        ([np.ma.masked_equal([0.1, -999], -999)], r"values\[0, 1\] is nan"),
        (pd.Series([1, None], dtype="Int64"), r"values\[1\] is nan"),
        (np.array([1j, 2]), "complex"),
        (pd.to_datetime(["2020-01-01"]), "times since the start"),
        ([[1 * ms], [1 * mV]], "in one unit"),
        (scipy.sparse.coo_array((10**5, 10**5)), "limit"),
        (pd.Series(ROW, 2 * DELTAS), "Row 1 has the time 4\\*ms"),
        (pd.Series(ROW, DELTAS + DELTAS[1]), "Row 0 has the time 2\\*ms"),
    ],
)
def test_what_would_be_misread_is_refused(given, message):
    with pytest.raises(izh.InputError, match=message):
        izh.Sampled(given, dt=2 * ms)


def test_an_index_of_timedeltas_makes_a_stimulus():
    for given in (pd.Series(ROW * pA, DELTAS), xr.DataArray(ROW, {"time": DELTAS}) * pA):
        stimulus = izh.BiophysicalIzhikevich(I_ext=given).parameters["I_ext"]
        assert_same(stimulus.values, ROW * pA)
        assert_same(stimulus.dt, 2 * ms)


def test_a_stimulus_takes_a_named_current_but_no_name_left_from_a_result():
    assert_same(izh.Sampled(named(ROW, "pA"), dt=ms).values, ROW * pA)
    assert_same(izh.Sampled(named(ROW, "Hz"), dt=ms).values, ROW)


def test_regions_are_matched_by_their_labels():
    frame, speed = pd.DataFrame(MATRIX, list("ab"), list("ab")), metre / second
    lengths = frame.loc[["b", "a"], ["b", "a"]] * mm
    for names in ("ab", "ba"):
        populations = dict.fromkeys(names, REGION)
        circuit = izh.regions(populations, frame, lengths=lengths, speed=speed, g=1, tau=ms)
        found = {p.source + p.target: (p.weights, p.delay / ms) for p in circuit.projections}
        assert found == {"ab": (2, 2), "ba": (4, 4), "bb": (6, 6)}
    with pytest.raises(izh.InputError, match="such as mm"):
        izh.regions(REGION, frame, lengths=MATRIX, speed=speed, g=1, tau=ms)


def test_a_fit_reads_every_holder_alike():
    field, rates = derivation_of(izh.catalog.montbrio()), 10 * ROW
    series = pd.Series(rates, DELTAS)
    for data in (
        (named(ROW, "ms") * ms, named(rates, "Hz") * Hz),
        (ROW * pq.ms, rates / pq.s),
        (DELTAS, series * Hz),
        (ROW * ms, np.ma.array(rates) * Hz),
        series,
        series.to_frame("r"),
        xr.DataArray(rates, {"time": DELTAS}),
    ):
        read = read_data(field, data, None)
        np.testing.assert_allclose([read.times, *read.values], [ROW, rates / 1000])
    for data, message in (
        (pd.Series(rates), "no timedeltas"),
        ((pd.Series(ROW) * ms, rates * Hz), r"write ms\*series"),
        ((ROW * ms, named(rates, "counts")), "not known"),
    ):
        with pytest.raises(izh.InputError, match=message):
            read_data(field, data, None)
