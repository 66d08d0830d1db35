import bz2
import gzip
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from brian2 import cmetre, mmetre, ms

import brian2_izh as izh
from brian2_izh.model import connectome, matrix_files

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
    "longer names": lambda name, text: (f"sub-01_{name.replace('.', '_v2.')}", text),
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
        ("weights.txt", "0;1,500;0\n1;0;2\n0;0;0", "line 1, column 2: .*decimal point"),
        ("weights.txt", "0,0 1,5\n1,0 0,0\n0,0 0,0", "line 1, column 2: .*decimal point"),
        ("weights.txt", "a b c\n0 1 0\n1 0 0", "line 3 ends a matrix of 2 rows"),
        ("weights.txt", ",a,b\na,0,x\nb,1,0", "line 2, column 3: 'x' is not a finite number"),
        ("weights.txt", ",a,b\na,0,2\nb,1,0\nTotal,1,2", "line 4 ends a matrix of 3 rows"),
        ("weights.txt", "", "weights.txt is empty"),
        ("tract_lengths.txt", "0 1 0\n1 0 0\nNaN 0 0", "lengths.txt, line 3, column 1: A value"),
        ("tract_lengths.txt", "0 1\n1 0", "has 2 regions, and .* has 3"),
        ("weights.txt", None, "no file with weights in its name"),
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


MATRIX = np.array([[0, 2.5, 0], [0.1, 0, 0], [3, 0, 4]])
LABELS = ["Area 9.46", "46", "V1, left"]
FRAME = pd.DataFrame(MATRIX, LABELS, LABELS)


def save_hdf5(path, matlab=False, **arrays):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        file.update(arrays)
    if matlab:
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


LONE = {
    "plain.csv": lambda path: np.savetxt(path, MATRIX, delimiter=","),
    "plain.txt.gz": lambda path: np.savetxt(path, MATRIX),
    "counted.csv": pd.DataFrame(MATRIX).to_csv,
    "counted_columns.csv": lambda path: pd.DataFrame(MATRIX).to_csv(path, index=False),
    "counted_rows.csv": lambda path: pd.DataFrame(MATRIX).to_csv(path, header=False),
    "labelled.csv": FRAME.to_csv,
    "labelled.tsv": lambda path: FRAME.to_csv(path, sep="\t", index_label="region"),
    "labelled_in_german.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "labelled_by_r.txt": lambda path: FRAME.to_csv(path, sep=" ", index_label=False),
    "labelled_columns.csv": lambda path: FRAME.to_csv(path, index=False),
    "labelled_rows.csv": lambda path: FRAME.to_csv(path, header=False),
    "labelled_in_two_orders.csv": FRAME[LABELS[::-1]].to_csv,
    "labelled.h5": lambda path: save_hdf5(path, weights=MATRIX, region_labels=LABELS),
    "plain.npy": lambda path: np.save(path, MATRIX),
    "plain.npz": lambda path: np.savez(path, MATRIX),
    "sparse.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(MATRIX)),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX)),
    "plain.mat": lambda path: scipy.io.savemat(path, {"sc": MATRIX, "n": 3, "note": "x"}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"sc": scipy.sparse.csc_array(MATRIX)}),
    "recent.mat": lambda path: save_hdf5(path, matlab=True, sc=MATRIX.T),
}


@pytest.mark.parametrize("name", LONE)
def test_a_lone_matrix_is_a_connectome(name, tmp_path):
    LONE[name](tmp_path / name)
    brain = izh.read_connectome(tmp_path / name)
    assert (brain.weights.tolist(), brain.lengths) == (MATRIX.T.tolist(), None)
    assert list(brain.labels) == (LABELS if "label" in name else ["region0", "region1", "region2"])


