"""The published bifurcation diagrams and phase portraits."""

from collections.abc import Iterable, Iterator

import numpy as np
from brian2 import ms
from scipy.integrate import quad
from scipy.optimize import fsolve

from .. import catalog
from ..dynamics.continuation import BifurcationDiagram, bifurcation_curves, bifurcation_diagram
from ..dynamics.continuation.diagram.measures import period_of, ranges_of
from ..dynamics.continuation.diagram.solution import Solution, node_of
from ..dynamics.continuation.search.one_parameter import nodes_at
from ..dynamics.phase_plane import phase_plane
from ..model.circuit import Circuit, Population
from ..model.izhikevich import Izhikevich
from ..model.serialization import Json
from ..symbolic.units import Array
from .checks import Bench, check
from .rows import Row, near, reference, same

_CHEN = "Chen and Campbell 2022; AUTO-07p"
_SOM = "The e-pv-som project summary; AUTO-07p"
_TOLERANCES = {"fold": 1e-6, "hopf": 1e-6, "cycle_fold": 1e-4, "homoclinic": 1e-4}


def _cases(circuit: str, **settings: float) -> list[Json]:
    return [
        case
        for case in reference("bifurcations")["diagrams"]
        if case["circuit"] == circuit and settings.items() <= case["set"].items()
    ]


def _period_ms(solution: Solution) -> float | None:
    return period_of(node_of(solution), solution.kind)


def _order(kinds: Iterable[str]) -> str:
    return ", ".join(kinds) or "none"


def diagram_rows(bench: Bench, case: Json) -> Iterator[Row]:
    """Compute one diagram of the reference, and judge each of its points and cycles."""
    name, expected = case["parameter"], case["points"]
    diagram = bifurcation_diagram(
        catalog.get(case["circuit"], **case["set"]),
        name,
        tuple(case["range"]),
        isolas=any(point.get("on_isola") for point in expected),
    )
    varied = {k: v for k, v in case["set"].items() if k in ("kappa", "g_ee", "lam")}
    where = "".join(f"{key} {value:g}, " for key, value in varied.items())
    tags = [case["circuit"], "diagram", *(f"{key}_{value:g}" for key, value in varied.items())]
    bench.figure("_".join(tags).replace("-", "_").replace(".", "p"), diagram.plot)
    kinds = [point.kind for point in diagram.points]
    yield same(f"{where}bifurcations", _order(p["kind"] for p in expected), _order(kinds))
    for number, (wanted, point) in enumerate(zip(expected, diagram.points, strict=False), 1):
        label, tolerance = f"{where}{number}: {wanted['kind']}", _TOLERANCES[wanted["kind"]]
        yield near(f"{label}, {name}", wanted["value"], point.value, absolute=tolerance)
        if wanted["kind"] == "hopf":
            yield same(f"{label}, criticality", wanted["criticality"], point.criticality)
            yield near(
                f"{label}, period (ms)", wanted["period_ms"], _period_ms(point), relative=1e-5
            )
    for value in dict.fromkeys(cycle["at"] for cycle in case["cycles"]):
        wanted_cycles = [cycle for cycle in case["cycles"] if cycle["at"] == value]
        yield from _cycle_rows(diagram, f"{where}{name} {value:g}", value, wanted_cycles)


def _cycle_rows(
    diagram: BifurcationDiagram, where: str, value: float, expected: list[Json]
) -> Iterator[Row]:
    found = [solution for solution in diagram.at(value) if solution.kind == "cycle"]
    yield same(f"{where}, cycles", len(expected), len(found))
    found.sort(key=lambda cycle: _period_ms(cycle) or 0.0)
    for wanted, cycle in zip(sorted(expected, key=lambda c: c["period_ms"]), found, strict=False):
        label = f"{where}, {wanted['period_ms']:.4g} ms cycle"
        words = ["unstable", "stable"]
        yield same(label, words[wanted["stable"]], words[bool(cycle.stable)])
        yield near(f"{label}, period (ms)", wanted["period_ms"], _period_ms(cycle), relative=1e-5)
        for key, figure in wanted.items():
            if key == "leading_multiplier":
                leading = abs(node_of(cycle).spectrum[0])
                yield near(f"{label}, multiplier", figure, leading, absolute=1e-5)
            elif isinstance(figure, list):
                ends = ranges_of(node_of(cycle))[key.removesuffix("_per_ms")]
                for word, limit, end in zip(("least", "greatest"), figure, ends, strict=True):
                    yield near(f"{label}, {word} {key}", limit, end, relative=1e-4)


def _crossings(plane: BifurcationDiagram, value: float) -> list[tuple[float, str]]:
    """Return the first parameter and the kind of each curve, where the second has a value."""
    with np.errstate(all="ignore"):
        return sorted(
            (node.p[0], branch.kind)
            for branch in plane.branches
            for node in nodes_at([node_of(one) for one in branch.solutions], value, index=1)
        )


