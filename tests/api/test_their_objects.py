"""AnnData, neighbour graphs and frames, as users of other tools pass them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import cosine_similarity, rbf_kernel
from sklearn.neighbors import kneighbors_graph

from spc_gpu import SPC, annotate, build_graph

from ..support import blobs, need_module

X, Y = blobs(450, 8)
X = X + 3


@pytest.fixture
def adata():
    return need_module("anndata").AnnData(np.zeros((len(X), 60)), obsm={"X_pca": X})


def test_annotate_writes_what_a_fit_finds(adata):
    model = SPC(n_neighbors=12).fit(X)
    assert annotate(adata, n_neighbors=12) is None
    assert adata.obs["spc"].dtype == "category"
    assert adata.obs["spc"].astype(int).tolist() == model.labels_.tolist()
    levels = adata.obs.filter(like="spc_level_").astype(int).to_numpy().T
    np.testing.assert_array_equal(levels, model.levels_)
    told = adata.uns["spc"]
    assert (told["params"]["n_neighbors"], told["params"]["use_rep"]) == (12, "X_pca")
    assert (told["level"], told["n_levels"]) == (model.level_, len(model.levels_))

    copy = annotate(adata, "X", copy=True)  # all of X is alike, so there is one level
    assert (
        list(copy.obs) == ["spc", "spc_level_0", "spc_probability"] and len(adata.obs.columns) > 3
    )


def test_annotate_names_what_is_missing(adata):
    with pytest.raises(ValueError, match="annotate"):
        SPC().fit(adata)
    with pytest.raises(ValueError, match=r"no 'X_umap'.*X_pca"):
        annotate(adata, "X_umap")
    del adata.obsm["X_pca"]
    with pytest.raises(ValueError, match=r"scanpy\.pp\.pca"):
        annotate(adata)
    assert not len(adata.obs.columns)


@pytest.mark.slow
def test_with_the_real_scanpy(tmp_path):
    scanpy = need_module("scanpy")
    scanpy.settings.autoshow = False
    adata = scanpy.AnnData(blobs(450, 60, apart=25)[0])
    scanpy.pp.pca(adata, 10)
    annotate(adata, key_added="kind")
    assert adjusted_rand_score(Y, adata.obs["kind"]) > 0.98
    scanpy.tl.rank_genes_groups(adata, "kind", groups=["0", "1", "2"])
    scanpy.pl.pca(adata, color="kind")
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert scanpy.read_h5ad(tmp_path / "a.h5ad").obs["kind"].equals(adata.obs["kind"])

    scanpy.pp.neighbors(adata)
    with pytest.warns(UserWarning, match="n_neighbors=30"):
        annotate(adata, metric="precomputed")
    scanpy.pp.neighbors(adata, 30)
    with pytest.warns(UserWarning, match="connectivities"):
        annotate(adata, "connectivities", metric="precomputed")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        annotate(adata, metric="precomputed")
    assert adjusted_rand_score(Y, adata.obs["spc"]) > 0.98


def decaying(graph):
    graph.data = np.exp(-graph.data)
    return graph


@pytest.mark.parametrize(
    "matrix",
    [
        cosine_similarity(X).clip(0),
        rbf_kernel(X) * (1 - np.eye(len(X))),
        kneighbors_graph(X, 30),
        decaying(kneighbors_graph(X, 30, mode="distance")),
    ],
    ids=["cosine", "no diagonal", "connectivity", "sparse kernel"],
)
def test_similarities_are_named(matrix):
    for call in (SPC(metric="precomputed").fit, lambda X: build_graph(X, metric="precomputed")):
        with pytest.warns(UserWarning, match="similarities or connectivities"):
            call(matrix)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("dimensions", [1, 3, 200])
def test_distances_give_no_warning_unless_they_are_few(dimensions):
    points = blobs(400, dimensions, apart=3)[0]
    for matrix in (cdist(points, points), kneighbors_graph(points, 30, mode="distance")):
        SPC(metric="precomputed").fit(matrix)
    with pytest.warns(UserWarning, match="neighbours or fewer"):
        SPC(metric="precomputed").fit(kneighbors_graph(points, 14, mode="distance"))


def test_unknown_distances_point_to_the_sparse_form():
    matrix = cdist(X, X)
    matrix[3, 5] = matrix[5, 3] = np.nan
    with pytest.raises(ValueError, match=r"NaN at row 3, column 5.*scipy\.sparse"):
        SPC(metric="precomputed").fit(matrix)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_date_column_is_named(library):
    module = need_module(library)
    frame = module.table if library == "pyarrow" else module.DataFrame
    columns = {"x": X[:, 0], "y": X[:, 1]}
    dates = pd.date_range("2020-01-01", periods=len(X)).to_numpy()
    for call in (SPC().fit, build_graph):
        said = (pytest.warns, UserWarning) if library == "polars" else (pytest.raises, ValueError)
        with said[0](said[1], match="'day' .*holds .*dates"):
            call(frame(columns | {"day": dates}))
    assert SPC().fit(frame(columns)).n_clusters_ == 3
