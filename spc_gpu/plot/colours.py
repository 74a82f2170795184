"""One colour for each cluster of every level.

The clusters of the chosen level get colours that are far apart. Finer clusters take shades of their
parent's colour, and a coarser cluster takes the colour of its largest child.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.estimator import SPC, result_of

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7b3294", "#8c564b")
UNASSIGNED = "#c8c8c8"
_DISTINCT_COLOURS = 40
_FIRST_HUE = 250  # blue, in OKLCH's degrees
_WIDEST_FAMILY, _USED = 150, 0.8  # the rest of a cluster's hues parts it from its neighbours
_LIGHTNESS, _CHROMA = (0.42, 0.82), 0.15
_STEPS = (-0.1, 0.1, -0.2, 0.2, 0.0)  # from the parent's lightness, for one sibling after another
_TO_CONES = np.array([[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]])
_TO_RGB = np.array(
    [[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.0042, -0.70342, 1.70761]]
)


@dataclass(eq=False)
class Cluster:
    level: int
    label: int
    size: int
    children: list["Cluster"] = field(default_factory=list)
    weight: float = 0.0  # its share of each level's clusters, summed
    colour: str = UNASSIGNED


def family_tree(levels: NDArray, chosen: int = 0) -> tuple[Cluster, list[list[Cluster]]]:
    """Return a root above all clusters, and the clusters of each level, with their colours."""
    root = Cluster(-1, 0, levels.shape[1])
    rows: list[list[Cluster]] = []
    for level, labels in enumerate(levels):
        sizes = np.bincount(labels + 1)[1:].tolist()
        rows.append([Cluster(level, label, size) for label, size in enumerate(sizes)])
        parents = _matches(labels, levels[level - 1])[0] if level else [-1] * len(sizes)
        for cluster, parent in zip(rows[-1], parents, strict=True):
            (rows[-2][parent] if parent >= 0 else root).children.append(cluster)
    for row in reversed(rows):
        for cluster in row:
            cluster.weight = 1 / len(row) + sum(child.weight for child in cluster.children)
    root.colour = _hex(0.6, _FIRST_HUE)
    width = min(_WIDEST_FAMILY, _USED * 360 / max(len(rows[chosen]), 1))
    for cluster in rows[chosen]:
        lightness, hue = _choose_colour(cluster.label)
        cluster.colour = _hex(lightness, hue)
        _paint(cluster, hue, width, lightness)
    for row in [*reversed(rows[:chosen]), *rows[chosen + 1 :]]:
        for cluster in row:
            if cluster.colour != UNASSIGNED:
                continue
            if cluster.level < chosen and cluster.children:
                cluster.colour = max(cluster.children, key=lambda child: child.size).colour
            else:  # it has no relative in the chosen level
                cluster.colour = _spare(len(rows[chosen]) + cluster.label)
    return root, rows


@cache
def _list_distinct_colours() -> list[tuple[float, float]]:
    """Return lightnesses and hues, each as far as possible in OKLab from all those before it."""
    candidates = [
        (own, hue)
        for own in (0.6, 0.45, 0.72, 0.82)
        for hue in range(_FIRST_HUE, _FIRST_HUE + 360, 10)
    ]
    linear = np.array([_to_linear_rgb(*own) for own in [*candidates, (0.83, 0.0)]])
    linear[-1] = 0.58  # the grey of unassigned points
    places = np.linalg.solve(_TO_CONES, np.cbrt(np.linalg.solve(_TO_RGB, linear.T))).T
    distances = np.linalg.norm(places[:-1, None] - places, axis=2)
    chosen = [0]
    while len(chosen) < _DISTINCT_COLOURS:
        chosen.append(int(distances[:, [*chosen, -1]].min(axis=1).argmax()))
    return [candidates[k] for k in chosen]


def _choose_colour(label: int) -> tuple[float, float]:
    """Return a label's lightness and hue. Late labels take their hues by the golden angle."""
    if label < _DISTINCT_COLOURS:
        return _list_distinct_colours()[label]
    return 0.62 + _STEPS[label % len(_STEPS)], 137.5 * label


