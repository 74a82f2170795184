"""`SPC.describe`."""

from typing import Any

from spc_gpu.cluster.answers.editing import close_gaps
from spc_gpu.cluster.answers.profiles import (
    compute_effect_sizes,
    find_typical_members,
    rank_features,
)
from spc_gpu.pipeline.result import Result
from spc_gpu.runtime.checks import whole_number


def describe_clusters(
    model: Any,
    result: Result,
    n_features: Any,
    n_members: Any,
    feature_names: Any,
    ids: Any,
    scan: Any,
) -> Any:
    """Return the frame of `SPC.describe`."""
    n_features, n_members = (
        whole_number("n_features", n_features, 0),
        whole_number("n_members", n_members, 0),
    )
    labels, probabilities = close_gaps(model.labels_), model.probabilities_
    names = _one_each(
        "feature_names",
        getattr(model, "feature_names_in_", None) if feature_names is None else feature_names,
        model.n_features_in_,
    )
    ids = _one_each("ids", ids, len(labels))
    table = model.cluster_table(scan=scan)
    features: list[list] = [[] for _ in table.index]
    effects: list[list] = [[] for _ in table.index]
    for cluster, sizes in enumerate(
        () if result.points is None or table.empty else compute_effect_sizes(result.points, labels)
    ):
        top = rank_features(sizes, n_features).tolist()
        features[cluster], effects[cluster] = [names[k] for k in top], sizes[top].tolist()
    members = find_typical_members(result.neighborhood, labels, probabilities, n_members)
    typical = [[ids[row] for row in rows.tolist()] for rows in members]
    return table.assign(features=features, effects=effects, typical=typical)


def _one_each(name: str, values: Any, count: int) -> Any:
    if values is None:
        return range(count)
    if len(values := list(values)) != count:
        raise ValueError(f"{name} must have {count} entries, got {len(values)}")
    return values
