"""Spreads a few known labels along the links, by Poisson learning (Calder et al., 2020)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.answers.walks import PrunedProduct, build_indicator, build_link_matrix
from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.naming import warn_caller
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds

_SOLVED_CLASSES, _SOLVER_STEPS = 32, 40
_WALK_STEPS, _CLASSES_KEPT = 50, 4
# If the chance that a class's labels all missed some clusters is below the first, those clusters
# are set aside until it reaches the second.
_UNLIKELY, _PLAUSIBLE = 0.01, 0.25
_WARNED_SHARE = 0.1
_STRAY_SHARE = 0.1


def spread_labels(known: NDArray, found: NDArray, bonds: Bonds, resources: Resources) -> NDArray:
    """Return a class for each row. `known` and `found` have a label or -1 for each row.

    `found` are the clusters of the fit. One that holds no known label gets a new number if it lies
    apart, or if the labels can hardly have missed it by chance.
    """
    neighborhood = bonds.neighborhood
    rows = np.flatnonzero((known >= 0) & (neighborhood.distinct_of >= 0))
    if not len(rows):
        return np.where(known >= 0, known, np.where(found < 0, -1, found + known.max() + 1))
    links, seeds = build_link_matrix(neighborhood), neighborhood.distinct_of[rows]
    classes, class_of_seed = np.unique(known[rows], return_inverse=True)
    cluster = attach_unassigned(bonds, found[neighborhood.rows], resources)
    is_labelled = _find_labelled_clusters(links, cluster, seeds, class_of_seed)

    spread = _solve_potentials if len(classes) <= _SOLVED_CLASSES else _walk_potentials
    strongest = spread(_cut_gaps(links, cluster, is_labelled), seeds, class_of_seed, resources)
    is_new = _find_new_clusters(links, cluster, is_labelled, strongest, np.bincount(class_of_seed))
    labels = np.r_[classes, -1][strongest]
    labels = np.where(is_new[cluster], known.max() + np.cumsum(is_new)[cluster], labels)
    stays_unassigned = ((labels < 0) | is_new[cluster]) & (found[neighborhood.rows] < 0)
    labels = np.where(stays_unassigned, -1, attach_unassigned(bonds, labels, resources))
    return np.where(known >= 0, known, neighborhood.per_row(labels))


def _find_labelled_clusters(
    links: Any, cluster: NDArray, seeds: NDArray, class_of_seed: NDArray
) -> NDArray:
    """Return a mask of the clusters that hold known labels, other than strays.

    A class's main cluster is the one with most of its labels. A label in another cluster is a stray
    if its point touches the main cluster, and the class's labels are far rarer here than there.
    """
    from scipy.sparse import coo_array

    sizes, own = np.bincount(cluster), cluster[seeds]
    counts = coo_array((np.ones(len(seeds)), (class_of_seed, own))).tocsr()
    main = counts.argmax(axis=1)[class_of_seed]
    expected = counts[class_of_seed, main] * sizes[own] / sizes[main]
    is_rare = counts[class_of_seed, own] < _STRAY_SHARE * expected
    touched = links[seeds] @ build_indicator(cluster, len(sizes))
    touches_main = touched[np.arange(len(seeds)), main] > 0
    return np.bincount(own[~(is_rare & touches_main)], minlength=len(sizes)) > 0


def _cut_gaps(links: Any, cluster: NDArray, is_labelled: NDArray) -> Any:
    """Return the links without those between labelled clusters that lie apart.

    A label fades with distance. In a long cluster, it would lose to a nearer one across a gap.
    """
    entries, n_clusters = links.tocoo(), len(is_labelled)
    own, other = cluster[entries.row], cluster[entries.col]
    crosses = (own != other) & is_labelled[own] & is_labelled[other]
    leaving = np.bincount(own, entries.data * (own != other), n_clusters)
    is_apart = leaving < CONSTANTS["distinct"] * np.bincount(own, entries.data, n_clusters)
    entries.data = np.where(crosses & (is_apart[own] | is_apart[other]), 0, entries.data)
    return entries.tocsr()


def _solve_potentials(
    links: Any, seeds: NDArray, class_of_seed: NDArray, resources: Resources
) -> NDArray:
    """Return, for each point, the class whose seeds give it the highest potential, or -1.

    Conjugate gradients solve (D - aW) u = sources. The leak 1 - a bounds the steps that they need.
    """
    from scipy.sparse import diags_array

    counts, scale = np.bincount(class_of_seed), _measure_degrees(links) ** -0.5
    walk = diags_array(scale) @ links @ diags_array(scale) * (1 - CONSTANTS["leak"])
    walk = walk.astype(np.float32).tocsr()
    residual = np.zeros((links.shape[0], len(counts)), dtype=np.float32)
    sources = scale[seeds] / scale[seeds].max() / counts[class_of_seed]
    np.add.at(residual, (seeds, class_of_seed), sources)

    potential, direction, size = np.zeros_like(residual), residual.copy(), _dot(residual, residual)
    for _ in range(_SOLVER_STEPS):
        resources.progress.tick(0)
        pushed = direction - walk @ direction
        step = size / np.maximum(_dot(direction, pushed), 1e-30)
        potential += step * direction
        residual -= step * pushed
        before, size = size, _dot(residual, residual)
        direction = residual + size / np.maximum(before, 1e-30) * direction
    return np.where(potential.max(axis=1) > 0, potential.argmax(axis=1), -1)


def _walk_potentials(
    links: Any, seeds: NDArray, class_of_seed: NDArray, resources: Resources
) -> NDArray:
    """Return what `_solve_potentials` does, at a cost that does not grow with the classes.

    It iterates u = sources + a D⁻¹ W u, and each point keeps only its few strongest classes.
    """
    from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

    n_points, counts, degrees = links.shape[0], np.bincount(class_of_seed), _measure_degrees(links)
    strengths = degrees[seeds].min() / degrees[seeds] / counts[class_of_seed]
    shape = n_points, len(counts)
    sources = csr_array((strengths.astype(np.float32), (seeds, class_of_seed)), shape)
    walk = diags_array((1 - CONSTANTS["leak"]) / degrees) @ links
    step = PrunedProduct(hstack([walk, eye_array(n_points)], "csr"), _CLASSES_KEPT, 0.01, resources)
    potential = sources
    for _ in range(_WALK_STEPS):
        potential = step.multiply(vstack([potential, sources], "csr"))
    return np.where(np.diff(potential.indptr) > 0, potential.argmax(axis=1), -1)


def _measure_degrees(links: Any) -> NDArray:
    degrees = links.sum(axis=1)
    return np.maximum(degrees, 1e-30 * (degrees.max() or 1))


def _dot(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("ij,ij->j", a, b)


def _find_new_clusters(
    links: Any, cluster: NDArray, is_labelled: NDArray, strongest: NDArray, n_labels: NDArray
) -> NDArray:
    """Return a mask of the clusters that get a new number, and warn if many others are absorbed."""
    sizes = np.bincount(cluster)
    members = build_indicator(cluster, len(sizes))
    between = members.T @ links @ members
    is_unlabelled = (sizes > 0) & ~is_labelled

    # A cluster lies apart if it hardly touches a labelled one, or one that those take in.
    is_new, enough = is_unlabelled.copy(), CONSTANTS["distinct"] * between.sum(axis=1)
    while (is_taken := is_new & (between @ ~is_new > enough)).any():
        is_new &= ~is_taken
    by_distance = np.argsort((between @ ~is_unlabelled) / sizes.clip(1), kind="stable")
    taken = (members.T @ build_indicator(strongest, len(n_labels))).tocsr()
    _set_aside_unlikely(is_new, is_unlabelled, by_distance, taken, n_labels)

    is_absorbed = is_unlabelled & ~is_new
    if (share := sizes[is_absorbed].sum() / sizes.sum()) > _WARNED_SHARE:
        warn_caller(
            f"{is_absorbed.sum()} of the fit's {np.count_nonzero(sizes)} clusters, with "
            f"{share:.0%} of the points, hold no known label and were absorbed by the known "
            "classes. If they are other classes, label a few of their points, or fit without "
            "known labels."
        )
    return is_new


def _set_aside_unlikely(
    is_new: NDArray, is_unlabelled: NDArray, by_distance: NDArray, taken: Any, n_labels: NDArray
) -> None:
    """Mark, in `is_new`, unlabelled clusters that a class's labels would not have missed by chance.

    `taken` counts the points that each class takes from each cluster. If a share s of a class lies
    in clusters with labels, then all its L labels fall there with the probability s^L.
    """
    in_labelled = (~is_unlabelled @ taken).clip(1)
    absorbed = (is_unlabelled & ~is_new) @ taken

    def measure_chance(classes: NDArray | slice) -> NDArray:
        own = in_labelled[classes]
        return (own / (own + absorbed[classes])) ** n_labels[classes]

    is_doubted = measure_chance(slice(None)) < _UNLIKELY
    for cluster in by_distance[(is_unlabelled & ~is_new)[by_distance]].tolist():
        row = slice(taken.indptr[cluster], taken.indptr[cluster + 1])
        classes, counts = taken.indices[row], taken.data[row]
        is_too_large = is_doubted[classes] & (measure_chance(classes) < _PLAUSIBLE)
        if 2 * counts[is_too_large].sum() > counts.sum():
            is_new[cluster] = True
            absorbed[classes] -= counts
