"""Reads matrices and coordinates from text, and from the files of NumPy, MATLAB and HDF5."""

import codecs
import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import dropwhile, takewhile
from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from ..errors import InputError
from ..fields.arrays import check_array

BINARY = ("npy", "npz", "mat", "mtx", "h5")
_MOST_VALUES = 10**8
_COMMENT = re.compile(r"(^\s*|(?<=[\d.,;])\s+)#.*")
_MISSING = ("", "nan", "na", "n/a")
_MATLAB_NUMBERS = re.compile(r"double|single|logical|sparse|u?int\d+")


class File(NamedTuple):
    """The unpacked contents of a file, whose `kind` is an ending such as ``"csv"``."""

    name: str
    kind: str
    contents: bytes

    @property
    def text(self) -> str:
        """The contents, in the encoding that they seem to have."""
        is_wide = self.contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            return self.contents.decode("utf-16" if is_wide else "utf-8-sig")
        except UnicodeDecodeError:
            return self.contents.decode("cp1252", errors="replace")


class Table(NamedTuple):
    """A row of numbers for each region, with the regions' labels if the file has any."""

    name: str
    values: np.ndarray
    labels: tuple[str, ...] = ()


class _Row(NamedTuple):
    place: str
    fields: list[str]


def read_matrix(file: File) -> Table:
    """Return the square matrix that a file holds."""
    if file.kind in BINARY:
        return as_matrix(file.name, only_square(file.name, read_arrays(file)))
    rows, headings, has_labels = _without_headings(_rows(file))
    labels = [row.fields[0] for row in rows] if has_labels else headings
    values = _numbers(file.name, rows, first=int(has_labels))
    if headings != labels and sorted(headings) == sorted(set(labels)):
        values = values[:, [headings.index(label) for label in labels]]
    labels = headings if _is_counting(labels) else labels
    return Table(file.name, values, () if _is_counting(labels) else tuple(labels))


def as_matrix(name: str, array: np.ndarray) -> Table:
    """Return an array from a binary file as a matrix of weights or lengths."""
    values = np.array(check_array(name, array, (2,)))
    for row, column in np.argwhere(values < 0):
        raise InputError(f"{name}[{row}, {column}]: {_fault(str(values[row, column]))}")
    return Table(name, values)


def is_square(array: np.ndarray) -> bool:
    """Return whether an array can be a matrix between regions. MATLAB's scalars cannot."""
    return array.ndim == 2 and array.shape[0] == array.shape[1] > 1


