"""Tests whether a network has communities at all, with the Bethe Hessian.

Each negative eigenvalue of that matrix stands for a community (Saade, Krzakala and Zdeborová,
2014). A random graph has only one, although some partition of it always has a high modularity.
"""

from typing import Any

import numpy as np

_LARGEST_DENSE = 200
_STRONGEST = 4  # βJ is capped here, which keeps the matrix well conditioned


def has_communities(matrix: Any) -> bool:
    """Return whether the Bethe Hessian of a connected graph has two negative eigenvalues.

    For Ising couplings βJ, the matrix is H_ii = 1 + Σ_j sinh²(βJ_ij) and H_ij = -sinh(2βJ_ij) / 2.
    It is taken at the β where a random graph of these degrees and weights becomes a spin glass.
    Without weights it is proportional to (r² - 1) I - r A + D, with r² = Σd² / Σd - 1.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import eigsh

    degrees = np.diff(matrix.indptr).astype(float)
    branching = np.square(degrees).sum() / degrees.sum() - 1
    if branching <= 1:  # chains and trees like them never order
        return False
    couplings = np.minimum(_find_glass_beta(matrix.data, branching) * matrix.data, _STRONGEST)
    squares, off_diagonal = matrix.copy(), matrix.copy()
    squares.data, off_diagonal.data = np.sinh(couplings) ** 2, np.sinh(2 * couplings) / 2
    # With its diagonal scaled to 1, H is I - N, and has as many negative eigenvalues as before.
    scale = diags_array(1 / np.sqrt(1 + squares.sum(axis=1)))
    normalised = scale @ off_diagonal @ scale
    if len(degrees) <= _LARGEST_DENSE:
        return bool(np.linalg.eigvalsh(normalised.toarray())[-2] > 1)
    start = np.random.default_rng(0).random(len(degrees))
    highest = eigsh(normalised, 2, which="LA", v0=start, tol=3e-3, return_eigenvectors=False)
    # In a large random graph the second eigenvalue tends to 1, and scatters by about N^(-2/3) / 2.
    # In a small one it stays well below 1.
    return bool(highest.min() > 1 + len(degrees) ** (-2 / 3))


def _find_glass_beta(weights: Any, branching: float) -> float:
    """Return the β at which branching × mean(tanh²(βJ)) is 1."""
    from scipy.optimize import brentq

    sample = weights[:: 1 + len(weights) // 100_000]
    unit = sample.max()

    def measure_excess(log_beta: float) -> float:
        return branching * np.mean(np.tanh(np.exp(log_beta) * (sample / unit)) ** 2) - 1

    if measure_excess(600) <= 0:
        return float(np.exp(600) / unit)
    return float(np.exp(brentq(measure_excess, -30, 600, xtol=1e-6)) / unit)
