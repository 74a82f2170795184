import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from spc_gpu import Graph, build_graph
from spc_gpu.runtime.native import core
from spc_gpu.search import pruned
from spc_gpu.search.products import SmallestScores, propose_with_blas

from ..support import assert_same_graph, blobs, need_module, shared


def by_definition(matrix, k, neighbors="mutual", mst=True):
    """Stable sorts and Kruskal's algorithm on the whole matrix."""
    n = len(matrix)
    listed = np.zeros((n, n), dtype=bool)
    nearest = np.argsort(matrix + np.diag(np.full(n, np.inf)), axis=1, kind="stable")
    np.put_along_axis(listed, nearest[:, : min(k, n - 1)], True, axis=1)
    linked = listed & listed.T if neighbors == "mutual" else listed | listed.T
    group, (rows, columns) = np.arange(n), np.triu_indices(n, 1)
    for e in np.argsort(matrix[rows, columns], kind="stable") if mst else []:
        i, j = rows[e], columns[e]
        if group[i] != group[j]:
            group[group == group[i]] = group[j]
            linked[i, j] = True
    return np.argwhere(np.triu(linked, 1))


@given(
    n=st.integers(1, 150),
    dimensions=st.integers(1, 30),
    k=st.integers(1, 20),
    levels=st.sampled_from([1, 2, 5, 1000]),
    neighbors=st.sampled_from(["mutual", "union"]),
    mst=st.booleans(),
    seed=st.integers(0, 99),
)
def test_every_search_follows_the_definition(n, dimensions, k, levels, neighbors, mst, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(levels, size=(n, dimensions)) + 3 * levels * rng.integers(5, size=(n, 1))
    matrix = cdist(X, X)
    expected = by_definition(matrix, k, neighbors, mst)
    for data, how in [
        (X, {"search": "kdtree"}),
        (X, {"search": "blas"}),
        (matrix, {"metric": "precomputed"}),
    ]:
        np.testing.assert_array_equal(build_graph(data, k, neighbors, mst, **how).edges, expected)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "correlation"])
@pytest.mark.parametrize("dimensions", [3, 40])
def test_metrics_and_couplings(metric, dimensions):
    X = blobs(200, dimensions)[0]
    matrix = cdist(X, X, metric.replace("manhattan", "cityblock"))
    graph = build_graph(X, 7, metric=metric)
    np.testing.assert_array_equal(graph.edges, by_definition(matrix, 7))
    d = matrix[*graph.edges.T]
    np.testing.assert_allclose(graph.distances, d, atol=1e-12)
    np.testing.assert_allclose(
        graph.couplings, np.exp(-(d**2) / 2 / d.mean() ** 2) * 100 / len(d), atol=1e-12
    )


@pytest.mark.parametrize("how", ["kdtree", "blas", "faiss"])
@pytest.mark.parametrize(
    ("unit", "offset"), [(0.1, 0), (0.1, 1e6), (1, 1e12), (1e-250, 0), (7e250, 0)]
)
def test_tied_neighbours_ignore_library_offset_and_unit(how, unit, offset):
    if how == "faiss":
        need_module("faiss")
    X = np.round(blobs(400, 5)[0])
    graph = build_graph(X * unit + offset, search=how)
    np.testing.assert_array_equal(graph.edges, by_definition(cdist(X, X), 10))
    np.testing.assert_allclose(graph.couplings, build_graph(X).couplings, rtol=1e-6)


def test_gaps_too_fine_for_float32_fall_back_on_the_tree():
    X = blobs(300, 30, apart=1e7)[0]
    X[0] = 1e30
    assert_same_graph(build_graph(X, search="blas"), build_graph(X, search="kdtree"))


@pytest.mark.parametrize("path", core.targets())
def test_every_vector_path_and_thread_count_gives_one_graph(monkeypatch, path):
    X = np.round(blobs(900, 9, k=7)[0] * 2)
    expected = build_graph(X, 25, n_jobs=1)
    monkeypatch.setenv("SPC_GPU_SIMD", path)
    for how in ("kdtree", "blas"):
        assert_same_graph(build_graph(X, 25, search=how, n_jobs=3), expected)


@pytest.mark.parametrize("path", core.targets())
@pytest.mark.parametrize(
    ("n", "dimensions", "k"), [(5, 3, 5), (257, 9, 12), (385, 9, 12), (1111, 130, 40)]
)
def test_blas_proposes_the_nearest(monkeypatch, path, n, dimensions, k):
    monkeypatch.setenv("SPC_GPU_SIMD", path)
    X = np.random.default_rng(0).integers(-50, 50, (n, dimensions)).astype(np.float32)
    exact = cdist(X, X, "sqeuclidean")  # small integers, which float32 holds too
    index, squared = propose_with_blas(X, X, k, n_threads=3)
    np.testing.assert_array_equal(squared, np.sort(exact, axis=1)[:, :k])
    np.testing.assert_array_equal(squared, np.take_along_axis(exact, index, axis=1))
    assert (np.diff(np.sort(index, axis=1)) > 0).all()


