"""How scikit-learn clones a model, how Python copies and pickles it, and how notebooks show it."""

from typing import Any, Self

from sklearn.base import BaseEstimator, clone

from spc_gpu.api.summary import summary_html, summary_rows
from spc_gpu.compat.pickles import upgrade_model_state
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.entries import describe_result, restore_result
from spc_gpu.pipeline.result import Result


class ModelProtocols(BaseEstimator):
    """The base of `SPC`. A fitted model has a `_result`, from which its attributes derive."""

    _result: Result

    def _set_result(self, result: Result) -> None:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    # A Dask client is a live connection: clones share it, and pickles leave it behind.
    def __sklearn_clone__(self) -> Self:
        parameters = self.get_params(deep=False)
        client = parameters.pop("client")
        return type(self)(client=client, **clone(parameters, safe=False))

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    # A pickle holds the entries of a saved file, so that it names no private class.
    def __getstate__(self) -> dict[str, Any]:
        derived = ("_result", "_cache", "graph_", "hierarchy_")
        state = {k: v for k, v in super().__getstate__().items() if k not in derived}
        if hasattr(self, "_result"):
            state["_entries"] = describe_result(self._result)
        return state | {"client": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgrade_model_state(state)
        if "_entries" in state:
            request = BackendRequest(n_jobs=state["n_jobs"], progress=state["progress"])
            self._set_result(restore_result(state.pop("_entries"), request))
        super().__setstate__(state)

    def _repr_html_(self) -> str:
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_()
        return summary_html(summary_rows(self._result))

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}