def only_square(name: str, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Return the one square matrix among the arrays of a file."""
    found = [array for array in arrays.values() if is_square(array)]
    if len(found) != 1:
        held = ", ".join(f"{key} {array.shape}".strip() for key, array in arrays.items())
        raise InputError(
            f"{name} holds {len(found)} square matrices among its arrays: {held or 'none'}. Save "
            "one alone, or name them weights and tract_lengths."
        )
    return found[0]


def read_arrays(file: File) -> dict[str, np.ndarray]:
    """Return the arrays of a binary file by name. Nothing is unpickled."""
    try:
        arrays = dict(_arrays(file))
        for array in arrays.values():
            if hasattr(array, "check_format"):  # SciPy trusts the indices of a sparse matrix.
                array.check_format(full_check=True)
        return arrays
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own.
        raise InputError(
            f"{file.name} cannot be read ({error}). Save it again, as a plain array of numbers."
        ) from None


def _arrays(file: File) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    def check_size(count: float) -> None:
        if count > _MOST_VALUES:
            raise InputError(
                f"{file.name} holds more than the limit of {_MOST_VALUES:,} values. Save the "
                "connectome alone, or a coarser one."
            )

    stream = BytesIO(file.contents)
    if file.kind == "npy":
        yield "", np.lib.format.read_array(stream, allow_pickle=False)
    elif file.kind == "npz":
        with np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            check_size(sum(entry.file_size for entry in archive.zip.infolist()) / 8)
            is_sparse = {"format", "shape", "data"} <= set(archive)
            yield from [] if is_sparse else archive.items()
        if is_sparse:
            matrix = scipy.sparse.load_npz(BytesIO(file.contents))
            check_size(math.prod(matrix.shape))
            yield "", matrix
    elif file.kind == "mtx":
        rows, columns, entries, *_ = scipy.io.mminfo(stream)
        check_size(max(rows * columns, entries))
        yield "", scipy.io.mmread(BytesIO(file.contents))
    elif file.kind == "h5" or file.contents.startswith(b"MATLAB 7.3"):
        with h5py.File(stream) as root:
            # Links, and data that is kept elsewhere, would open other files.
            own = {n: root[n] for n in root if isinstance(root.get(n, getlink=True), h5py.HardLink)}
            own = {n: x for n, x in own.items() if isinstance(x, h5py.Dataset) and x.shape}
            own = {n: x for n, x in own.items() if not (x.external or x.is_virtual)}
            check_size(sum(x.size * max(x.dtype.itemsize / 8, 1) for x in own.values()))
            # MATLAB stores a matrix column by column.
            yield from ((n, x[()].T if file.kind == "mat" else x[()]) for n, x in own.items())
    else:
        listed = scipy.io.whosmat(stream)
        shapes = {name: shape for name, shape, kind in listed if _MATLAB_NUMBERS.fullmatch(kind)}
        check_size(sum(map(math.prod, shapes.values())))
        loaded = scipy.io.loadmat(stream, variable_names=list(shapes))
        yield from ((name, loaded[name]) for name in shapes)


def _rows(file: File, separators: str = ";\t,") -> list[_Row]:
    """Return each line that has any fields. The separator is the one that most lines have."""
    lines = [_COMMENT.sub("", line).strip(" \x1a") for line in re.split(r"\r\n?|\n", file.text)]
    bare = [re.sub('"[^"]*"', "x", line).strip() for line in lines if re.search(r"\d", line)]
    separator = next((s for s in separators if 2 * sum(s in x for x in bare) > len(bare)), " ")
    rows = []
    for number, line in enumerate(lines, 1):
        place = f"{file.name}, line {number}"
        spaced = " ".join(line.split()) if separator == " " else line
        try:
            [fields] = csv.reader([spaced], delimiter=separator, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{place} cannot be read ({error}). Save it as plain text.") from None
        fields = [field.strip() for field in fields]
        if separator == "\t":  # An editor may have turned some tabs into spaces.
            fields = [part for field in fields for part in _split_if_numbers(field)]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            rows.append(_Row(place, fields))
    if separator in ";\t" and _has_decimal_commas(rows):
        for _, fields in rows:
            fields[:] = [
                x if "," not in x or _is_word(y := x.replace(",", ".")) else y for x in fields
            ]
    return rows


def _split_if_numbers(field: str) -> list[str]:
    return [field] if " " not in field or any(map(_is_word, field.split())) else field.split()


def _has_decimal_commas(rows: list[_Row]) -> bool:
    """Return whether some comma is a decimal one beyond doubt, which that of 1,234 is not."""
    marked = [x for row in rows for x in row.fields if re.fullmatch(r"[-−]?\d+,\d+([eE].?\d+)?", x)]
    return any(not re.fullmatch(r"[-−]?[1-9]\d{0,2},\d{3}", x) for x in marked) and not any(
        "." in x and not _is_word(x) for row in rows for x in row.fields
    )


def _as_number(field: str) -> float:
    try:
        return math.nan if "_" in field else float(field.replace("−", "-"))
    except ValueError:
        return math.nan


def _is_word(field: str) -> bool:
    return math.isnan(_as_number(field)) and field.lower() not in _MISSING


def _is_counting(fields: Sequence[str]) -> bool:
    return any(list(fields) == [str(k + start) for k in range(len(fields))] for start in (0, 1))


def _without_headings(rows: list[_Row]) -> tuple[list[_Row], list[str], bool]:
    """Return a matrix's rows, its columns' headings, and whether each row begins with a label.

    A line counts as a title or a heading only if a square matrix is left without it.
    """
    top = len(list(takewhile(lambda row: any(map(_is_word, row.fields[1:] or row.fields)), rows)))
    for start in range(top, min(top + 2, len(rows))):
        body, above = rows[start:], rows[start - 1].fields if start else []
        if start > top and not (_is_counting(above) or math.isnan(_as_number(above[0]))):
            break
        width = Counter(len(row.fields) for row in body).most_common(1)[0][0]
        first, size = [row.fields[0] for row in body], len(body)
        headings = above[-size:] if len(above) in (size, width) and len(above) > 1 else []
        if width == size and not math.isnan(_as_number(first[0])):
            return body, headings, False
        has_labels = any(map(_is_word, first)) or first == headings
        if start > top and set(headings) != set(first) and not _is_counting(headings):
            break  # It is a row like the others, and they have one too many, such as a total.
        if width == size + 1 and (has_labels or (size > 2 and _is_counting(first))):
            return body, headings, True
    # There is a fault. Leave out what is plainly a heading, so that the right place is named.
    body = list(dropwhile(lambda row: all(map(_is_word, row.fields[1:])), rows[:-1])) + rows[-1:]
    return body, [], len(body) > 1 and all(_is_word(row.fields[0]) for row in body[-2:])


def _numbers(name: str, rows: list[_Row], first: int) -> np.ndarray:
    if not rows:
        raise InputError(f"{name} is empty. Give a row of numbers for each region.")
    values = []
    for place, fields in rows:
        values.append(row := np.array([_as_number(field) for field in fields[first:]]))
        for column in first + np.flatnonzero(~np.isfinite(row) | (row < 0)):
            raise InputError(f"{place}, column {column + 1}: {_fault(fields[column])}")
    width = Counter(map(len, values)).most_common(1)[0][0]
    for (place, _), row in zip(rows, values, strict=True):
        if len(row) != width:
            raise InputError(
                f"{place} has {len(row)} values, where other lines have {width}. Give a value for "
                "each region, with 0 for no tract."
            )
    if len(rows) != width:
        raise InputError(
            f"{place} ends a matrix of {len(rows)} rows and {width} columns. Give a square one."
        )
    return np.array(values)


def _fault(field: str) -> str:
    if field.lower() in _MISSING:
        return "A value is missing. Write 0 for no tract."
    if _as_number(field) < 0:
        return f"{field} is negative. Weights and lengths cannot be: give the sign in g."
    if re.search(r"\d,\d|\d \d", field):
        return f"{field[:40]!r} is not one number. Use a decimal point, and one kind of separator."
    return (
        f"{field[:40]!r} is not a finite number. Give a square matrix of numbers, with at most one "
        "row and one column of headings."
    )


def read_centres(file: File, count: int) -> Table:
    """Return x, y and z of each of `count` regions, with their labels."""
    if file.kind in BINARY:
        for array in read_arrays(file).values():
            if array.shape == (count, 3):
                return Table(file.name, check_array(file.name, array, (2,)))
        raise InputError(f"{file.name} has no array of the shape ({count}, 3). Give x, y and z.")
    rows, spaced = _rows(file), _rows(file, separators="")
    is_spaced = rows == spaced or any(len(row.fields) < 3 for row in rows[-count:])
    rows = spaced if is_spaced else rows
    while len(rows) > count and any(map(_is_word, rows[0].fields[-2:])):  # titles and headings
        if _coordinates(rows[0].fields):
            break
        rows = rows[1:]
    runs = [_coordinates(row.fields) for row in rows]
    is_bare = all(len(row.fields) == 3 for row in rows)
    for row, run in zip(rows, runs, strict=True):
        if not run or not (is_bare or (run.start and any(row.fields[: run.start]))):
            raise InputError(
                f"{row.place} is not a label followed by x, y and z. Give those alone."
            )
    if len(rows) != count:
        raise InputError(
            f"{rows[-1].place if rows else file.name} ends a list of {len(rows)} regions, and the "
            f"weights have {count}. Give a line for each region."
        )
    starts = _ends_of_labels(rows, runs) if is_spaced else [run.start for run in runs]
    heads = [row.fields[:start] for row, start in zip(rows, starts, strict=True)]
    if all(len(head) > 1 for head in heads) and _is_counting([head[0] for head in heads]):
        heads = [head[1:] for head in heads]
    values = [
        list(map(_as_number, row.fields[k : k + 3])) for row, k in zip(rows, starts, strict=True)
    ]
    return Table(file.name, np.array(values), () if is_bare else tuple(map(" ".join, heads)))


def _coordinates(fields: list[str]) -> range:
    """Return where a line has its first three or more numbers in a row, after any label."""
    marks = "".join("n" if math.isfinite(_as_number(field)) else "-" for field in fields)
    found = re.compile("n{3,}").search(marks, int(len(fields) > 3))
    return range(*found.span()) if found else range(0)


def _ends_of_labels(rows: list[_Row], runs: list[range]) -> list[int]:
    """Return where each x is, if spaces part the fields and so a label may end in a number.

    Numbers beyond three in every line are further columns, unless the labels need them to differ,
    as "Area 9.46" does, or they are whole numbers before coordinates that are not.
    """
    lines = [(row.fields, run) for row, run in zip(rows, runs, strict=True)]
    are_alike = len({tuple(fields[: run.start]) for fields, run in lines}) <= max(len(rows) // 4, 1)
    are_whole = all(x[run.start].isdigit() and not x[run.stop - 3].isdigit() for x, run in lines)
    columns = 3 if are_alike or are_whole else min(map(len, runs))
    return [run.stop - columns for run in runs]
