"""A user's own graph, as a Graph, a matrix of affinities or an edge list."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel

from benchmarks.networks import KINDS, join_cliques, neighbour_graph, planted
from spc_gpu import SPC, Graph, annotate, build_graph, load, plot
from spc_gpu.cli import main

from ..support import blobs, need_module
from .test_one_tree import assert_one_answer

A, Y = planted(np.random.default_rng(0), [60, 50, 40, 30], 14, 0.04)


def affinity(X, **settings):
    return SPC(metric="affinity", **settings).fit(X)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("size", "k", "degree", "mixing"),
    [
        (100, 4, 12, 0.1),
        (500, 4, 20, 0.2),
        (50, 20, 15, 0.1),
        (1000, 2, 16, 0.1),
        (200, 3, 70, 0.2),
    ],
)
def test_planted_blocks_are_found(size, k, degree, mixing, seed):
    graph, y = planted(np.random.default_rng(seed), [size] * k, degree, mixing)
    model = affinity(graph)
    assert model.n_clusters_ == k and adjusted_rand_score(y, model.labels_) > 0.95


@pytest.mark.parametrize("selection", ["auto", "paper"])
@pytest.mark.parametrize(("n", "degree"), [(60, 10), (400, 6), (400, 40), (3000, 10)])
def test_a_random_graph_is_one_cluster(n, degree, selection):
    graph = planted(np.random.default_rng(n), [n], degree, 1)[0]
    assert affinity(graph, selection=selection).n_clusters_ == 1


def test_every_form_and_unit_gives_the_same():
    levels, graph = affinity(A).levels_, build_graph(A, metric="affinity")
    for form in (
        A.toarray(),
        A.tocoo() * 1e-9,
        sparse.csr_matrix(A) * 1e9,
        pd.DataFrame(A.toarray()),
    ):
        np.testing.assert_array_equal(affinity(form).levels_, levels)
    for own in (graph, Graph.from_edges(len(Y), graph.edges, 5)):
        np.testing.assert_array_equal(SPC().fit(own).labels_, affinity(A).labels_)


@pytest.mark.parametrize("selection", ["auto", "paper"])
def test_all_that_follows_a_fit_works(selection, tmp_path):
    X, y = blobs(450, 20)
    for given in (rbf_kernel(X), neighbour_graph(X, 60)):
        model = affinity(given, selection=selection)
        held = model.labels_ >= 0
        assert held.mean() > 0.8 and adjusted_rand_score(y[held], model.labels_[held]) > 0.98
    model.save(tmp_path / "model")
    for own in (model, load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        table = own.describe()
        assert len(table) == 3 and (table["birth"] < table["melting"]).all()
        assert adjusted_rand_score(y[held], own.predict(given)[held]) > 0.9
        assert plot.points(own, Figure().subplots()).collections
        assert_one_answer(own.select(n_clusters=5))


def test_isolated_nodes_and_pieces():
    labels = affinity(
        sparse.block_diag([A, np.zeros((3, 3)), np.ones((2, 2)), np.ones((9, 9))])
    ).labels_
    assert (labels[180:185] == -1).all() and len(set(labels[185:])) == 1 and labels.max() == 4


@pytest.mark.parametrize("selection", ["auto", "paper"])
@pytest.mark.parametrize("matrix", [sparse.block_diag([np.zeros((5, 5)), A]), np.zeros((5, 5))])
def test_a_node_with_no_edge_has_no_label_and_no_membership(matrix, selection):
    model = affinity(matrix, selection=selection)
    assert (model.labels_[:5] == -1).all() and not model.membership()[:5].nnz
    assert not model.probabilities_[:5].any()


def test_small_components_do_not_stand_in_the_way_of_a_count():
    pieces = sparse.block_diag([A, *[np.ones((4, 4))] * 6])
    with pytest.raises(ValueError, match="min_cluster_size") as error:
        affinity(pieces, n_clusters=4)
    assert "mst" not in str(error.value)
    labels = affinity(pieces, n_clusters=4, min_cluster_size=5).labels_
    assert adjusted_rand_score(Y, labels[: len(Y)]) > 0.95


@pytest.mark.parametrize("kind", KINDS)
def test_communities_are_found_as_well_as_modularity_allows(kind):
    networks = [KINDS[kind](seed) for seed in range(8)]
    scores = [adjusted_rand_score(y, affinity(matrix).labels_) for matrix, y in networks]
    assert np.mean(scores) >= (1 if "cliques" in kind else 0.88)


@pytest.mark.parametrize("size", [3, 5, 10])
@pytest.mark.parametrize("n_cliques", [3, 30, 400])
def test_a_ring_of_cliques_is_exact_beyond_the_resolution_limit(n_cliques, size):
    matrix, y = join_cliques(n_cliques, size)
    assert adjusted_rand_score(y, affinity(matrix).labels_) == 1


def test_large_sparse_random_graphs_are_not_divided_by_chance():
    """Without a margin for the second eigenvalue, about one draw in ten would be."""
    rng = np.random.default_rng(0)
    graphs = [planted(rng, [3000], 6, 1)[0] for _ in range(40)]
    assert sum(affinity(graph).n_clusters_ > 1 for graph in graphs) <= 1


def test_a_networkx_graph_is_taken_as_it_is():
    networkx = need_module("networkx")
    network = networkx.from_scipy_sparse_array(A * 3)
    network = networkx.relabel_nodes(network, lambda node: f"node {node}")
    np.testing.assert_array_equal(SPC().fit(network).labels_, affinity(A).labels_)


def test_an_igraph_graph_is_taken_as_it_is():
    network = need_module("igraph").Graph(len(Y), np.transpose(sparse.triu(A, 1).nonzero()))
    np.testing.assert_array_equal(affinity(network).labels_, affinity(A).labels_)


def test_bad_weights_are_named():
    negative, lopsided = A.toarray(), A.toarray()
    negative[3, 7] = negative[7, 3] = -2
    lopsided[5, 9] += 4
    for X, cause in [
        (negative, "must not be negative, but row 3, column 7 holds -2"),
        (lopsided, r"symmetric, but \[5, 9\].*X \+ X.T"),
        (np.ones((4, 3)), "square"),
        (np.full((3, 3), np.nan), "NaN"),
    ]:
        for form in (np.asarray, sparse.csr_array):
            with pytest.raises(ValueError, match=cause):
                affinity(form(X))
    with pytest.warns(UserWarning, match="metric='affinity'"):
        SPC(metric="precomputed").fit(rbf_kernel(blobs()[0]))


def test_scanpys_connectivities():
    adata = need_module("anndata").AnnData(np.zeros((len(Y), 1)), obsp={"connectivities": A})
    annotate(adata, metric="affinity")
    assert adjusted_rand_score(Y, adata.obs["spc"]) > 0.95


@pytest.mark.parametrize(
    "form",
    ["{0} {1}", "n{0},n{1}", "source,target\n|n{0},n{1}", "# a graph\na\tb\tw\n|{0}\t{1}\t0.5"],
)
@pytest.mark.parametrize("both_ways", [False, True])
def test_an_edge_list(form, both_ways, tmp_path):
    header, _, row = form.rpartition("|")
    pairs = np.transpose((A if both_ways else sparse.triu(A)).nonzero())
    (tmp_path / "e.txt").write_text(header + "".join(row.format(*p) + "\n" for p in pairs))
    flags = f"-o {tmp_path}/out --metric affinity --n-sweeps 20"
    assert main(f"cluster {tmp_path}/e.txt {flags}".split()) == 0
    table = pd.read_csv(tmp_path / "out" / "labels.csv", dtype={"node": str})
    nodes = table["node"].str.lstrip("n").astype(int)
    assert len(table) == len(Y) and adjusted_rand_score(Y[nodes], table["label"]) > 0.95


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a,b,1\nb,c,-1\n", "row 2 has '-1'"), ("a b\nc\n", "row 2")],
)
def test_a_bad_edge_list(text, cause, tmp_path, capsys):
    (tmp_path / "e.csv").write_text(text)
    assert main(f"cluster {tmp_path}/e.csv -o {tmp_path}/out --metric affinity".split()) == 1
    assert cause in capsys.readouterr().err
