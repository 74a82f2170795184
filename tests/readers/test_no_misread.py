"""A column of measurements is a feature or is warned of, and a format is read or is named."""

import bz2
import gzip
import lzma
import shutil
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from spc_gpu.readers.dataset import read_dataset
from spc_gpu.readers.table import ReadOptions

from ..support import case, need_module
from .test_tables import PLAIN, X, read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# The number of features, and the start of their names.
CASES = {
    "two_word_title.txt": (3, None),
    "cloud.pcd": (3, ["x", "y", "z"]),
    "cloud.ply": (3, ["x", "y", "z"]),
    "records.jsonl": (3, ["embedding[0]"]),
    "dense.libsvm": (3, None),
    "percent.csv": (3, ["x"]),
    "currency.csv": (3, ["x"]),
    "true_false.csv": (None, None),
    "reynolds.csv": (3, ["Reynolds number"]),
    "last_row_average.csv": (3, None),
    "words.vec": (3, None),
    "points.feather": (3, None),
    "points.csv.xz": (3, None),
    "points.zip": (3, None),
    "tube.fcs": (3, ["CD3", "CD4", "CD8"]),
    "filtered_feature_bc_matrix.h5": (None, None),
}


def zipped(content, name, folder):
    with zipfile.ZipFile(folder / "made.zip", "w") as archive:
        archive.writestr(name, content)
    return (folder / "made.zip").read_bytes()


def dense(found):
    return found.X.toarray() if sparse.issparse(found.X) else found.X


@pytest.mark.parametrize("name", CASES)
def test_the_shared_cases_however_they_are_packed(name, tmp_path):
    path, (width, names) = case(f"tables/{name}"), CASES[name]
    found, content = read_dataset(path, ReadOptions()), path.read_bytes()
    points = dense(found)
    assert len(points) == 60 and points.shape[1] == (width or points.shape[1])
    assert not names or found.feature_names[: len(names)] == names
    scaled = (points - points.mean(axis=0)) / points.std(axis=0).clip(1e-9)
    centres = np.array([scaled[k::3].mean(axis=0) for k in range(3)])
    nearest = np.linalg.norm(scaled[:, None] - centres, axis=2).argmin(axis=1)
    assert np.mean(nearest == np.arange(60) % 3) >= 0.9
    packed = {".bz2": bz2.compress, ".xz": lzma.compress, ".gz": gzip.compress}
    for suffix, pack in (packed | {".zip": lambda own: zipped(own, name, tmp_path)}).items():
        np.testing.assert_array_equal(dense(read(tmp_path, pack(content), name + suffix)), points)


@pytest.mark.parametrize("name", ["Reynolds number", "amyloid", "lipid", "Mach no", "code size"])
def test_a_name_alone_makes_no_column_an_id(name, tmp_path):
    values = np.random.default_rng(0).integers(100, 5000, 12)
    found = read(
        tmp_path, pd.concat([pd.Series(values, name=name), PLAIN], axis=1).to_csv(index=False)
    )
    np.testing.assert_array_equal(found.X, np.c_[values, X])


@pytest.mark.parametrize("style", ["{}%", "${}", "{} €", "£{}"])
def test_percent_and_currency_are_numbers(style, tmp_path):
    text = PLAIN.assign(a=[style.format(v) for v in abs(X[:, 0])]).to_csv(index=False)
    np.testing.assert_array_equal(read(tmp_path, text).X[:, 0], abs(X[:, 0]))


@pytest.mark.parametrize("style", ["{} kg", "<{}", "{} ± 0.1"])
def test_a_measurement_that_is_left_out_is_warned_of(style, tmp_path):
    text = PLAIN.assign(a=[style.format(v) for v in abs(X[:, 0])]).to_csv(index=False)
    with pytest.warns(UserWarning, match="'a' is left out.*--columns"):
        assert read(tmp_path, text).X.shape == (12, 2)


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("a.rds", gzip.compress(b"X\n\0\0\0\3", mtime=0), "an R "),
        ("a.dat", b"SQLite format 3\0", "SQLite"),
        ("a.loom", b"\x89HDF", "loom"),
        ("a.txt", b"\x80\x04\x95", "pickle"),
    ],
)
def test_other_formats_are_refused_by_name(name, content, called, tmp_path):
    with pytest.raises(ValueError, match=f"{called}.*To convert it"):
        read(tmp_path, content, name)


def test_an_index_from_0_is_no_feature_and_a_row_of_gaps_is_a_row(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, PLAIN.to_csv()).X, X)
    text = PLAIN.to_csv(index=False) + "\nNA,NA,NA\n1,2,3\n"
    with pytest.raises(ValueError, match=r"row 15.*missing"):
        read(tmp_path, text)
    assert read(tmp_path, text, skip_missing=True).kept.tolist() == [True] * 12 + [False, True]


def test_anndata_as_zarr(tmp_path):
    anndata, _ = need_module("anndata"), need_module("zarr")
    obs = pd.DataFrame({"kind": pd.Categorical(["p", "q"] * 6)}, [f"c{k}" for k in range(12)])
    with (
        anndata.settings.override(allow_write_nullable_strings=True),
        warnings.catch_warnings(action="ignore"),
    ):
        adata = anndata.AnnData(sparse.csr_matrix(X), obs, obsm={"X_pca": X[:, :2]})
        adata.write_zarr(store := tmp_path / "a.zarr")
    archive = shutil.make_archive(store, "zip", tmp_path, "a.zarr")
    for path in (store, tmp_path / archive):
        found = read_dataset(path, ReadOptions(truth_column="kind"))
        np.testing.assert_array_equal(dense(found), X)
        assert (found.ids.cells[1], found.truth.cells[1]) == ("c1", "q")
    np.testing.assert_array_equal(read_dataset(store, ReadOptions(key="X_pca")).X, X[:, :2])


def test_a_missing_library_is_named_with_its_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "flowio", None)
    with pytest.raises(ImportError, match=r"flowio.*pip install '\.\[formats\]'"):
        read(tmp_path, b"FCS3.1    ", "a.fcs")


@pytest.mark.parametrize("name", ["cloud.pcd", "words.vec"])
def test_spaces_at_the_ends_of_lines(name, tmp_path):
    path = case(f"tables/{name}")
    found = read(tmp_path, path.read_text().replace("\n", "  \n"), name)
    np.testing.assert_array_equal(found.X, read_dataset(path, ReadOptions()).X)
