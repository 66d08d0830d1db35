"""Izhikevich and QIF networks for Brian2, with derived mean fields and bifurcation analysis."""

import lazy_loader

from ._version import __version__ as __version__

# Names load on first use, so that the command line can answer --help without importing Brian2.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
