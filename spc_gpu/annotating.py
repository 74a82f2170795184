"""`annotate`: a fit that reads from an AnnData and writes to it, as scanpy's tools do."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spc_gpu.api.estimator import SPC
from spc_gpu.plot.colours import level_colours
from spc_gpu.runtime.naming import exported

_FEW_VARIABLES = 50  # up to here scanpy, too, takes X itself
_MATRICES = {"precomputed": "distances", "affinity": "connectivities"}


@exported
def annotate(
    adata: Any,
    use_rep: str | None = None,
    key_added: str = "spc",
    *,
    copy: bool = False,
    **parameters: Any,
) -> Any:
    """Clusters the cells of an AnnData, in place of `scanpy.tl.leiden`. It needs no graph.

    With the default key it sets ``obs["spc"]`` and ``obs["spc_level_0"]`` onwards, which are
    categories with "-1" for unassigned cells, and their colours. ``uns["spc"]`` holds the
    `params`, `n_levels`, and the `level` that ``obs["spc"]`` is.

    Parameters
    ----------
    adata : anndata.AnnData
        The cells.
    use_rep : str, optional
        "X", or a key of `obsm` or `layers`; the default is "X_pca", or without it "X" if that has
        at most 50 columns. With the metric "precomputed" or "affinity" it is a key of `obsp`, and
        the default is scanpy's "distances" or "connectivities".
    key_added : str, default="spc"
        The name of the results. Earlier ones of that name are replaced.
    copy : bool, default=False
        Annotate a copy, and leave `adata` as it is.
    **parameters : optional
        Those of `SPC`.

    Returns
    -------
    AnnData or None
        The copy, if one was asked for.

    Examples
    --------
    >>> import anndata
    >>> adata = anndata.AnnData(datasets.make_rings()[0])
    >>> annotate(adata)
    >>> adata.obs["spc"].cat.categories[:3].tolist()
    ['0', '1', '2']
    """
    if not hasattr(adata, "obsm"):
        raise ValueError(f"adata must be an AnnData, got {type(adata).__name__}: use SPC().fit")
    if not isinstance(key_added, str) or not key_added:
        raise ValueError(f"key_added must be a name, got {key_added!r}")
    model = SPC(**parameters)
    use_rep, X = _representation(adata, use_rep, model.metric)
    model.fit(X)

    adata = adata.copy() if copy else adata
    earlier = adata.uns.get(key_added)
    for level in range(
        len(model.levels_), earlier.get("n_levels", 0) if hasattr(earlier, "get") else 0
    ):
        adata.obs.drop(columns=f"{key_added}_level_{level}", inplace=True, errors="ignore")
        adata.uns.pop(f"{key_added}_level_{level}_colors", None)
    names = {f"{key_added}_level_{level}": level for level in range(len(model.levels_))}
    colours = level_colours(model.levels_)
    for name, level in ({key_added: model.level_} | names).items():
        adata.obs[name] = labels = _categories(model.levels_[level])
        adata.uns[f"{name}_colors"] = colours[level][: len(labels.categories)].tolist()
    # Only what an .h5ad file can hold.
    plain = str | int | float | list | np.generic | np.ndarray
    kept = {name: value for name, value in model.get_params().items() if isinstance(value, plain)}
    adata.uns[key_added] = {
        "params": kept | {"use_rep": use_rep},
        "level": int(model.level_),
        "n_levels": len(model.levels_),
    }
    return adata if copy else None


def _representation(adata: Any, name: str | None, metric: str) -> tuple[str, Any]:
    is_matrix = metric in _MATRICES
    arrays = dict(adata.obsp) if is_matrix else {**adata.layers, **adata.obsm, "X": adata.X}
    if name is None:
        is_narrow = "X_pca" not in arrays and adata.n_vars <= _FEW_VARIABLES
        name = _MATRICES[metric] if is_matrix else "X" if is_narrow else "X_pca"
    if arrays.get(name) is None:
        cure = "Run scanpy.pp.pca first, or choose" if name == "X_pca" else "Choose"
        known = ", ".join(str(key) for key, array in arrays.items() if key and array is not None)
        raise ValueError(f"adata has no {name!r}. {cure} use_rep among: {known or 'none'}")
    X = arrays[name]
    return name, X.to_memory() if hasattr(X, "to_memory") else X


def _categories(labels: NDArray) -> Any:
    count = int(labels.max()) + 1
    names = [*map(str, range(count)), *["-1"] * bool(labels.min() < 0)]
    return pd.Categorical.from_codes(np.where(labels < 0, count, labels), names)
