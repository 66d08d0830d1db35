"""Every figure in the reference of bifurcations, with the default settings."""

import pytest

from brian2_izh.validation.bifurcations import diagram_rows
from brian2_izh.validation.frame import Bench, select
from brian2_izh.validation.rows import reference

# The planes of e-pv-som take a minute, and are left to `brian2-izh validate`.
CHECKS = [check for check in select(["bifurcations"]) if check.name != "e-pv-som-planes"]
UNPUBLISHED = [c for c in reference("bifurcations")["diagrams"] if c["set"].get("g_ee") == 2]


def misses(rows):
    rows = list(rows)
    assert rows
    return [row for row in rows if not row.passed]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.name)
def test_published_diagrams(check):
    assert not misses(check.rows(Bench()))


@pytest.mark.parametrize("case", UNPUBLISHED, ids=lambda case: f"lam={case['set']['lam']}")
def test_e_pv_som_with_the_other_g_ee(case):
    assert not misses(diagram_rows(Bench(), case))