@given(
    n_groups=st.integers(1, 40),
    apart=st.sampled_from([0, 1, 3, 30, 1e5]),
    dimensions=st.sampled_from([2, 8, 40]),
    k=st.sampled_from([1, 5, 30, 70]),
    seed=st.integers(0, 99),
)
def test_passing_over_far_groups_loses_no_edge(n_groups, apart, dimensions, k, seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(n_groups, size=1500)
    X = rng.normal(size=(1500, dimensions)) * rng.uniform(0.2, 2, (n_groups, 1))[y]
    X += apart * rng.normal(size=(n_groups, dimensions))[y]
    X = np.round(X) if seed % 3 == 0 else X
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pruned, "_POINTS_PER_CENTRE", 40)
        assert_same_graph(build_graph(X, k, search="blas"), build_graph(X, k, search="kdtree"))


def test_far_groups_are_passed_over(monkeypatch):
    scored, take = [], SmallestScores.keep_smallest
    monkeypatch.setattr(
        SmallestScores, "keep_smallest", lambda *a, **k: scored.append(a[1].size) or take(*a, **k)
    )
    build_graph(blobs(6000, 30, k=6, apart=25)[0])
    assert sum(scored) < 0.3 * 6000**2 / 2


def test_landsat_ties_break_by_index():
    X = np.load(shared("real/landsat.npz"))["X"][:2500]
    expected = by_definition(cdist(X, X), 11, mst=False)
    np.testing.assert_array_equal(build_graph(X, 11, mst=False).edges, expected)


def test_dissimilarities_need_no_triangle_inequality():
    matrix = np.random.default_rng(0).random((80, 80)) ** 4
    matrix += matrix.T
    expected = by_definition(matrix, 4)
    for form in (matrix, sparse.csr_array(matrix), sparse.triu(matrix)):
        np.testing.assert_array_equal(build_graph(form, 4, metric="precomputed").edges, expected)


def test_a_sparse_matrix_keeps_explicit_zeros_and_may_be_disconnected():
    matrix = sparse.coo_array(([0.0, 2.0, 1.0], ([0, 1, 3], [1, 2, 4])), shape=(6, 6))
    graph = build_graph(matrix, 1, metric="precomputed")
    assert graph.edges.tolist() == [[0, 1], [1, 2], [3, 4]]
    assert graph.distances.tolist() == [0, 2, 1]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_delaunay(dimensions):
    X = blobs(100, dimensions)[0]
    expected = {
        (min(a, b), max(a, b)) for s in Delaunay(X).simplices for a in s for b in s if a != b
    }
    assert set(map(tuple, build_graph(X + 1e6, neighbors="delaunay").edges)) == expected


@pytest.mark.parametrize(
    "X", [[[0], [2], [1]], [[0, 0], [2, 2], [1, 1]], [[0, 0, 0], [2, 2, 2], [1, 1, 1]]]
)
def test_delaunay_of_points_on_a_line(X):
    graph = build_graph([*X, X[0]], neighbors="delaunay", mst=False)
    assert graph.edges.tolist() == [[0, 2], [0, 3], [1, 2]]


def test_many_identical_points():
    graph = build_graph(np.ones((50_000, 2)), 3)
    assert graph.n_edges == 49_999 + 3 and np.isfinite(graph.couplings).all()


def test_approximate_search_has_its_recall_and_one_component():
    X = blobs(6000, 32, k=20)[0]
    graph, exact = (
        build_graph(X, neighbors="union", search=how) for how in ("approximate", "exact")
    )
    assert len({*map(tuple, graph.edges)} & {*map(tuple, exact.edges)}) >= 0.95 * exact.n_edges
    assert graph.recall >= 0.95
    links = sparse.coo_array((graph.couplings, graph.edges.T), shape=(6000, 6000))
    assert connected_components(links)[0] == 1


def test_from_edges_sorts_and_leaves_its_input_alone():
    edges, couplings = np.array([[3, 1], [0, 2], [1, 0]]), np.array([1.0, 2.0, 3.0])
    graph = Graph.from_edges(5, edges, couplings)
    assert graph.edges.tolist() == [[0, 1], [0, 2], [1, 3]] and graph.couplings.tolist() == [
        3,
        2,
        1,
    ]
    assert edges[0, 0] == 3 and edges.flags.writeable and couplings.flags.writeable
