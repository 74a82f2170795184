"""Pictures of the chosen clusters. They take a fitted SPC."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.estimator import result_of
from spc_gpu.cluster.hierarchy import find_cluster_nodes, label_nodes
from spc_gpu.cluster.tree import accumulate_upwards
from spc_gpu.plot.colours import UNASSIGNED, colours_like, model_colours
from spc_gpu.plot.parameters import with_parameters
from spc_gpu.plot.view import (
    MOST_DRAWN,
    axes_or_new,
    fitted,
    large_clusters_at,
    plane_of,
    shown_rows,
)

_LABELS_SHOWN, _LEGEND_ROWS, _SIZES_SHOWN = 30, 16, 12


@with_parameters
def points(
    model: Any, ax: Any = None, *, temperature: float | None = None, embedding: Any = None
) -> Any:
    """Plot up to 20,000 points, coloured by cluster. More than two features are projected.

    Parameters
    ----------
    {model, ax}
    temperature : float, optional
        Show the paper's clusters there, instead of the chosen ones.
    embedding : array-like of shape (n_points, 2), optional
        Where to draw each point, such as your own UMAP. Further columns are ignored.

    Returns
    -------
    {axes}

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> plot.points(model).get_xlabel()
    'feature 1'
    """
    labels, known = fitted(model).labels_, model_colours(model)
    colours = known[model.level_]
    if temperature is not None:
        labels = large_clusters_at(model, model.scan_, temperature)
        colours = colours_like(labels, model.levels_, known)
    rows = shown_rows(model, MOST_DRAWN)
    rows = rows[np.argsort(labels[rows] >= 0, kind="stable")]  # unassigned points lie underneath
    (plane, names), ax = plane_of(model, rows, embedding), axes_or_new(ax)
    size = np.clip(20_000 / len(rows), 2, 25)
    ax.scatter(*plane.T, c=colours[labels[rows]], s=size, linewidths=0)
    _add_legend(ax, labels, colours)
    for label in range(min(labels.max() + 1, _LABELS_SHOWN)):
        if len(own := plane[labels[rows] == label]):
            middle = own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
            _add_badge(ax, middle[0], middle[1], label, colours[label])
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def _add_legend(ax: Any, labels: NDArray, colours: NDArray) -> None:
    from matplotlib.lines import Line2D

    sizes = np.bincount(labels + 1)
    shown = [*np.flatnonzero(sizes[1:])[:_LABELS_SHOWN].tolist(), *[-1] * bool(sizes[0])]
    ax.legend(
        [Line2D([], [], color=colours[label], marker="o", linestyle="") for label in shown],
        [f"{label if label >= 0 else 'none'} ({sizes[label + 1]:,})" for label in shown],
        title=f"{_LABELS_SHOWN} of {len(sizes) - 1}" if len(sizes) > _LABELS_SHOWN + 1 else None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + (len(shown) > _LEGEND_ROWS),
        fontsize="x-small",
        frameon=False,
        handletextpad=0,
        columnspacing=0.3,
    )


def _add_badge(ax: Any, x: float, y: float, label: int, colour: str) -> None:
    badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": colour}
    ax.text(x, y, str(label), ha="center", va="center", size=7, bbox=badge)


@with_parameters
def hierarchy(model: Any, ax: Any = None) -> Any:
    """Plot the tree against temperature, with a line for each cluster from birth to melting.

    Larger clusters have wider lines, and the chosen clusters have their labels where there is room.
    After a default fit, this runs the long scan.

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
    tree, labels = model.hierarchy_, result_of(model).clusters.label_nodes()
    children = np.flatnonzero(tree.parent >= 0)
    n_leaves = accumulate_upwards(tree.parent, tree.is_leaf.astype(float))
    # Each cluster gets a slot per leaf below it. Entry -1 is the next free slot among the roots.
    left, free = np.zeros(len(tree)), np.zeros(len(tree) + 1)
    for node, parent in enumerate(tree.parent):
        left[node] = free[node] = free[parent]
        free[parent] += n_leaves[node]
    x = left + n_leaves / 2
    known = model_colours(model)
    colours = np.where(labels < 0, "#909090", known[model.level_][labels])
    if not hasattr(model, "temperatures_") and len(known) > 1:  # all levels are nodes
        for level, palette in zip(model.levels_, known, strict=True):
            own = label_nodes(tree, level)
            colours = np.where(own < 0, colours, palette[own])
    widths = 0.8 + 7 * np.sqrt(tree.size / len(model.labels_))
    ax.hlines(
        tree.birth[children],
        x[children],
        x[tree.parent[children]],
        colors=UNASSIGNED,
        linewidth=0.8,
    )
    ax.vlines(x, tree.birth, tree.melting, colors=colours, linewidths=widths)
    ax.set(xticks=[], xlabel="clusters", ylabel="temperature $T$")
    room = _TextRoom(ax)
    for label, node in enumerate(find_cluster_nodes(tree, model.labels_)[:_LABELS_SHOWN].tolist()):
        if labels[node] != label:  # an edited cluster may be no node
            continue
        for height in np.linspace(tree.birth[node], tree.melting[node], 5):
            if room.reserve(x[node], height, left=-8, right=8, half_height=8):
                _add_badge(ax, x[node], height, label, known[model.level_][label])
                break
    if hasattr(model, "temperatures_"):  # the paper writes the sizes on its trees
        _write_sizes(ax, tree, x, room)
    return ax


class _TextRoom:
    """Keeps track of the rectangles that texts take up. Their sizes are in printer's points."""

    def __init__(self, ax: Any) -> None:
        size = ax.get_position().size * ax.figure.bbox.size / ax.figure.dpi * 72
        self._scale = size / [np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())]
        self._taken: list[tuple[NDArray, NDArray]] = []

    def reserve(self, x: float, y: float, left: float, right: float, half_height: float) -> bool:
        """Return whether the rectangle around this data point was free, and if so take it."""
        anchor = self._scale * (x, y)
        low, high = np.add(anchor, (left, -half_height)), np.add(anchor, (right, half_height))
        if any((low < end).all() and (start < high).all() for start, end in self._taken):
            return False
        self._taken.append((low, high))
        return True


def _write_sizes(ax: Any, tree: Any, x: NDArray, room: _TextRoom) -> None:
    """Write the sizes of the largest nodes beside them, wherever no other text is in the way."""
    style = {"size": 6, "va": "center", "bbox": {"pad": 0.5, "color": "white", "alpha": 0.8}}
    n_written = 0
    for node in np.argsort(-tree.size, kind="stable").tolist():
        place, text = (x[node], (tree.birth[node] + tree.melting[node]) / 2), str(tree.size[node])
        if room.reserve(*place, left=4, right=7 + 4 * len(text), half_height=5):
            ax.annotate(text, place, (5, 0), textcoords="offset points", **style)
            n_written += 1
        if n_written == _SIZES_SHOWN:
            break
