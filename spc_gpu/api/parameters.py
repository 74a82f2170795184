"""The description of each parameter, written once for all the docstrings that list it."""

import re

from spc_gpu.runtime.naming import described_with

_TEXT = """
X : array-like, data frame, CuPy array or sparse matrix of shape (n_points, n_features)
    The points, or a square matrix if the metric is "precomputed" or "affinity". It is never
    modified. `SPC.fit` also takes a `Graph`, a finished `Scan`, or a networkx or igraph graph.
n_neighbors : int, default=10
    The paper's K: how many nearest neighbours of each point the magnet may couple. It has little
    effect on a default fit of `SPC`, whose graph heuristic always uses 20 neighbours.
neighbors : {"mutual", "union", "delaunay"}, default="mutual"
    Couple two points if each is a neighbour of the other, if either is, or if they share an edge of
    the Delaunay triangulation. "delaunay" needs Euclidean points in at most 3 dimensions.
mst : bool, default=True
    Add the edges of the minimum spanning tree, so that the graph is connected.
metric : str, default="euclidean"
    The others are "cosine", "manhattan", "correlation", "haversine" (latitude and longitude in
    radians), "jaccard" (every value but 0 counts as 1) and "hamming" (the share of unequal
    columns). With "precomputed", X holds distances. It must be symmetric to five digits and not
    negative, and its diagonal is ignored. If it is sparse, only stored pairs can be neighbours, and
    a pair need only be stored once. With "affinity", X is a network: a symmetric matrix of weights,
    dense or sparse, which become the couplings.
search : {"auto", "exact", "approximate", "kdtree", "blas", "faiss"}, default="auto"
    How neighbours are found. "auto" may search approximately if there are many points in more than
    eight dimensions: from about 10,000 points in a default fit, and from 100,000 otherwise.
    `Graph.recall` says how accurate that was. The last three choose an exact method, and all give
    the same graph. On the CPU, "faiss" means "blas".
q : int, default=20
    The number of states of a spin, from 2 to 256. It is not a number of clusters. It has little
    effect on a default fit of `SPC`, in which a graph heuristic decides most labels.
burn_in : int, optional
    The number of sweeps to discard before measuring. The default is a quarter of `n_sweeps`.
n_replicas : int, default=1
    The number of independent chains at each temperature. Together they may measure at most
    2**32 - 1 sweeps.
init : {"ordered", "random"}, default="ordered"
    Start each chain with all spins equal, or with random spins.
random_state : int, NumPy generator or None, default=0
    The seed. None draws a new seed for each call.
backend : {"auto", "cpu", "cuda", "reference"}, default="auto"
    Where to run. With an exact search, all backends give the same result. "auto" uses a GPU for a
    long scan of 4000 points or more, for any very large job, and if `labeler` or `device` asks for
    one. If a GPU stage fails, "auto" warns and runs it on the CPU, and "cuda" raises an error.
    "reference" is a slow, plain NumPy engine against which the others are tested.
labeler : {"auto", "union-find", "cugraph"}, default="auto"
    What finds the Swendsen-Wang clusters on a GPU: our own kernel, or cuGraph.
device : int, optional
    The CUDA device. The default is CuPy's current device.
n_jobs : int, optional
    The number of threads. None and -1 use every available core, and -2 all but one.
client : dask.distributed.Client, optional
    A Dask client, whose workers then run the chains.
checkpoint : str or path-like, optional
    A file to which the state of the sampling is saved. Repeat the same call to resume from it.
progress : "auto" or bool, default="auto"
    Whether to show a progress bar. "auto" shows one after two seconds, in terminals and notebooks.
selection : {"auto", "paper", "leaf", "wave_clus"}, float or callable, default="auto"
    The rule that chooses the clusters. "auto" divides the magnet's domains further by a graph
    heuristic with fitted weights, or by modularity in a network. "paper" uses the magnet alone: two
    groups stay apart if the edges between them break at a much lower temperature than those inside.
    "leaf" takes the finest clusters of the "auto" tree, and "wave_clus" follows that program's
    rule. A number takes the paper's clusters at that temperature. A function is given the `Scan`,
    and must return a label for each point, with -1 for unassigned points.
min_cluster_size : int, optional
    The smallest size of a cluster, counted in points of the median weight. The default is 3. It is
    14 for "paper", and 0.55 √N for the clusters at one temperature.
n_clusters : int, optional
    Return exactly this many clusters, or raise a ValueError if that is impossible. By default the
    rule finds the number.
assign_all : bool, default=False
    Attach every unassigned point to a cluster, so that no label is -1. A point with no path to any
    cluster joins the largest one.
"""

with_parameters = described_with(
    {entry.split()[0]: entry for entry in re.split(r"\n(?=\S)", _TEXT.strip())}
)
