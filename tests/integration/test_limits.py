"""A mean field that would take for ever is refused or stopped."""

import sys

import pytest
from brian2 import ms, second

import brian2_izh as izh
from brian2_izh.simulation import progress

QIF = izh.Population(10, izh.QIF(eta=izh.Lorentzian(4, 0.3)))


@pytest.mark.parametrize(
    "options", [{"classes": 10**5}, {"modes": 10**9}, {"classes": 5000, "modes": 5000}]
)
def test_absurd_numbers_of_terms_are_refused(options):
    with pytest.raises(izh.InputError, match="above the limit"):
        izh.mean_field(izh.catalog.chen_campbell(), **options)


def test_a_delay_that_no_memory_holds_is_refused():
    loop = izh.Projection("p", "p", g=1, tau=ms, delay=1e6 * second)
    with pytest.raises(izh.InputError, match="past values"):
        izh.simulate(izh.mean_field(izh.Circuit({"p": QIF}, [loop])), 1 * ms)


def growing():
    equations = "dv/dt = (v**2 + eta + z)/ms : 1\ndz/dt = k*z/ms : 1"
    cell = izh.Cell(equations, {"eta": izh.Lorentzian(1, 1), "k": "k"}, initial={"z": 1})
    return izh.mean_field(izh.Circuit({"p": izh.Population(10, cell)}, [], {"k": 0.1}))


@pytest.mark.parametrize("device", ["numpy", pytest.param("auto", marks=pytest.mark.long)])
def test_a_runaway_is_stopped(device):
    with pytest.raises(izh.SimulationError, match="z of the mean field blew up"):
        izh.simulate(growing(), 1000 * ms, device=device)


@pytest.mark.long
def test_a_runaway_costs_a_sweep_no_other_point():
    with pytest.warns(UserWarning, match="blew up"):
        table = izh.sweep(growing(), 1000 * ms, k=[-0.2, -0.1, 0.1], workers=1)
    assert table["mean_rate_hz"].isnull().values.ravel().tolist() == [False, False, True]


@pytest.mark.parametrize("shown", [False, True])
def test_a_progress_bar_does_not_flood_a_log(shown, capsys, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("tqdm.std.time", lambda: next(ticks) / 10)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress.progress_bar("run", shown=shown, unless_brief=True) as report:
        for step in range(1000):
            report(step / 1000, "running")
    assert shown <= capsys.readouterr().err.count("%") <= 5 * shown
