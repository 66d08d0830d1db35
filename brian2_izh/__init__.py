"""Izhikevich and QIF networks for Brian2, with derived mean fields and bifurcation analysis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

# Names load on first use, so that the command line can answer --help without importing Brian2.
_MODULES = {
    "errors": ["AccuracyWarning", "InputError", "ReductionError", "SimulationError"],
    "model.cell": ["Cell"],
    "model.qif": ["QIF", "Theta"],
    "model.izhikevich": [
        "BiophysicalIzhikevich",
        "DimensionlessIzhikevich",
        "Izhikevich",
        "MemristiveIzhikevich",
    ],
    "model.comparison_cells": ["LIF", "HodgkinHuxley"],
    "model.distributions": ["Lorentzian", "Mixture", "Normal", "Uniform"],
    "model.stimuli": [
        "CauchyNoise",
        "GaussianNoise",
        "PulseTrain",
        "Ramp",
        "Sampled",
        "Sine",
        "Step",
    ],
    "model.projection": ["Plasticity", "Projection"],
    "model.circuit": ["Circuit", "Population"],
    "model.regions": ["regions"],
    "reduction.mean_field": ["MeanField", "mean_field"],
    "spiking.cell_group": ["CellGroup"],
    "spiking.synapses": ["ExponentialSynapses"],
    "spiking.monitor": ["PopulationMonitor"],
    "spiking.mean_field_group": ["MeanFieldGroup"],
    "simulation.simulate": ["rerun", "simulate"],
    "simulation.results": ["load", "save"],
    "simulation.project": ["export_project", "load_project"],
    "simulation.cache": ["clear_cache"],
    "analysis.statistics": ["statistics", "synchrony"],
    "analysis.comparison": ["Comparison", "compare"],
    "analysis.neo_export": ["to_neo"],
    "analysis.sweep": ["sweep"],
    "plotting.traces": ["plot"],
    "analysis.continuation": [
        "BifurcationDiagram",
        "Branch",
        "ContinuationError",
        "Solution",
        "bifurcation_curves",
        "bifurcation_diagram",
        "equilibria",
    ],
    "analysis.phase_plane": ["PhasePlane", "phase_plane"],
    "analysis.f_i_curve": ["f_i_curve"],
    "reduction.export": ["export_equations"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = ["catalog", *_HOMES]  # noqa: PLE0604


def __getattr__(name: str) -> Any:
    if name == "catalog":
        return import_module(".catalog", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