def _line_rows(plane: BifurcationDiagram, value: float, expected: list[Json]) -> Iterator[Row]:
    """Judge where curves cross the line on which the second parameter has a value."""
    first, second = plane.ranges
    crossings = _crossings(plane, value)
    label = f"{second} {value:g}"
    kinds = _order(kind for _, kind in crossings)
    yield same(f"{label}, curves crossed", _order(p["kind"] for p in expected), kinds)
    for wanted, (place, _) in zip(expected, crossings, strict=False):
        tolerance = _TOLERANCES[wanted["kind"]]
        yield near(
            f"{label}, {wanted['kind']}, {first}", wanted["value"], place, absolute=tolerance
        )


def _hopf_curve_rows(plane: BifurcationDiagram, samples: list[list[float]]) -> Iterator[Row]:
    first, second = plane.ranges
    for wanted, value in samples:
        places = [place for place, kind in _crossings(plane, value) if kind == "hopf"]
        nearest = places[np.abs(np.subtract(places, wanted)).argmin()] if places else None
        yield near(f"{second} {value:g}, hopf, {first}", wanted, nearest, absolute=1e-6)


def _marked_rows(plane: BifurcationDiagram, kind: str, expected: list[Json]) -> Iterator[Row]:
    yield same(
        "marked points", _order([kind] * len(expected)), _order(p.kind for p in plane.points)
    )
    for wanted, point in zip(expected, plane.points, strict=False):
        for figure, (name, value) in zip(wanted, point.parameters.items(), strict=True):
            yield near(f"{kind}, {name}", figure, value, absolute=1e-6)


@check("chen-campbell-diagram", _CHEN, circuit="chen-campbell")
def _chen_campbell(bench: Bench) -> Iterator[Row]:
    yield from diagram_rows(bench, *_cases("chen-campbell"))


@check("chen-campbell-plane", _CHEN, circuit="chen-campbell")
def _chen_campbell_plane(bench: Bench) -> Iterator[Row]:
    expected = reference("bifurcations")["two_parameter"][0]
    circuit = catalog.chen_campbell()
    plane = bifurcation_curves(circuit, "eta", (0, 0.3), "delta", (0.002, 0.08), cycles=False)
    bench.figure("chen_campbell_plane", plane.plot)
    yield from _hopf_curve_rows(plane, expected["hopf_curve"])
    yield from _marked_rows(plane, "generalized_hopf", expected["generalized_hopf"])
    eta, delta = expected["largest_delta"]
    (top,) = nodes_at([node_of(solution) for solution in plane.branches[0].solutions], eta)
    yield near("largest delta of the Hopf curve", delta, top.p[1], absolute=1e-6)


@check("two-population-diagrams", _CHEN, circuit="two-population")
def _two_population(bench: Bench) -> Iterator[Row]:
    for case in _cases("two-population"):
        yield from diagram_rows(bench, case)


@check("two-population-plane", _CHEN, circuit="two-population")
def _two_population_plane(bench: Bench) -> Iterator[Row]:
    circuit = catalog.two_population()
    plane = bifurcation_curves(circuit, "eta", (-0.05, 0.3), "kappa", (0, 1), cycles=False)
    bench.figure("two_population_plane", plane.plot)
    for case in _cases("two-population"):
        expected = [point for point in case["points"] if point["kind"] in ("fold", "hopf")]
        yield from _line_rows(plane, case["set"]["kappa"], expected)


@check("memristive-diagrams", "AUTO-07p on the exported equations", circuit="memristive")
def _memristive(bench: Bench) -> Iterator[Row]:
    expected = reference("bifurcations")["memristive"]
    yield from diagram_rows(bench, expected["diagram"])
    plane = bifurcation_curves(catalog.memristive(), "eta", (0, 0.5), "k1", (0, 0.4), cycles=False)
    bench.figure("memristive_plane", plane.plot)
    yield from _hopf_curve_rows(plane, expected["hopf_curve"])


@check("e-pv-som-diagrams", _SOM, circuit="e-pv-som")
def _e_pv_som(bench: Bench) -> Iterator[Row]:
    for case in _cases("e-pv-som", g_ee=1.5):
        yield from diagram_rows(bench, case)


@check("e-pv-som-other-g-ee", "AUTO-07p", circuit="e-pv-som")
def _e_pv_som_with_other_g_ee(bench: Bench) -> Iterator[Row]:
    for case in _cases("e-pv-som", g_ee=2):
        yield from diagram_rows(bench, case)


@check("e-pv-som-planes", _SOM, circuit="e-pv-som")
def _e_pv_som_planes(bench: Bench) -> Iterator[Row]:
    circuit, cases = catalog.e_pv_som(), _cases("e-pv-som", g_ee=1.5)
    plane = bifurcation_curves(circuit, "mu_e", (0, 3.9), "lam", (0.3, 1.6))
    bench.figure("e_pv_som_mu_e_lam", plane.plot)
    for case in cases:
        if case["set"]["lam"] > 0.3:
            yield from _line_rows(plane, case["set"]["lam"], case["points"])
    plane = bifurcation_curves(circuit, "mu_e", (0, 3.9), "gamma", (0.7, 1.3))
    bench.figure("e_pv_som_mu_e_gamma", plane.plot)
    yield from _line_rows(plane, 1.0, _cases("e-pv-som", g_ee=1.5, lam=0.85)[0]["points"])
    plane = bifurcation_curves(circuit, "gamma", (0.3, 1.3), "lam", (0.3, 1.6))
    bench.figure("e_pv_som_gamma_lam", plane.plot)
    yield from _line_rows(plane, 0.85, reference("bifurcations")["e_pv_som_in_gamma"]["points"])


