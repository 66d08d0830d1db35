"""No edit of Brian2's generated code can miss its place in silence."""

import re

import pytest
from brian2 import ms
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

import brian2_izh as izh
from brian2_izh.compilation.rewriting import replaced


def test_a_string_is_literal_and_a_pattern_has_groups():
    assert replaced("f(1) f(1)", "f(1)", r"\1") == r"\1 \1"
    assert replaced("f(1) f(2)", re.compile(r"f\((.)\)"), r"g[\1]") == "g[1] g[2]"


def test_a_missing_place_is_named():
    with pytest.raises(izh.SimulationError, match=r"lacks 'f\(2\)'"):
        replaced("f(1)", "f(2)", "")


def test_a_duration_that_would_stay_in_a_cached_program_is_refused(monkeypatch, tmp_path):
    run = CPPStandaloneDevice.network_run

    def run_for_longer(device, net, duration, **options):
        return run(device, net, 2 * duration, **options)

    monkeypatch.setattr(CPPStandaloneDevice, "network_run", run_for_longer)
    circuit = izh.Circuit({"p": izh.Population(2, izh.QIF())})
    with pytest.raises(izh.SimulationError, match=r"lacks 'network.run\(0.001,'"):
        izh.export_project(circuit, tmp_path, 1 * ms)
