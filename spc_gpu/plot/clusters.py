"""Pictures of the chosen clusters. They take a fitted SPC."""

from typing import Any

import numpy as np

from spc_gpu.api.estimator import selection_of
from spc_gpu.plot.parameters import with_parameters
from spc_gpu.plot.view import (
    LOOSE,
    axes_or_new,
    colours_of,
    fitted,
    large_clusters_at,
    plane_of,
    shown_rows,
)

_LABELS_SHOWN = 30


@with_parameters
def points(model: Any, ax: Any = None, *, temperature: float | None = None) -> Any:
    """Up to 20,000 points by cluster, projected when there are more than two features.

    Parameters
    ----------
    {model, ax}
    temperature : float, optional
        Show the paper's clusters there, instead of the chosen ones.

    Returns
    -------
    {axes}

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> plot.points(model).get_xlabel()
    'feature 1'
    """
    model, ax = fitted(model), axes_or_new(ax)
    labels = model.labels_
    if temperature is not None:
        labels = large_clusters_at(model, model.scan_, temperature)
    rows = shown_rows(model)
    rows = rows[np.argsort(labels[rows] >= 0, kind="stable")]  # unassigned points lie underneath
    plane, names = plane_of(model, rows)
    size = np.clip(20_000 / len(rows), 2, 25)
    ax.scatter(*plane.T, c=colours_of(labels[rows]), s=size, linewidths=0)
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.set_aspect("equal", adjustable="datalim")
    return ax


@with_parameters
def hierarchy(model: Any, ax: Any = None) -> Any:
    """Each cluster from birth to melting, wider if larger. The chosen ones have their colours.

    Parameters
    ----------
    {model, ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> plot.hierarchy(model).get_xlabel()
    'clusters'
    """
    model, ax = fitted(model), axes_or_new(ax)
    tree, labels = model.hierarchy_, selection_of(model).tree_labels
    children = np.flatnonzero(tree.parent >= 0)
    n_leaves = tree.is_leaf.astype(float)
    for node in children[::-1]:
        n_leaves[tree.parent[node]] += n_leaves[node]
    # Each cluster gets a slot per leaf below it. Entry -1 is the next free slot among the roots.
    left, free = np.zeros(len(tree)), np.zeros(len(tree) + 1)
    for node, parent in enumerate(tree.parent):
        left[node] = free[node] = free[parent]
        free[parent] += n_leaves[node]
    x = left + n_leaves / 2
    colours = np.where(labels < 0, "#909090", colours_of(labels))
    widths = 0.8 + 7 * np.sqrt(tree.size / len(model.labels_))
    ax.hlines(
        tree.birth[children], x[children], x[tree.parent[children]], colors=LOOSE, linewidth=0.8
    )
    ax.vlines(x, tree.birth, tree.melting, colors=colours, linewidths=widths)
    for label in range(min(model.n_clusters_, _LABELS_SHOWN)):
        if len(nodes := np.flatnonzero(labels == label)):
            top = nodes[tree.size[nodes].argmax()]
            badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": colours[top]}
            ax.text(
                x[top], tree.birth[top], str(label), ha="center", va="center", size=7, bbox=badge
            )
    ax.set(xticks=[], xlabel="clusters", ylabel="temperature $T$")
    return ax
