"""Files that are whole, but wrong. Each is refused by name, or is harmless."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

from spc_gpu import SPC, load
from spc_gpu.archive.container import read_archive, write_entries

from ..support import blobs

X = blobs(60)[0][np.arange(64) % 60]
EDITS = {
    "shorter": lambda a, rng: a[..., :-1],
    "flat": lambda a, rng: a.reshape(1, 1, 1, -1),
    "text": lambda a, rng: np.full(a.shape, "x"),
    "far": lambda a, rng: changed(a, rng, 2**31 - 2),
    "negative": lambda a, rng: changed(a, rng, -7),
}
INDICES = (
    "edges",
    "rows",
    "distinct_of",
    "links",
    "parent",
    "home",
    "leaf",
    "labels",
    "levels",
    "indices",
    "indptr",
)


def changed(array, rng, value):
    array = array.copy()
    array.flat[rng.integers(array.size)] = np.array(value).astype(array.dtype)
    return array


@pytest.fixture(params=["default", "paper", "sparse"])
def saved(request, tmp_path):
    model = {
        "default": lambda: SPC().fit(X),
        "paper": lambda: SPC(selection="paper", n_sweeps=20).fit(X),
        "sparse": lambda: SPC(metric="jaccard").fit(
            sparse.csr_array(
                np.eye(64)[:, :30] + np.eye(64, k=-3)[:, 1:31] + np.eye(64)[:, 34:] > 0
            )
        ),
    }[request.param]()
    model.save(path := tmp_path / "model")
    header, arrays = read_archive(path, ["model"])

    def edited(**entries):
        write_entries(
            path, "model", {"parameters": header["parameters"]}, header["values"] | arrays | entries
        )
        return load(path)

    return arrays, edited


@pytest.mark.filterwarnings("ignore")
def test_wrong_shapes_types_and_indices_are_refused(saved):
    (arrays, edited), rng = saved, np.random.default_rng(0)
    assert edited().n_clusters_
    for name, array in arrays.items():
        is_index = name.rpartition("/")[2] in INDICES
        for edit in list(EDITS)[: 5 if is_index else 3]:
            with pytest.raises(ValueError, match="damaged"):
                edited(**{name: EDITS[edit](array, rng)})
    for name, value in (("graph/n_points", 10**9), ("selection/level", 99), ("n_features", "2")):
        with pytest.raises(ValueError, match="damaged"):
            edited(**{name: value})


@pytest.mark.filterwarnings("ignore")
def test_whatever_opens_is_safe_to_use(saved):
    (arrays, edited), rng, n_opened = saved, np.random.default_rng(1), 0
    names = [name for name, array in arrays.items() if array.dtype.kind in "iufb"]
    for name in rng.choice(names, 120):
        values = [np.nan, np.inf, 0, -1, 1e30] if arrays[name].dtype.kind == "f" else [-1, 0, 1, 59]
        with suppress(ValueError, IndexError):  # Python's own errors are no crash
            model = edited(**{name: changed(arrays[name], rng, rng.choice(values))})
            n_opened += 1
            model.select(min_cluster_size=4).describe(scan=False), model.stability(1)
    assert n_opened > 30
