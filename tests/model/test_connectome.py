import bz2
import gzip
import zipfile

import numpy as np
import pytest
from brian2 import cmetre, mmetre

import brian2_izh as izh
from brian2_izh.model import connectome

FILES = {
    "weights.txt": "0 2.5 0\n1e-1 0 0\n3 0 4\n",
    "tract_lengths.txt": "0 20.5 0\n21 0 0\n70 0 0\n",
    "centres.txt": "rA1 -9.8 -47.0 -3.1\n rV1 1.0 2.0 3.0 None\nlA1 9.8 -47.0 -3.1\n",
    "info.txt": 'weights_unit = "au"\nlength_unit = "mm"area_unit = "mm^2"\n',
}


def zipped(folder, files):
    with zipfile.ZipFile(folder / "brain.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return folder / "brain.zip"


def unzipped(folder, files):
    zipfile.ZipFile(zipped(folder, files)).extractall(folder / "brain")
    return folder / "brain"


def parted_by(mark):
    return lambda name, text: (name, text.replace("\n ", "\n").replace(" ", mark))


SAVED = {
    "plain": lambda name, text: (name, text),
    "in a folder": lambda name, text: (f"connectivity_3/{name}", text),
    "bz2": lambda name, text: (f"{name}.bz2", bz2.compress(text.encode())),
    "gz": lambda name, text: (f"{name}.gz", gzip.compress(text.encode())),
    "capitals": lambda name, text: (name.upper().replace("CENTRES", "Centers"), text),
    "tabs": parted_by("\t"),
    "commas": parted_by(", "),
    "semicolons": parted_by(";"),
    "mixed": lambda name, text: (name, text.replace(" ", "\t", 1)),
    "aligned": parted_by("   "),
    "notepad": lambda name, text: (name, text.replace("\n", "\r\n").encode("utf-8-sig")),
    "utf-16": lambda name, text: (name, text.encode("utf-16")),
    "comments": lambda name, text: (name, f"# one, two; three\n\n{text}\n"),
}


@pytest.mark.parametrize("pack", [zipped, unzipped])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_a_row_for_each_source(way, pack, tmp_path):
    files = dict(SAVED[way](name, text) for name, text in FILES.items())
    files |= {"__MACOSX/._weights.txt": b"\0\5", "__MACOSX/weights.txt": b"\0\5"}
    brain = izh.read_connectome(pack(tmp_path, files))
    assert brain.weights.tolist() == [[0, 0.1, 3], [2.5, 0, 0], [0, 0, 4]]
    np.testing.assert_allclose(brain.lengths / mmetre, [[0, 21, 70], [20.5, 0, 0], [0, 0, 0]])
    assert brain.labels == ("rA1", "rV1", "lA1")


def test_the_unit_of_length_is_the_files_own_and_labels_are_optional(tmp_path):
    files = {name: FILES[name] for name in ("weights.txt", "tract_lengths.txt")}
    brain = izh.read_connectome(zipped(tmp_path, files | {"info.txt": "length_unit = 'cm'"}))
    assert brain.lengths[0, 2] / cmetre == pytest.approx(70)
    assert brain.labels == ("region0", "region1", "region2")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("weights.txt", "0 1 0\n\n1 0\n0 0 0", "weights.txt, line 3 has 2 values"),
        ("weights.txt", "0 1\n1 0 0\n0 0 0", "weights.txt, line 1 has 2 values"),
        ("weights.txt", "0 1 0\n1 0 0", "line 2 ends a matrix of 2 rows and 3 columns"),
        ("weights.txt", "0 1 0\n1 0 -2\n0 0 0", "line 2, column 3: -2 is negative"),
        ("weights.txt", "0,1,0\n1,,2\n0,0,0", "line 2, column 2: A value is missing"),
        ("weights.txt", "0;1,5;0\n1;0;2\n0;0;0", "line 1, column 2: .*decimal point"),
        ("weights.txt", "0,0 1,5\n1,0 0,0\n0,0 0,0", "line 1, column 2: .*decimal point"),
        ("weights.txt", "a b c\n0 1 0\n1 0 0\n0 0 0", "line 1, column 1: .*headings"),
        ("weights.txt", "", "weights.txt is empty"),
        ("tract_lengths.txt", "0 1 0\n1 0 0\nNaN 0 0", "lengths.txt, line 3, column 1: A value"),
        ("tract_lengths.txt", "0 1\n1 0", "has 2 regions, and .* has 3"),
        ("tract_lengths.txt", None, "has no tract_lengths.txt"),
        ("centres.txt", "a 0 0 0\nb 0 0 0", "centres.txt, line 2 ends a list of 2"),
        ("centres.txt", "a 0 0 0\nb 0 0\nc 0 0 0", "centres.txt, line 2 is not a label"),
        ("info.txt", 'length_unit = "voxel"', "length_unit 'voxel'"),
        ("other/weights.txt", "1", "could be meant"),
        ("weights.txt.bz2", "1", "could be meant"),
    ],
)
def test_bad_data_is_refused_with_its_place(name, text, message, tmp_path):
    files = {key: value for key, value in (FILES | {name: text}).items() if value is not None}
    with pytest.raises(izh.InputError, match=message):
        izh.read_connectome(zipped(tmp_path, files))


def test_what_is_no_archive_is_refused(tmp_path):
    path = zipped(tmp_path, FILES)
    path.write_bytes(path.read_bytes()[:200])
    for given, message in ((path, "damaged"), (tmp_path / "none.zip", "no file or folder")):
        with pytest.raises(izh.InputError, match=message):
            izh.read_connectome(given)


def test_a_large_archive_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(connectome, "_LARGEST_MB", 1)
    large = b"0 " * 600_000
    nested = {"weights.txt.bz2": bz2.compress(large), "tract_lengths.txt": "0"}
    with pytest.raises(izh.InputError, match=r"weights.txt.bz2 would unpack .* 1 MB"):
        izh.read_connectome(zipped(tmp_path, nested))
    path = zipped(tmp_path, FILES | {"weights.txt": large})
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(izh.InputError, match=r"brain.zip would unpack .* 1 MB"):
        izh.read_connectome(path)
