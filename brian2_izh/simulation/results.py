"""Results as xarray Datasets, and their NetCDF files."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr
from brian2.units.fundamentalunits import Dimension

from .._version import __version__
from ..errors import InputError
from ..model.circuit import Circuit
from ..model.fields import check_type
from ..model.serialization import from_json
from ..model.units import display_unit, working_unit

FORMAT_VERSION = 1
RUN_KINDS = ("network", "mean_field", "hybrid")
_VERSION_KEY = "brian2_izh_format"
_INSTEAD = {
    "comparison": " Choose a level, as in izh.load(path).sel(level='network').",
    "bifurcation_diagram": " For a diagram, use the methods of BifurcationDiagram.load(path).",
}
PathLike = str | os.PathLike[str]


class _HasDataset(Protocol):
    def to_dataset(self) -> xr.Dataset: ...


Result = xr.Dataset | _HasDataset


def labelled(dims: str | tuple[str, ...], si_values: Any, dimension: Dimension) -> xr.Variable:
    """Return SI values as a variable in the unit that results use."""
    unit, factor = display_unit(dimension)
    values = np.asarray(si_values, dtype=float) * (factor / working_unit(dimension))
    return xr.Variable(dims, values, {"units": unit})


def stamped(kind: str, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes of a result, with those that every result has."""
    return {_VERSION_KEY: FORMAT_VERSION, "kind": kind, "brian2_izh": __version__, **attributes}


def check_result(result: Any, *kinds: str) -> xr.Dataset:
    """Return a Dataset that this package made, of one of the given kinds.

    A comparison or a diagram stands for its Dataset, and one level of a comparison for that run.
    """
    if hasattr(result, "to_dataset") and not isinstance(result, xr.DataArray):
        result = result.to_dataset()
    check_type("result", result, xr.Dataset, "a Dataset from simulate or load")
    if _VERSION_KEY not in result.attrs:
        raise InputError(
            f"This Dataset has no attribute {_VERSION_KEY!r}, so it is not a result of brian2_izh, "
            "or has lost its attributes. Use xarray's own methods on it."
        )
    if result.attrs.get("kind") == "comparison" and "level" not in result.dims:
        result = _one_level(result)
    kind = result.attrs.get("kind")
    if kinds and kind not in kinds:
        raise InputError(
            f"This result is of the kind {kind!r}. Give one of the kind "
            f"{' or '.join(map(repr, kinds))}.{_INSTEAD.get(str(kind), '')}"
        )
    return result


def _one_level(comparison: xr.Dataset) -> xr.Dataset:
    if "level" not in comparison.coords:
        raise InputError("This comparison has lost its level. Select one without drop=True.")
    level, run = str(comparison["level"].item()), comparison.drop_vars("level")
    if level == "mean_field":
        run = run.drop_dims([dim for dim in run.dims if dim != "t"])
    return run.assign_attrs(kind=level)


def circuit_of(result: xr.Dataset) -> Circuit:
    """Return the circuit that gave a result."""
    return check_type("circuit", from_json(result.attrs.get("circuit", "")), Circuit, "a Circuit")


def check_destination(path: PathLike) -> Path:
    """Return a path that a file can be written to. Call it before the work that the file is for."""
    target = Path(check_type("path", path, str | os.PathLike, "a file name")).expanduser()
    if target.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"The folder of {str(path)!r} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"The folder of {str(path)!r} cannot be written to. Choose another.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only once it is complete."""
    target = check_destination(path).resolve()
    scratch = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def save(result: Result, path: PathLike) -> None:
    """Write a result to a NetCDF file. If that fails, a file already there stays as it was.

    Parameters
    ----------
    result : xarray.Dataset, Comparison or BifurcationDiagram
        What `simulate`, `sweep`, `compare` or `bifurcation_diagram` returned.
    path : str or path
    """
    # Made in memory, because HDF5 can crash when a disk fills up under it.
    contents = check_result(result).to_netcdf(engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(contents)


def load(path: PathLike) -> xr.Dataset:
    """Read a result that `save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    xarray.Dataset
    """
    source = Path(check_type("path", path, str | os.PathLike, "a file name")).expanduser()
    if not source.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check its name.")
    try:
        result = xr.load_dataset(source, engine="h5netcdf", decode_timedelta=False)
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{str(path)!r} is cut short, damaged or not NetCDF-4 ({error}). Copy or save it again."
        ) from None
    version = result.attrs.get(_VERSION_KEY)
    if not isinstance(version, int | np.integer):
        raise InputError(f"{str(path)!r} was not written by brian2_izh. Open it with xarray.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{str(path)!r} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade brian2_izh."
        )
    return result
