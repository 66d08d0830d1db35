"""The checks that need no compiler. ``brian2-izh validate`` runs the rest."""

import pytest

from brian2_izh.validation.frame import Bench, select


@pytest.mark.parametrize(
    "name", ["izhikevich-2004", "physical-cell", "theta-cell", "lif", "memristor-loop", "bimodal"]
)
def test_check_holds(name):
    (check,) = select([name])
    assert [row for row in check.rows(Bench(device="numpy")) if not row.passed] == []
