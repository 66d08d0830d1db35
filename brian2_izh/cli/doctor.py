"""The command ``doctor``. It imports Brian2 late, so that it can report an import that fails."""

import argparse
import json
import platform
from importlib.metadata import PackageNotFoundError, version

from .._version import __version__

_REQUIRED = ("brian2", "numpy", "scipy", "sympy", "xarray", "h5netcdf", "matplotlib")
_EXTRAS = {"distributed": "sweeps on a cluster", "neo": "to_neo"}


def _version(package: str, remedy: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return f"not installed. {remedy}"


def _tools(*, clear: bool) -> dict[str, str]:
    from ..compilation import brian_tools, cache, compiler, cuda

    (command, problem), gpu = compiler.search(), cuda.state()
    cleared = (
        f"Deleted {cache.clear_cache()} programs." if clear else "Empty it with --clear-cache."
    )
    sizes = [status.st_size for status in cache.entries().values()]
    if command is None:
        slower = (
            "Cython, which is slower" if brian_tools.has_msvc() else "NumPy, which is far slower"
        )
        about = f"{problem} Until then runs use {slower}."
    else:
        threads = "with OpenMP" if compiler.has_openmp(command) else "without OpenMP: one thread"
        about = f"{compiler.version(command)} ({command[0]}), {threads}"
    return {
        "compiler": about,
        "CUDA": f"{gpu.found}. {gpu.remedy or 'Check it with: brian2-izh validate --device cuda'}",
        "cache": (
            f"{cache.cache_directory()}: {len(sizes)} programs, {sum(sizes) / 1e6:.1f} of "
            f"{cache.size_limit() / 1e6:g} MB. {cleared} Move it with BRIAN2_IZH_CACHE."
        ),
    }


def doctor(arguments: argparse.Namespace) -> int:
    """Print the versions of the libraries, the compilers and the cache."""
    reinstall = "Install brian2_izh again with pip, which picks versions that work together."
    found = {"brian2_izh": __version__, "Python": platform.python_version()}
    found |= {package: _version(package, reinstall) for package in _REQUIRED}
    for package, use in _EXTRAS.items():
        found[package] = _version(package, f"For {use}, install the extra '{package}'.")
    try:
        found |= _tools(clear=arguments.clear_cache)
    except (ImportError, AttributeError) as error:
        # Such as Brian2 2.9 with NumPy 2.4, which is what this command is most needed for.
        found["problem"] = f"Importing Brian2 fails: {error}. {reinstall}"
    width = max(map(len, found))
    lines = (f"{name:{width}}  {text}" for name, text in found.items())
    print(json.dumps(found) if arguments.json else "\n".join(lines))
    return int("problem" in found)