def _matches(labels: NDArray, others: NDArray) -> tuple[NDArray, NDArray]:
    """Return the other cluster that holds most of each cluster, and their Jaccard index."""
    both, n_others = (labels >= 0) & (others >= 0), int(others.max()) + 1
    keys, counts = np.unique(
        labels[both].astype(np.int64) * n_others + others[both], return_counts=True
    )
    order = np.argsort(counts, kind="stable")
    own, other = np.divmod(keys[order], max(n_others, 1))
    best, shared = np.full(labels.max() + 1, -1), np.zeros(labels.max() + 1)
    best[own], shared[own] = other, counts[order]
    union = np.bincount(labels + 1)[1:] + np.bincount(others + 1)[best + 1] - shared
    return best, shared / union.clip(1)


def _paint(parent: Cluster, hue: float, width: float, lightness: float) -> None:
    if len(children := parent.children) == 1:  # it is the same cluster
        children[0].colour = parent.colour
        _paint(children[0], hue, width, lightness)
        return
    shares = np.sqrt([child.weight for child in children])
    widths = width * shares / shares.sum()
    hues = hue + np.cumsum(widths) - widths / 2 - width / 2
    for k, child in enumerate(children):
        step = _STEPS[k % len(_STEPS)]
        own = lightness + step
        own = own if _LIGHTNESS[0] <= own <= _LIGHTNESS[1] else lightness - 1.5 * step
        own = float(np.clip(own, *_LIGHTNESS))
        child.colour = _hex(own, hues[k])
        _paint(child, hues[k], min(_USED * widths[k], _WIDEST_FAMILY), own)


def _to_linear_rgb(lightness: float, hue: float) -> NDArray:
    lab = lightness, _CHROMA * np.cos(np.radians(hue)), _CHROMA * np.sin(np.radians(hue))
    return (_TO_RGB @ (_TO_CONES @ lab) ** 3).clip(0, 1)


def _hex(lightness: float, hue: float) -> str:
    linear = _to_linear_rgb(lightness, hue)
    return "#" + bytes(np.rint(255 * linear ** (1 / 2.2)).astype(np.uint8)).hex()


def level_colours(levels: NDArray, chosen: int = 0) -> list[NDArray]:
    """Return, for each level, the colour of each label, followed by the colour of -1."""
    return [
        np.array([*(c.colour for c in row), UNASSIGNED]) for row in family_tree(levels, chosen)[1]
    ]


def model_colours(model: SPC) -> list[NDArray]:
    """Return the `level_colours` of a model. In an edited level, each label keeps its colour."""
    if (base := result_of(model).clusters.edited_from) is None:
        return level_colours(model.levels_, model.level_)
    known, count = level_colours(model.levels_[:-1], base), model.levels_[-1].max() + 1
    kept = known[base][:-1][:count].tolist()
    return [*known, np.array([*kept, *map(_spare, range(len(kept), count)), UNASSIGNED])]


def _spare(label: int) -> str:
    return _hex(*_choose_colour(label))


def colours_like(labels: NDArray, levels: NDArray, known: list[NDArray]) -> NDArray:
    """Return colours for another partition, each from the cluster that it resembles most."""
    colours, best = np.full(labels.max() + 2, UNASSIGNED), np.zeros(labels.max() + 1)
    for own, palette in zip(levels, known, strict=True):
        match, likeness = _matches(labels, own)
        colours[:-1][likeness > best] = palette[match[likeness > best]]
        best = np.maximum(best, likeness)
    taken = {UNASSIGNED}
    for label in np.argsort(-best, kind="stable").tolist():
        if colours[label] in taken:
            colours[label] = _spare(_DISTINCT_COLOURS + label)
        taken.add(colours[label])
    return colours
