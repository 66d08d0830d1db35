"""The quickest checks. ``brian2-izh validate`` runs the rest."""

import pytest

from brian2_izh.validation.checks import Bench, select


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("physical-cell", marks=pytest.mark.long),
        pytest.param("theta-cell", marks=pytest.mark.long),
        pytest.param("lif", marks=pytest.mark.long),
        "chen-campbell-diagram",
        "montbrio-cusp",
    ],
)
def test_check_holds(name):
    (check,) = select([name])
    assert [row for row in check.rows(Bench(device="numpy")) if not row.passed] == []
