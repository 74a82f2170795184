"""The description of each parameter, written once for all the docstrings that list it."""

import re

from spc_gpu.runtime.naming import described_with

_TEXT = """
X : array-like, data frame, CuPy array or sparse matrix of shape (n_points, n_features)
    A row per point, or a square matrix with the metric "precomputed" or "affinity". `SPC.fit` also
    takes a `Graph`. It is never modified.
n_neighbors : int, default=10
    The paper's K. A value of N or more means all other points.
neighbors : {"mutual", "union", "delaunay"}, default="mutual"
    Couple two points if each lists the other, if either does, or if they share an edge of
    the Delaunay triangulation (Euclidean, in at most 3 dimensions).
mst : bool, default=True
    Lay the minimum spanning tree over the edges, which connects the graph.
metric : str, default="euclidean"
    Also "cosine", "manhattan", "correlation", "haversine" (latitude and longitude in radians),
    "jaccard" (all but 0 counts as 1), "hamming" (the share of unequal columns) or "precomputed".
    A precomputed matrix must be symmetric to five digits and not negative, and its diagonal
    is ignored. In a sparse one only stored pairs can be neighbours; a pair may be stored once.
    "affinity" takes a symmetric matrix of weights, dense or sparse, as the magnet's couplings.
search : {"auto", "exact", "approximate", "kdtree", "blas", "faiss"}, default="auto"
    "auto" may turn approximate for many points in more than a few dimensions: in a default fit
    from some 10,000, and otherwise from 100,000. `Graph.recall` says how well it did. The last
    three name an exact search, and give the same graph; "faiss" is "blas" on the CPU.
q : int, default=20
    Spin states, from 2 to 256. It is not a number of clusters.
burn_in : int, optional
    Sweeps that are discarded first. The default is a quarter of `n_sweeps`.
n_replicas : int, default=1
    Independent chains per temperature. Together they may measure 2**32 - 1 sweeps.
init : {"ordered", "random"}, default="ordered"
    The spins that each chain starts from.
random_state : int, NumPy generator or None, default=0
    The seed. None takes a fresh one.
backend : {"auto", "cpu", "cuda", "reference"}, default="auto"
    Where it runs, which changes no result of an exact search. "auto" takes a GPU for a long scan
    of 4000 points or more, for any very large job, and if `labeler` or `device` asks for one.
    It falls back stage by stage with a warning; "cuda" raises an error instead.
    "reference" is the slow engine in NumPy that the others must equal.
labeler : {"auto", "union-find", "cugraph"}, default="auto"
    What labels the frozen clusters on a GPU.
device : int, optional
    The CUDA device. The default is CuPy's current one.
n_jobs : int, optional
    Threads. None and -1 use every core that the process may use, and -2 all but one.
client : dask.distributed.Client, optional
    Spreads the chains over its workers.
checkpoint : str or path-like, optional
    A file that the state is saved to, and that the same call resumes from.
progress : "auto" or bool, default="auto"
    "auto" shows a bar after two seconds, in terminals and notebooks only.
selection : {"auto", "paper", "leaf", "wave_clus"} or float, default="auto"
    "auto" keeps the splits that the evidence supports. "paper" takes the magnet's cores that last,
    each from its own temperature. "leaf" takes the finest clusters, "wave_clus" follows that
    tool's rule, and a number takes the clusters at that temperature.
min_cluster_size : int, optional
    In points of the median weight. The default is 3; or 14 for "paper", and 0.55 √N for the
    clusters at one temperature.
n_clusters : int, optional
    Give exactly this many clusters, or raise a ValueError if the data cannot. The default finds
    the number.
assign_all : bool, default=False
    Leave no point at -1. A point with no path to any cluster joins the largest.
"""

with_parameters = described_with(
    {entry.split()[0]: entry for entry in re.split(r"\n(?=\S)", _TEXT.strip())}
)
