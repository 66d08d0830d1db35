"""Compiles a circuit's generated code for Windows and Apple's arm64, and runs it under Wine."""

import shlex
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from brian2 import ms

import brian2_izh as izh
from brian2_izh.compilation import compiler, library, translation_units
from brian2_izh.simulation import devices

MINGW = ("x86_64-w64-mingw32-g++",)
APPLE = (*compiler.bundled_compiler(), "-target", "aarch64-macos")
WINDOWS_OWN = {"kernel32.dll", "msvcrt.dll"}


def circuit(*, noisy_and_sparse):
    noise = {"I_ext": izh.GaussianNoise(1)} if noisy_and_sparse else {}
    sparse = {"p": 0.1, "weights": izh.Normal(1, 0.1)} if noisy_and_sparse else {}
    drive = izh.Sine(0.5, frequency=1 / (50 * ms))
    populations = {
        "e": izh.Population(2000, izh.QIF(eta=izh.Lorentzian(2, 0.3), tau=10 * ms, **noise)),
        "i": izh.Population(500, izh.QIF(eta=izh.Lorentzian(1, 0.3), tau=10 * ms, I_ext=drive)),
    }
    projections = [
        izh.Projection("e", "i", g=3, tau=3 * ms, delay=2 * ms, **sparse),
        izh.Projection("i", "e", g=-2, tau=5 * ms),
    ]
    return izh.Circuit(populations, projections, duration=300 * ms)


def check_windows_file(path, *exported):
    """It must need no library of the compiler's, which would not be found."""
    words = subprocess.check_output(["x86_64-w64-mingw32-objdump", "-p", path], text=True).split()
    needed = {words[k + 1].lower() for k, word in enumerate(words) if word == "Name:"}
    assert needed <= WINDOWS_OWN, needed
    assert set(exported) <= set(words)


def check_apple_file(path):
    assert path.read_bytes()[:8] == bytes.fromhex("cffaedfe0c000001")  # Mach-O for arm64


def wine_works():
    try:
        return subprocess.run(["wine", "cmd", "/c", "exit"], timeout=120).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def integrator():
    with mock.patch.object(library, "compile_library", wraps=library.compile_library) as native:
        izh.simulate(izh.mean_field(circuit(noisy_and_sparse=False)), device="cpp")
    _, source, _, flags = native.call_args.args
    with tempfile.TemporaryDirectory() as scratch:
        check_windows_file(library.compile_library(Path(scratch), source, MINGW, flags), "advance")
        # The integrator uses nothing of the C++ library, which would take minutes to build.
        apple = library.compile_library(Path(scratch), source, APPLE, [*flags, "-nostdlib++"])
        check_apple_file(apple)
    print("The mean field's integrator compiles and links for both.")


def network():
    model, execute, has_wine = circuit(noisy_and_sparse=True), devices._execute, wine_works()

    def compile_for_both(directory, command, *options):
        translation_units.write_units(directory)
        common, fast = translation_units.flags(1, "float64")
        for unit, flags in (("loop", fast), ("frame", ["-O1"])):
            words = [*APPLE, *common, *flags, "-c", f"unity/{unit}.cpp", "-o", "apple.o"]
            compiler.run_together([words], directory)
            check_apple_file(directory / "apple.o")
        program = translation_units.compile_project(directory, command, *options)
        check_windows_file(program)
        print("The network compiles for Apple's arm64, and compiles and links for Windows.")
        if not has_wine:
            print("Wine does not work here, so the Windows program was NOT run.")
            raise SystemExit(0)
        return program

    def execute_in_wine(directory, program, *arguments):
        script = directory / "in_wine"
        script.write_text(f"#!/bin/sh\nexec wine {shlex.quote(str(program))}\n")
        script.chmod(0o700)
        return execute(directory, script, *arguments)

    with (
        mock.patch.object(compiler, "search", return_value=compiler.Search(MINGW)),
        mock.patch.object(devices, "compile_project", compile_for_both),
        mock.patch.object(devices, "_execute", execute_in_wine),
    ):
        in_wine = izh.simulate(model, device="cpp", seed=1)
    runs = in_wine, izh.simulate(model, device="cpp", seed=1)
    rates = [[float(run[name].mean()) for name in ("r_e", "r_i")] for run in runs]
    print(f"Mean rates in Hz: {rates[0]} under Wine, and {rates[1]} on this system.")
    np.testing.assert_allclose(*rates, rtol=0.01)


integrator()
network()