def test_one_file_can_hold_the_lengths_too(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"sc": MATRIX, "fibre_length": 2 * MATRIX})
    np.testing.assert_allclose(izh.read_connectome(path).lengths / mmetre, 2 * MATRIX.T)
    scipy.io.savemat(path, {"sc": MATRIX, "fc": MATRIX})
    with pytest.raises(izh.InputError, match=r"2 square matrices .* sc \(3, 3\), fc"):
        izh.read_connectome(path)


def test_binary_files_are_not_unpickled_and_have_a_limit(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX.astype(object))
    np.savez(tmp_path / "a.npz", MATRIX.astype(object))
    np.save(tmp_path / "b.npy", -MATRIX)
    scipy.io.savemat(tmp_path / "a.mat", {"sc": scipy.sparse.csc_array((20_000, 20_000))})
    messages = {"a.npy": "allow_pickle", "a.npz": "allow_pickle", "b.npy": "negative"}
    for name, message in (messages | {"a.mat": f"{matrix_files._MOST_VALUES:,}"}).items():
        with pytest.raises(izh.InputError, match=message):
            izh.read_connectome(tmp_path / name)


@pytest.mark.parametrize(
    ("centres", "labels"),
    [
        ("a 0 0 0\nb 3 4 0\nc 0 0 12", "a|b|c"),
        ("a 0 0 0 7\nb 3 4 0 7\nc 0 0 12 7", "a|b|c"),
        ("0 0 0\n3 4 0\n0 0 12", "region0|region1|region2"),
        ("Area 9.46 0 0 0\nArea 9.47 3 4 0\nArea 9.48 0 0 12", "Area 9.46|Area 9.47|Area 9.48"),
        ("Area 9.46 0 0 0\nV1 3 4 0\n46 0 0 12", "Area 9.46|V1|46"),
        ("A 9.46\t0\t0\t0\nB #2\t3\t4\t0\nC 1.0\t0\t0\t12", "A 9.46|B #2|C 1.0"),
        (',label,x,y,z\n0,A 9.46,0,0,0\n1,"b, c",3,4,0\n2,d,0,0,12', "A 9.46|b, c|d"),
    ],
)
def test_centres_give_whole_labels_and_missing_lengths(centres, labels, tmp_path):
    np.save(tmp_path / "my_weights.npy", MATRIX)
    (tmp_path / "region_centres.txt").write_text(centres)
    (tmp_path / "info.txt").write_text('# length_unit = "m"\nlength_unit = "cm"')
    brain = izh.read_connectome(tmp_path)
    assert "|".join(brain.labels) == labels
    np.testing.assert_allclose(brain.lengths / cmetre, [[0, 5, 12], [5, 0, 13], [12, 13, 0]])


def test_files_are_matched_by_their_labels(tmp_path):
    FRAME.to_csv(tmp_path / "weights.csv")
    FRAME.iloc[::-1, ::-1].to_csv(tmp_path / "tract_lengths.csv")
    (tmp_path / "weights_old.csv").write_text("ignored")
    np.testing.assert_allclose(izh.read_connectome(tmp_path).lengths / mmetre, MATRIX.T)


def test_half_a_matrix_is_remarked_on(tmp_path):
    np.savetxt(tmp_path / "half.csv", np.tril(MATRIX))
    with pytest.warns(izh.AccuracyWarning, match="half.csv is triangular"):
        izh.read_connectome(tmp_path / "half.csv")


def test_any_labels_give_names_that_a_circuit_takes():
    labels = ("a.b", "a_b", "a b", "a_b_2", "7Net", "Précunéus", "L-post", "pre", "", "海馬", "t")
    brain = izh.Connectome(np.eye(len(labels)), None, labels)
    assert brain.names[:6] == ("a_b_3", "a_b", "a_b_4", "a_b_2", "region_7Net", "Precuneus")
    populations = dict.fromkeys(brain.names, izh.Population(9, izh.QIF(eta=izh.Lorentzian(1, 1))))
    field = izh.mean_field(izh.regions(populations, brain.weights, g=1, tau=1 * ms))
    assert len(field.initial) == 3 * len(labels)
