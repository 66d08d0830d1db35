"""The quick summaries are NumPy's."""

import numpy as np
import pytest

from brian2_izh.results import quick


@pytest.mark.parametrize("count", [1, 2, 5, 1000])
def test_each_equals_its_namesake(count):
    values = np.random.default_rng(count).normal(size=count)
    assert quick.mean_of(values) == values.mean()
    assert quick.range_of(values) == np.ptp(values)
    assert quick.median_of(values) == np.median(values)
    np.testing.assert_array_equal(quick.steps_of(values), np.diff(values))
