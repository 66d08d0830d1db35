"""Threads that stay awake give what OpenMP's own would."""

import subprocess

import brian2
import numpy as np
import pytest
from brian2 import ms

import brian2_izh as izh
from brian2_izh.compilation import compiler
from brian2_izh.compilation.threads import with_team
from brian2_izh.compilation.translation_units import compile_project

pytestmark = pytest.mark.compiles

LOOP = """
#include <cstdio>
int owners[2011], passes[2011];
void mark(int _N)
{
    #pragma omp parallel for schedule(static)
    for(int _idx=0; _idx<_N; _idx++)
    {
        if (_idx == 5) { continue; }
        owners[_idx] = omp_get_thread_num(), passes[_idx]++;
    }
}
"""
FRAME = """
struct { void run(int steps) { while (steps--) mark(2011), mark(7); } } network;
int main()
{
    omp_set_num_threads(3);
    mark(2011);
    network.run(20);
    network.run(30);
    mark(2011);
    for (int k = 0; k < 2011; k++) printf("%d %d\\n", owners[k], passes[k]);
}
"""


@pytest.fixture
def with_openmp():
    if not compiler.has_openmp(command := compiler.find_compiler()):
        pytest.skip("needs OpenMP")
    return (*command, "-fopenmp")


def test_each_pass_is_made_once_and_by_the_thread_that_openmp_would_choose(with_openmp, tmp_path):
    def output_of(source):
        (tmp_path / "main.cpp").write_text(source)
        compiler.run_together([[*with_openmp, "-std=c++17", "main.cpp", "-o", "main"]], tmp_path)
        return subprocess.check_output([tmp_path / "main"], timeout=60)

    loop, frame = with_team(LOOP, FRAME)
    assert frame.count("izh_with_team([&]") == 2
    assert output_of(loop + frame) == output_of("#include <omp.h>" + LOOP + FRAME)


@pytest.mark.long
def test_no_thread_loses_the_spikes_of_a_plain_synapses(
    with_openmp, standalone, tmp_path, monkeypatch
):
    monkeypatch.setitem(brian2.prefs, "devices.cpp_standalone.openmp_threads", 2)
    cells = izh.CellGroup(3000, izh.Izhikevich("RS", I_ext=izh.Uniform(5, 15)))
    counters = brian2.NeuronGroup(3000, "received : 1")
    synapses = brian2.Synapses(cells, counters, on_pre="received += 1")
    synapses.connect(j="i")
    spikes = brian2.SpikeMonitor(cells)
    brian2.Network(cells, counters, synapses, spikes).run(50 * ms)
    brian2.device.build(str(tmp_path / "project"), compile=False, run=False)
    compile_project(tmp_path / "project", with_openmp)
    brian2.device.run(str(tmp_path / "project"), "results", with_output=False)
    assert spikes.count[:].min() > 0
    np.testing.assert_array_equal(counters.received[:], spikes.count[:])


def test_a_circuit_keeps_its_threads_awake(tmp_path):
    cells = izh.Population(50, izh.Izhikevich("RS", I_ext=izh.GaussianNoise(6)), g_gap=0.01)
    link = izh.Projection("a", "a", g=1, tau=2 * ms, p=0.1, delay=1 * ms)
    izh.export_project(izh.Circuit({"a": cells}, [link]), tmp_path, duration=5 * ms, threads=2)
    assert "izh_with_team([&]" in (tmp_path / "unity" / "frame.cpp").read_text()
