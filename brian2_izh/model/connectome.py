"""Reads a connectome in the layout of The Virtual Brain."""

import bz2
import codecs
import csv
import gzip
import lzma
import math
import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from brian2 import Quantity, cmetre, metre, mmetre, umetre

from ..errors import InputError
from ..fields.checks import check_type

_File: TypeAlias = Path | zipfile.Path
_LARGEST_MB = 250
_NAME = re.compile(r"(weights|tract_lengths|cent(?:re|er)s|info)\.(?:txt|csv|tsv)(\.bz2|\.gz)?")
_COMMENT = re.compile(r"(^|\s)#.*")
_LENGTH_UNITS = {"um": umetre, "mm": mmetre, "cm": cmetre, "m": metre}
_UNPACKERS: dict[str, Callable[..., BufferedIOBase]] = {
    "bz2": bz2.BZ2File,
    "gz": lambda stream: gzip.GzipFile(fileobj=stream),
}
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True, eq=False, repr=False)
class Connectome:
    """The connections between the regions of a brain, with a row for each source.

    Attributes
    ----------
    weights : numpy.ndarray
        ``weights[j, k]`` is the strength of the tract from region j to region k, not normalised.
    lengths : Quantity
        The tracts' lengths, in the same layout.
    labels : tuple of str
        The regions' names.
    """

    weights: np.ndarray
    lengths: Quantity
    labels: tuple[str, ...]

    def __repr__(self) -> str:
        tracts = np.count_nonzero(self.weights)
        return f"<Connectome of {len(self.labels)} regions and {tracts} tracts>"


class _Text(NamedTuple):
    name: str
    contents: str


def read_connectome(path: str | os.PathLike[str]) -> Connectome:
    """Read a zip file or a folder of The Virtual Brain, and transpose its matrices for `regions`.

    Parameters
    ----------
    path : str or path
        It holds ``weights.txt`` and ``tract_lengths.txt``, with a row for each target. The labels
        come from ``centres.txt``, and are otherwise ``region0``, ``region1`` and so on. Lengths are
        in mm, unless ``info.txt`` gives another ``length_unit``.

    Returns
    -------
    Connectome

    Raises
    ------
    InputError
        If a matrix is ragged or not square, if a value is negative or missing, or if an archive
        would unpack to more than 250 MB.
    """
    source = Path(check_type("path", path, str | os.PathLike, "a file name")).expanduser()
    with _opened(source) as files:
        texts = {kind: _read(file) for kind, file in _recognised(source, files).items()}
    weights, lengths = _matrix(texts["weights"]), _matrix(texts["tract_lengths"])
    if lengths.shape != weights.shape:
        raise InputError(
            f"{texts['tract_lengths'].name} has {len(lengths)} regions, and "
            f"{texts['weights'].name} has {len(weights)}. Give files of the same connectome."
        )
    labels = tuple(f"region{number}" for number in range(len(weights)))
    if "centres" in texts:
        labels = _labels(texts["centres"], len(weights))
    unit = _length_unit(texts["info"]) if "info" in texts else mmetre
    return Connectome(weights.T.copy(), lengths.T * unit, labels)


@contextmanager
def _opened(source: Path) -> Iterator[list[_File]]:
    """Yield the files of an archive, or those of a folder or else of the folders in it."""
    if source.is_dir():
        own = [file for file in source.iterdir() if _NAME.fullmatch(file.name.lower())]
        yield [*sorted(own or source.glob("*/*"))]
        return
    if not source.exists():
        raise InputError(f"There is no file or folder {str(source)!r}. Check its name.")
    try:
        archive = zipfile.ZipFile(source)
    except _DAMAGE as error:
        raise InputError(
            f"{str(source)!r} is no zip file, or is damaged ({error}). Give the connectome's whole "
            "zip file, or its folder."
        ) from None
    with archive:
        _check_size(str(source), sum(entry.file_size for entry in archive.infolist()))
        yield [zipfile.Path(archive, name) for name in archive.namelist()]


def _check_size(name: str, size: int) -> None:
    if size > _LARGEST_MB * 1e6:
        raise InputError(
            f"{name} would unpack to more than the limit of {_LARGEST_MB} MB. If you trust it, "
            "unpack it yourself, and give the folder."
        )


def _recognised(source: Path, files: list[_File]) -> dict[str, _File]:
    found: dict[str, _File] = {}
    for file in files:
        # Old zip programs of Windows part folders with backslashes.
        *folders, name = re.split(r"[\\/]", str(file).removeprefix(str(source)).lower())
        if "__macosx" in folders or not (match := _NAME.fullmatch(name)):
            continue
        kind = match[1].replace("centers", "centres")
        if kind in found:
            raise InputError(f"Both {found[kind]} and {file} could be meant. Keep one of them.")
        found[kind] = file
    for kind in ("weights", "tract_lengths"):
        if kind not in found:
            raise InputError(
                f"{str(source)!r} has no {kind}.txt. Give a connectome of The Virtual Brain, with "
                "weights.txt and tract_lengths.txt."
            )
    return found


