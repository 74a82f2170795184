"""Validates new points, and finds the nearest fitted row of each."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from spc_gpu.api.frames import naming_columns
from spc_gpu.api.inputs import check_table
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.result import Result
from spc_gpu.runtime.arrays import to_host
from spc_gpu.runtime.cuda import is_started
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.queries import Nearest, query_affinities


class Queries:
    """Keeps the index of the fitted points, which stays valid when the clusters change."""

    def __init__(self, result: Result, request: BackendRequest) -> None:
        backend = "cuda" if request.backend == "cuda" and is_started() else "cpu"
        resources = replace(request, backend=backend).choose_resources()
        # Only the distinct points are indexed. A matrix has a column for every fitted row.
        points, self._rows = result.points, np.arange(result.graph.n_points)
        if points is not None and result.neighborhood.n_points < len(self._rows):
            self._rows = np.sort(result.neighborhood.rows)
            points = points[self._rows]
        self._find_nearest = METRICS[result.metric].open_queries(points, resources)
        # A model that was given a Graph also takes affinities, with a column for each fitted row.
        self._n_affinities = None if result.given == "points" else result.graph.n_points

    def find_nearest(self, model: Any, X: Any) -> Nearest:
        """Return the nearest fitted row of each row of X, or -1, and its distance."""
        check_table(X)
        shape: Any = getattr(X, "shape", ())
        if len(shape) == 2 and self._n_affinities == shape[1] != model.n_features_in_:
            return query_affinities(X)
        checked = validate_data(
            model, to_host(X), reset=False, accept_sparse=True, ensure_all_finite=False
        )
        with naming_columns(X):
            nearest, distances = self._find_nearest(checked)
        return np.where(nearest < 0, -1, self._rows[nearest]), distances