@check("montbrio-cusp", "Montbrió, Pazó and Roxin 2015; AUTO-07p", circuit="montbrio")
def _montbrio(bench: Bench) -> Iterator[Row]:
    yield from diagram_rows(bench, *_cases("montbrio"))
    plane = bifurcation_curves(catalog.montbrio(), "eta", (-10, 0), "J", (0, 25), cycles=False)
    bench.figure("montbrio_cusp", plane.plot)
    yield from _marked_rows(plane, "cusp", [reference("bifurcations")["two_parameter"][1]["cusp"]])


@check("routh-hurwitz", "The characteristic polynomial; AUTO-07p", circuit="inhibitory-qif")
def _routh_hurwitz(bench: Bench) -> Iterator[Row]:
    yield from diagram_rows(bench, *_cases("inhibitory-qif"))
    circuit = catalog.inhibitory_qif()
    diagram = bifurcation_diagram(circuit, "tau_s", (0.01 * ms, 100 * ms), cycles=False)
    yield same("bifurcations in tau_s", "hopf, hopf", _order(p.kind for p in diagram.points))
    for point in diagram.points:
        # With a = pi*tau_m*r and b = v, and time in units of tau_m.
        a, b = np.pi * float(10 * ms * point.state["r"]), point.state["v"]
        decay, g = float(10 * ms / point.value), -21
        c2, c1 = decay - 4 * b, 4 * (a**2 + b**2) - 4 * b * decay
        c0 = decay * (4 * (a**2 + b**2) - 2 * a * g / np.pi)
        yield near(f"c1*c2/c0 at tau_s {point.value / ms:.4g} ms", 1, c1 * c2 / c0, absolute=1e-6)
    for name in ("tau_s", "tau_m"):
        limit = circuit.with_parameters(**{name: 0.001 * ms})
        points = bifurcation_diagram(limit, "mu", (0, 10), cycles=False).points
        yield same(f"bifurcations in mu as {name} → 0", "none", _order(p.kind for p in points))


@check("step-portraits", "Izhikevich 2004; SciPy's DOP853")
def _step_portraits(bench: Bench) -> Iterator[Row]:
    for name, case in reference("cells")["step_responses"]["cases"].items():
        values = {key: case[key] for key in "abcd"}
        cell = Izhikevich(**values, I_ext=case["current"], initial={"v": case["v0"]})
        # The reference rests for 10 ms before its step.
        rest = phase_plane(cell.with_parameters(I_ext=0), duration=10 * ms).trajectories[0]
        start = {variable: float(rest[variable][-1]) for variable in "vu"}
        plane = phase_plane(cell, duration=290 * ms, starts=[start], max_spikes=3)
        bench.figure(f"portrait_{name}", plane.plot)
        roots = np.roots([0.04, 5 - case["b"], 140 + case["current"]])
        yield same(f"{name}, equilibria", int(np.isreal(roots).sum()), len(plane.equilibria))
        path = plane.trajectories[0]
        times, expected = 10 + path["time"].values[path["reset"].values], case["spike_times_ms"][:3]
        yield same(f"{name}, resets", len(expected), len(times))
        yield near(f"{name}, last reset (ms)", expected[-1], times[-1], absolute=1e-3)


@check("lumped-portrait", "Visser and van Gils 2014; their equations, solved with SciPy")
def _lumped_portrait(bench: Bench) -> Iterator[Row]:
    a, b, c, d, current = 0.02, 0.2, -55.0, 2.0, 6.0
    cell = Izhikevich(a=a, b=b, c=c, d=d, I_ext=current, initial={"v": -70})
    circuit = Circuit({"cell": Population(1, cell)}, name="lumped cell")
    plane = phase_plane(circuit, duration=300 * ms)
    bench.figure("portrait_lumped_cell", plane.plot)
    n = np.polynomial.Polynomial([140, 5, 0.04])
    rise = n(c + 0.8) - n(c)

    def published(state: Array) -> list[float]:
        v, u = state
        interval = quad(lambda x: 1 / (n(x) + current - u), c, 30)[0]
        rate = max(1 / interval, 0.1) / (1 + np.exp(-20 * (v - c)))
        wall = rise * np.exp(n.deriv()(c + 0.8) / rise * (v - c - 0.8))
        return [n(v) - u + current - wall, a * (b * v - u) + d * rate]

    kinds = _order(str(solution.classification) for solution in plane.equilibria)
    yield same("equilibria", "unstable focus", kinds)
    expected = fsolve(published, [c - 0.1, -8.5], xtol=1e-10)
    for wanted, (name, value) in zip(expected, plane.equilibria[0].state.items(), strict=True):
        yield near(f"equilibrium, {name}", wanted, value, absolute=1e-6)
