"""Writes a fitted model to a file."""

import json
import os
from typing import Any

import numpy as np

from spc_gpu.api.arguments import SAVED_FUNCTION
from spc_gpu.archive.container import write_entries
from spc_gpu.pipeline.entries import describe_result
from spc_gpu.pipeline.result import Result
from spc_gpu.scan.record import Scan

_NOT_SAVED = ("client", "checkpoint")  # they describe a place, and not the result


def write_model(path: str | os.PathLike, model: Any, result: Result) -> None:
    """Write the model's parameters and its result. The file holds no pickle."""
    parameters = {k: v for k, v in model.get_params().items() if k not in _NOT_SAVED}
    if isinstance(parameters["random_state"], np.random.Generator | np.random.RandomState):
        content = result.long_scan.content
        parameters["random_state"] = (content if isinstance(content, Scan) else content.sweeps).seed
    if callable(parameters["selection"]):
        parameters["selection"] = SAVED_FUNCTION
    plain = json.loads(json.dumps(parameters, default=lambda value: np.asarray(value).tolist()))
    names = getattr(model, "feature_names_in_", None)
    entries = describe_result(result) | {
        "selection/probabilities": model.probabilities_,
        "n_features": getattr(model, "n_features_in_", None),
        "feature_names": None if names is None else names.tolist(),
    }
    write_entries(path, "model", {"parameters": plain}, entries)