def _read(file: _File) -> _Text:
    unpack = _UNPACKERS.get(file.name.lower().rpartition(".")[2])
    try:
        with ExitStack() as stack:
            stream = stack.enter_context(file.open("rb"))
            if unpack is None:
                contents = stream.read()
            else:
                # These do not state their size, so reading stops at the limit.
                contents = stack.enter_context(unpack(stream)).read(_LARGEST_MB * 10**6 + 1)
                _check_size(str(file), len(contents))
    except _DAMAGE as error:
        raise InputError(f"{file} cannot be read ({error}). Copy or save it again.") from None
    is_wide = contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return _Text(str(file), contents.decode("utf-16" if is_wide else "utf-8-sig"))
    except UnicodeDecodeError:
        return _Text(str(file), contents.decode("cp1252", errors="replace"))


def _rows(text: _Text) -> Iterator[tuple[str, list[str]]]:
    """Yield the place and the fields of each line that has any."""
    lines = [_COMMENT.sub("", line).strip(" \x1a") for line in re.split(r"\r\n?|\n", text.contents)]
    separator = next((mark for mark in ";\t," if any(mark in x.strip() for x in lines)), " ")
    for number, line in enumerate(lines, 1):
        place = f"{text.name}, line {number}"
        try:
            [fields] = csv.reader([line], delimiter=separator, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{place} cannot be read ({error}). Save it as plain text.") from None
        fields = [field.strip() for field in fields]
        if separator == "\t":  # An editor may have turned some tabs into spaces.
            fields = [part for field in fields for part in field.split() or [""]]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            yield place, fields


def _as_number(field: str) -> float:
    try:
        return math.nan if "_" in field else float(field.replace("−", "-"))
    except ValueError:
        return math.nan


def _matrix(text: _Text) -> np.ndarray:
    rows: dict[str, np.ndarray] = {}
    for place, fields in _rows(text):
        rows[place] = row = np.array([_as_number(field) for field in fields])
        for column in np.flatnonzero(~np.isfinite(row) | (row < 0)):
            raise InputError(f"{place}, column {column + 1}: {_fault(fields[column])}")
    if not rows:
        raise InputError(f"{text.name} is empty. Give a row of numbers for each region.")
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for place, row in rows.items():
        if len(row) != width:
            raise InputError(
                f"{place} has {len(row)} values, where other lines have {width}. Give a value for "
                "each region, with 0 for no tract."
            )
    if len(rows) != width:
        raise InputError(
            f"{place} ends a matrix of {len(rows)} rows and {width} columns. Give a square one, "
            "without headings."
        )
    return np.array(list(rows.values()))


def _fault(field: str) -> str:
    if field.lower() in ("", "nan", "na", "n/a"):
        return "A value is missing. Write 0 for no tract."
    if _as_number(field) < 0:
        return f"{field} is negative. Weights and lengths cannot be: give the sign in g."
    if re.search(r"\d,\d|\d \d", field):
        return f"{field[:40]!r} is not one number. Use a decimal point, and one kind of separator."
    return f"{field[:40]!r} is not a finite number. Give numbers alone, without headings."


def _labels(text: _Text, count: int) -> tuple[str, ...]:
    labels, place = [], text.name
    for place, fields in _rows(text):
        while fields and math.isnan(_as_number(fields[-1])):
            fields.pop()
        if len(fields) < 4 or not fields[0] or any(map(math.isnan, map(_as_number, fields[-3:]))):
            raise InputError(f"{place} is not a label followed by x, y and z. Give those alone.")
        # A label can have spaces, as in "Area 17".
        rest = (field for field in fields[1:-3] if not re.fullmatch(r"-?\d*\.\d+\S*", field))
        labels.append(" ".join([fields[0], *rest]))
    if len(labels) != count:
        raise InputError(
            f"{place} ends a list of {len(labels)} regions, and the weights have {count}. Give a "
            "line for each region."
        )
    return tuple(labels)


def _length_unit(text: _Text) -> Quantity:
    stated = re.search(r"""length_unit\s*[=:]\s*["']?([^\s"']*)""", text.contents, re.IGNORECASE)
    unit = stated[1].lower() if stated else "mm"
    if unit not in _LENGTH_UNITS:
        raise InputError(
            f"{text.name} gives the length_unit {unit!r}. Give one of {', '.join(_LENGTH_UNITS)}."
        )
    return _LENGTH_UNITS[unit]
