"""Delaunay neighbours in up to three dimensions."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.threads import run_interruptibly
from spc_gpu.search.pairs import pair_keys


def delaunay_keys(points: NDArray) -> NDArray:
    """Return the pair keys of the triangulation's edges, which may repeat.

    A point that Qhull cannot tell from another point is joined to that point.
    """
    from scipy.spatial import Delaunay, QhullError

    distinct, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[inverse] != np.arange(len(points)))
    keys = [pair_keys(copies, first[inverse[copies]])]
    centred = distinct - np.median(distinct, axis=0)
    centred /= np.abs(centred).max() or 1.0
    # Qhull refuses flat data, such as points on a line, so drop the directions it lacks.
    offsets = centred - centred[0]
    _, extents, axes = np.linalg.svd(offsets, full_matrices=False)
    used = extents > 1e-11 * extents[0]
    if used.sum() <= 1:
        chain = first[np.argsort(offsets @ axes[0], kind="stable")]
        return np.concatenate([*keys, pair_keys(chain[:-1], chain[1:])])
    try:
        mesh = run_interruptibly(
            lambda: Delaunay(centred if used.all() else offsets @ axes[used].T)
        )
    except QhullError as error:
        raise ValueError("X is too degenerate to triangulate: use neighbors='mutual'") from error
    sides = [mesh.simplices[:, pair] for pair in combinations(range(used.sum() + 1), 2)]
    pairs = first[np.vstack([*sides, mesh.coplanar[:, [0, 2]]])]
    return np.concatenate([*keys, pair_keys(*pairs.T)])
