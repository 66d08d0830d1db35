"""Continuation of equilibria and limit cycles, in one and two parameters."""

from .api import bifurcation_curves, bifurcation_diagram, equilibria
from .diagram.diagram import BifurcationDiagram, ContinuationError
from .diagram.solution import Branch, Solution

__all__ = [
    "BifurcationDiagram",
    "Branch",
    "ContinuationError",
    "Solution",
    "bifurcation_curves",
    "bifurcation_diagram",
    "equilibria",
]
