"""Figures of diagrams."""

import numpy as np
import pytest
from brian2 import ms
from matplotlib import pyplot

import brian2_izh as izh


@pytest.fixture(scope="module")
def diagram():
    return izh.bifurcation_diagram(izh.catalog.inhibitory_qif(), "mu", (0, 10))


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_stability_changes_the_line_at_the_labelled_point(diagram):
    ax = pyplot.subplots()[1]
    assert diagram.plot(ax=ax) is ax
    (stable,), (unstable,) = lines(ax, "stable equilibrium"), lines(ax, "unstable equilibrium")
    hopf = diagram.points[0].value
    assert (stable.get_linestyle(), unstable.get_linestyle()) == ("-", "--")
    assert stable.get_xdata().max() == unstable.get_xdata().min() == hopf
    assert [(text.get_text(), text.xy[0]) for text in ax.texts] == [("H", hopf)]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mu", "r (Hz)")


def test_cycles_are_drawn_as_an_envelope_or_by_their_period(diagram):
    (upper,) = lines(diagram.plot("s"), "stable cycle")
    assert np.interp(4, *upper.get_data()) == pytest.approx(0.66645, rel=5e-3)
    (period,) = lines(diagram.plot("period"), "stable cycle")
    assert np.interp(4, *period.get_data()) == pytest.approx(27.579, rel=1e-3)


def test_a_network_sweep_lands_on_the_diagram(diagram):
    circuit = izh.catalog.inhibitory_qif(size=2000)
    runs = izh.sweep(circuit, 120 * ms, mu=[0.5, 6], device="numpy", workers=1, seed=1)
    (dots,) = lines(diagram.plot("s", sweep=runs), "network")
    rest, cycle = diagram.at(0.5)[0], diagram.at(6)[-1]
    expected = [rest.minimum["s"], cycle.minimum["s"], rest.maximum["s"], cycle.maximum["s"]]
    assert list(dots.get_xdata()) == [0.5, 6, 0.5, 6]
    assert dots.get_ydata() == pytest.approx(expected, abs=0.08)
    with pytest.raises(izh.InputError, match="sweep of the network over mu"):
        diagram.plot(sweep=runs.rename(mu="g"))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"variable": "S"}, "Did you mean 's'"), ({"sweep": 3}, "Dataset"), ({"ax": 1}, "Axes")],
)
def test_bad_input_is_refused(diagram, options, message):
    with pytest.raises(izh.InputError, match=message):
        diagram.plot(**options)


def test_a_diagram_names_its_approximation(diagram, tmp_path):
    assert repr(diagram).splitlines()[1] == "exact Lorentzian mean field"
    adapting = izh.bifurcation_diagram(izh.catalog.chen_campbell(), "eta", (0, 0.05), cycles=False)
    adapting.save(tmp_path / "adapting.nc")
    loaded = izh.BifurcationDiagram.load(tmp_path / "adapting.nc")
    assert loaded.approximation == "approximate Lorentzian mean field, one class"
    assert "stand as their means" in repr(loaded)
    assert loaded.plot().child_axes[0].get_ylabel() == loaded.approximation


def test_a_series_is_not_called_exact():
    circuit = izh.Circuit(
        {"a": izh.Population(10, izh.QIF(eta=izh.Normal("m", 0.5)))}, [], {"m": 1}
    )
    diagram = izh.bifurcation_diagram(circuit, "m", (1, 2), cycles=False)
    assert repr(diagram).splitlines()[1].startswith("truncated Lorentzian mean field: a Normal")
