"""Machines without a compiler, with a broken one, or with only some of the tools."""

import os
import shutil
import subprocess
import sys
import warnings

import brian2
import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.compilation import brian_tools, compiler
from brian2_izh.model.circuit import circuit_form
from brian2_izh.results.datasets import settings_of
from brian2_izh.simulation import devices
from brian2_izh.simulation.settings import settle
from brian2_izh.spiking.brian.objects import mark_as_used

pytestmark = pytest.mark.compiles
SMALL = izh.catalog.chen_campbell(size=20)


def settings_for(**options):
    return settle(circuit_form(SMALL), **options)


@pytest.fixture
def refusing(tmp_path, monkeypatch):
    """Returns a function that names a compiler in CXX which fails if it is given a certain word."""
    real = " ".join(compiler.find_compiler())

    def install(word, message, name="c++"):
        script = tmp_path / name
        script.write_text(
            f'#!/bin/sh\ncase "$*" in *{word}*) echo "{message}" >&2; exit 1;; esac\n'
            f'exec {real} "$@"\n'
        )
        script.chmod(0o755)
        monkeypatch.setenv("CXX", str(script))
        return str(script)

    return install


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r"C:\msys64\ucrt64\bin\g++.exe -m64", [r"C:\msys64\ucrt64\bin\g++.exe", "-m64"]),
        (r'"C:\Program Files\LLVM\clang++"', [r"C:\Program Files\LLVM\clang++"]),
        (r"ccache my\ tools/g++", ["ccache", "my tools/g++"]),
        ("o'clang", ["o'clang"]),
    ],
)
def test_cxx_keeps_its_backslashes(command, words):
    assert compiler.split_command(command) == words


def test_cxx_can_be_a_path_with_spaces(refusing):
    script = refusing("nothing", "", name="my c++")
    assert compiler.find_compiler() == (script,)


def test_microsofts_compiler_in_cxx_does_not_hide_the_others(monkeypatch):
    monkeypatch.setenv("CXX", "cl.exe")
    assert compiler.find_compiler() is not None


@pytest.mark.parametrize("word", ["-std=c++17", "library.cpp"])
def test_a_fallback_names_what_the_compiler_said(refusing, word):
    refusing(word, "fatal error: cmath: No such file")
    field = izh.mean_field(SMALL)
    with pytest.warns(UserWarning, match=r"cmath: No such file.*Using NumPy"):
        result = izh.simulate(field, 2 * ms)
    assert settings_of(result)["device"] == "numpy"
    with pytest.raises(izh.SimulationError, match=r"(?s)cmath: No such file.*'numpy'"):
        izh.simulate(field, 2 * ms, device="cpp")


def test_without_openmp_it_runs_on_one_thread_and_says_so(refusing):
    refusing("-fopenmp", "error: unsupported option '-fopenmp'")
    with pytest.warns(UserWarning, match="threads=2 needs OpenMP.*one thread"):
        settings = devices.with_device(settings_for(threads=2))
    assert (settings.device, settings.threads) == ("cpp", 1)


def test_with_microsofts_compiler_alone_networks_run_through_cython(monkeypatch):
    monkeypatch.setattr(compiler, "search", lambda: compiler.Search(None, compiler.NO_COMPILER))
    monkeypatch.setattr(brian_tools, "_uses_msvc", lambda: True)
    monkeypatch.setattr(brian_tools, "get_msvc_env", lambda: ({}, None))
    monkeypatch.setattr(brian_tools.CythonCodeObject, "is_available", lambda: True)
    with pytest.warns(UserWarning, match=r"\[compiler\].*Using Cython"):
        assert devices.with_device(settings_for()).device == "cython"
    with warnings.catch_warnings(action="error"):
        assert devices.with_device(settings_for(device="cython")).device == "cython"


def test_cython_without_its_compiler_names_another_device(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(izh.SimulationError, match=r"no-such-compiler.*Use 'numpy'"):
        izh.simulate(SMALL, 2 * ms, device="cython")


def test_a_script_without_a_compiler_is_told_what_to_do(standalone, tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    mark_as_used(brian2.Network(izh.CellGroup(3, izh.Izhikevich("RS"))).sorted_objects)
    with pytest.raises(izh.SimulationError, match=r"no-such-compiler.*leave out set_device"):
        brian2.device.compile_source(str(tmp_path), "unix", False, False)


SCRIPT = """
import sys
from brian2 import SpikeMonitor, ms, prefs, run, set_device
import brian2_izh as izh

prefs.codegen.target = "numpy"
set_device(sys.argv[1])
cells = izh.CellGroup(3, izh.Izhikevich("RS", I_ext=10))
synapses = izh.ExponentialSynapses(cells, cells, g=1, tau=5 * ms)
spikes = SpikeMonitor(cells)
run(100 * ms)
print((spikes.t / ms).round(3))
"""


@pytest.mark.long
def test_a_script_builds_without_make(tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in filter(shutil.which, ("as", "ld")):
        (tools / name).symlink_to(shutil.which(name))
    bare = os.environ | {"PATH": str(tools), "CXX": " ".join(compiler.find_compiler())}
    printed = [
        subprocess.check_output([sys.executable, "-c", SCRIPT, device], cwd=tmp_path, env=bare)
        for device in ("cpp_standalone", "runtime")
    ]
    assert printed[0] == printed[1] != b"[]\n"
