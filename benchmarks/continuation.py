"""Times two bifurcation diagrams beside AUTO-07p, at the same accuracy.

Run it with ``python benchmarks/continuation.py``. It needs Debian's auto-07p and gfortran.

AUTO's time is that of compiling and running its binary, without its Python front end. It is given
what a user has to find by trial: a starting equilibrium, the Hopf points to start from, the
coarsest of some meshes that meets the tolerances, and the number of steps at which to stop. Our
time is that of a first call with the default settings, the derivation of the mean field included.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import numpy as np
import real_auto

import brian2_izh as izh
from brian2_izh.validation.rows import reference

# The settings of each diagram, and the Hopf points from which AUTO reaches all its cycles.
DIAGRAMS = {"chen-campbell": ({}, [0]), "e-pv-som": ({"g_ee": 1.5, "lam": 0.85}, [0, 2])}
TOLERANCES = {"hopf": 1e-6, "cycle_fold": 1e-4, "period": 1e-5}
MESHES = (10, 15, 20, 30, 40, 60)
REPEATS = 3


def processor_time():
    """Return the time used by this process and its finished children, which load affects least."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def errors(case, points, periods):
    """Return the largest error of each kind. `points` are pairs of a kind and a value."""
    worst = dict.fromkeys(TOLERANCES, 0.0)
    for wanted in case["points"]:
        gaps = [abs(value - wanted["value"]) for kind, value in points if kind == wanted["kind"]]
        worst[wanted["kind"]] = max(worst[wanted["kind"]], min(gaps, default=np.inf))
    for wanted in case["cycles"]:
        gaps = [abs(period / wanted["period_ms"] - 1) for period in periods]
        worst["period"] = max(worst["period"], min(gaps, default=np.inf))
    return worst


def run_ours(case):
    compute = izh.bifurcation_diagram
    circuit = izh.catalog.get(case["circuit"], **case["set"])
    started = processor_time()
    diagram = compute(circuit, case["parameter"], tuple(case["range"]))
    cycles = [s for value in {c["at"] for c in case["cycles"]} for s in diagram.at(value)]
    seconds = processor_time() - started
    periods = [float(s.period) * 1000 for s in cycles if s.kind == "cycle"]
    return seconds, errors(case, [(p.kind, p.value) for p in diagram.points], periods)


def run_auto(case, starts, mesh, steps):
    """Return AUTO's time and errors, and the steps that each branch of cycles needed."""
    name, (low, high) = case["parameter"], case["range"]
    circuit = izh.catalog.get(case["circuit"], **case["set"] | {name: low})
    marks = {name: sorted({cycle["at"] for cycle in case["cycles"]})}
    with tempfile.TemporaryDirectory() as directory:
        auto = real_auto.Auto(circuit, directory)
        started = processor_time()
        rows = auto.compile().equilibria(name, (low - 1, high), DSMAX=0.1)
        hopfs = [row for row in rows if row.kind == "hopf"]
        branches = [
            auto.cycles(
                name, (low, high), "up", hopfs[k].label, NTST=mesh, DSMAX=0.1, NMX=limit, UZR=marks
            )
            for k, limit in zip(starts, steps, strict=True)
        ]
        seconds = processor_time() - started
    needed = [
        steps_to_the_end(branch, name, [h.values[name] for h in hopfs]) for branch in branches
    ]
    rows += [row for branch in branches for row in branch]
    periods = [
        row.values["PERIOD"] for row in rows if row.kind == "user" and "PERIOD" in row.values
    ]
    return seconds, errors(case, [(row.kind, row.values[name]) for row in rows], periods), needed


def steps_to_the_end(branch, name, hopfs):
    """Return where a branch reaches another Hopf point, after which AUTO only retraces it."""
    values = np.array([row.values[name] for row in branch])
    far = [hopf for hopf in hopfs if abs(hopf - values[0]) > 1e-3]
    for step in np.flatnonzero(np.diff(values)[1:] * np.diff(values)[:-1] < 0):
        if np.abs(values[step + 1] - np.array(far)).min() < 1e-3:
            return int(step) + 2
    return len(branch)


def main():
    if real_auto.MISSING:
        sys.exit(real_auto.WHY_MISSING)
    print("| Diagram | Program | Time (s) | Hopf error | Cycle fold error | Period error | Ratio |")
    print("|---|---|---|---|---|---|---|")
    for name, (settings, starts) in DIAGRAMS.items():
        case = next(
            case
            for case in reference("bifurcations")["diagrams"]
            if case["circuit"] == name and settings.items() <= case["set"].items()
        )
        for mesh in MESHES:
            _, worst, steps = run_auto(case, starts, mesh, [250] * len(starts))
            if all(worst[kind] <= limit for kind, limit in TOLERANCES.items()):
                break
        theirs, ours = [], []
        for _ in range(REPEATS):
            theirs.append(run_auto(case, starts, mesh, steps)[:2])
            # A new process each time, so that nothing is cached.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                ours.append(pool.apply(run_ours, (case,)))
        best = [min(runs, key=lambda run: run[0]) for runs in (theirs, ours)]
        for program, (seconds, worst) in zip(
            (f"AUTO, NTST {mesh}", "brian2_izh"), best, strict=True
        ):
            figures = " | ".join(f"{error:.0e}" for error in worst.values())
            print(
                f"| `{name}` | {program} | {seconds:.2f} | {figures} | {seconds / best[0][0]:.1f} |"
            )


if __name__ == "__main__":
    main()
