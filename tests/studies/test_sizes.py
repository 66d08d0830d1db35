"""A study of too many points is refused before its values are read."""

import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh

CIRCUIT = izh.catalog.inhibitory_qif()
# Neither takes any memory, until it is read.
HUGE = [np.broadcast_to(1.0, 10**12), range(10**30)]


@pytest.mark.parametrize("values", HUGE, ids=["array", "range"])
@pytest.mark.parametrize(
    "study",
    [
        lambda values: izh.sweep(CIRCUIT, mu=values),
        lambda values: izh.sweep(CIRCUIT, seed=values),
        lambda values: izh.f_i_curve(izh.QIF(), values),
        lambda values: izh.phase_response(CIRCUIT, phases=values),
    ],
)
def test_too_many_values_are_refused(study, values):
    with pytest.raises(izh.InputError, match="the limit is 50,000,000"):
        study(values)


def test_a_product_of_axes_and_a_count_of_phases_are_limited_too():
    with pytest.raises(izh.InputError, match="100,000,000 points"):
        izh.sweep(CIRCUIT, 1 * ms, mu=range(1000), g=range(1000), seed=range(100))
    with pytest.raises(izh.InputError, match="the limit is"):
        izh.phase_response(izh.mean_field(CIRCUIT), phases=10**12)
