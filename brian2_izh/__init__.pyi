# The public names. __init__.py reads this list, and so do type checkers.
from . import catalog
from .analysis.comparison import Comparison, compare
from .analysis.continuation import (
    BifurcationDiagram,
    Branch,
    ContinuationError,
    Solution,
    bifurcation_curves,
    bifurcation_diagram,
    equilibria,
)
from .analysis.f_i_curve import f_i_curve
from .analysis.neo_export import to_neo
from .analysis.phase_plane import PhasePlane, phase_plane
from .analysis.rerun import rerun
from .analysis.statistics import statistics, synchrony
from .analysis.sweep import sweep
from .errors import AccuracyWarning, InputError, ReductionError, SimulationError
from .model.cell import Cell
from .model.circuit import Circuit, Population
from .model.comparison_cells import LIF, HodgkinHuxley
from .model.distributions import Lorentzian, Mixture, Normal, Uniform
from .model.izhikevich import (
    BiophysicalIzhikevich,
    DimensionlessIzhikevich,
    Izhikevich,
    MemristiveIzhikevich,
)
from .model.projection import Plasticity, Projection
from .model.qif import QIF, Theta
from .model.regions import regions
from .model.stimuli import CauchyNoise, GaussianNoise, PulseTrain, Ramp, Sampled, Sine, Step
from .plotting.traces import plot
from .reduction.export import export_equations
from .reduction.mean_field import MeanField, mean_field
from .simulation.cache import clear_cache
from .simulation.project import export_project, load_project
from .simulation.results import load, save
from .simulation.simulate import simulate
from .spiking.cell_group import CellGroup
from .spiking.mean_field_group import MeanFieldGroup
from .spiking.monitor import PopulationMonitor
from .spiking.synapses import ExponentialSynapses

__version__: str
__all__ = [
    "LIF",
    "QIF",
    "AccuracyWarning",
    "BifurcationDiagram",
    "BiophysicalIzhikevich",
    "Branch",
    "CauchyNoise",
    "Cell",
    "CellGroup",
    "Circuit",
    "Comparison",
    "ContinuationError",
    "DimensionlessIzhikevich",
    "ExponentialSynapses",
    "GaussianNoise",
    "HodgkinHuxley",
    "InputError",
    "Izhikevich",
    "Lorentzian",
    "MeanField",
    "MeanFieldGroup",
    "MemristiveIzhikevich",
    "Mixture",
    "Normal",
    "PhasePlane",
    "Plasticity",
    "Population",
    "PopulationMonitor",
    "Projection",
    "PulseTrain",
    "Ramp",
    "ReductionError",
    "Sampled",
    "SimulationError",
    "Sine",
    "Solution",
    "Step",
    "Theta",
    "Uniform",
    "bifurcation_curves",
    "bifurcation_diagram",
    "catalog",
    "clear_cache",
    "compare",
    "equilibria",
    "export_equations",
    "export_project",
    "f_i_curve",
    "load",
    "load_project",
    "mean_field",
    "phase_plane",
    "plot",
    "regions",
    "rerun",
    "save",
    "simulate",
    "statistics",
    "sweep",
    "synchrony",
    "to_neo",
]
