"""The warnings about an X that is valid, but is probably not what the metric or the rule needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.density import LISTED
from spc_gpu.runtime.naming import warn_caller
from spc_gpu.search.data import Data
from spc_gpu.search.matrices import DenseMatrix, SparseMatrix
from spc_gpu.search.pairs import pairs_of

_SAMPLE = 300
_CURE = (
    "metric='precomputed' needs distances, which are small for rows that are alike. For weights "
    "that are large there, use metric='affinity' (--metric affinity)."
)


def warn_of_similarities(data: Data) -> None:
    """Warn if a precomputed matrix seems to hold similarities and not distances.

    The rows of two close points are alike. In a matrix of similarities, the row that is most like a
    given row is that of its largest entry.
    """
    if isinstance(data, DenseMatrix) and data.n_points > 2:
        diagonal = data.matrix.diagonal()
        is_wrong = diagonal.min() > 0 and bool((data.matrix.max(axis=1) == diagonal).all())
        is_wrong = is_wrong or _is_mostly_positive(_dense_contrasts(data.matrix))
    elif isinstance(data, SparseMatrix) and len(data.values) > 2:
        is_wrong = (data.values == 1).all() or _is_mostly_positive(_sparse_contrasts(data))
    else:
        return
    if is_wrong:
        warn_caller(f"X seems to hold similarities or connectivities. {_CURE}")


def _is_mostly_positive(contrasts: NDArray) -> bool:
    """Return whether a sign test finds the contrasts positive, at three standard deviations."""
    return bool(np.sign(contrasts).sum() > 3 * np.count_nonzero(contrasts) ** 0.5)


def _dense_contrasts(matrix: NDArray) -> NDArray:
    """Return how much more each row differs from its smallest entry's row than its largest's."""
    rows = np.arange(0, len(matrix), 1 + len(matrix) // _SAMPLE)
    own = np.ma.array(matrix[rows], mask=rows[:, None] == np.arange(len(matrix)))
    unit = own.max() or 1
    small, large = (
        (abs(own - matrix[other]) / unit).sum(axis=1) for other in (own.argmin(1), own.argmax(1))
    )
    return np.asarray(small - large)


def _sparse_contrasts(data: SparseMatrix) -> NDArray:
    """Return how many more neighbours a row shares with its largest entry than its smallest."""
    from scipy.sparse import csr_array

    (i, j), n = pairs_of(data.keys).T, data.n_points
    graph = csr_array((np.tile(data.values, 2), (np.r_[i, j], np.r_[j, i])), shape=(n, n))

    def span(row: int) -> slice:
        return slice(graph.indptr[row], graph.indptr[row + 1])

    contrasts = []
    for row in range(0, n, 1 + n // _SAMPLE):
        own, values = graph.indices[span(row)], graph.data[span(row)]
        if len(own):
            ends = own[[values.argmin(), values.argmax()]]
            small, large = (np.isin(graph.indices[span(end)], own).sum() for end in ends)
            contrasts.append(large - small)
    return np.array(contrasts)


def warn_of_few_neighbors(data: Data) -> None:
    """Warn if a sparse matrix lists fewer neighbours than the default rule uses."""
    if isinstance(data, SparseMatrix):
        degrees = np.bincount(pairs_of(data.keys).ravel(), minlength=data.n_points)
        fewest = int(np.quantile(degrees, 0.1, method="lower"))
        if fewest < min(LISTED - 1, data.n_points // 5):
            warn_caller(
                f"X is a neighbour graph in which many rows have only {fewest} neighbours or "
                f"fewer. The clusters are read from {LISTED}, and are poorer with too few. Build "
                "it with n_neighbors=30, or pass the points themselves."
            )


def warn_of_packed_bits(X: Any, metric: str) -> None:
    """Warn if the Hamming or Jaccard metric is given bytes that seem to be packed bits."""
    if isinstance(X, np.ndarray) and X.dtype == np.uint8 and len(np.unique(X[:2000])) > 128:
        warn_caller(
            f"X seems to hold bits that are packed in bytes, and metric={metric!r} compares whole "
            "columns. Pass numpy.unpackbits(X, axis=1)."
        )


def warn_of_missing_lists() -> None:
    """Warn that the default rule is given a graph that has lost its points."""
    warn_caller(
        "This graph comes from a saved scan, which holds neither the points nor their neighbour "
        "lists. Without them the default rule finds much poorer clusters. Use selection='paper', "
        "or fit the points."
    )
