"""`annotate`: a fit that reads from an AnnData and writes to it, as scanpy's tools do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array, csr_matrix

from spc_gpu.api.estimator import SPC
from spc_gpu.api.known import class_names, number_classes
from spc_gpu.cluster.cut import list_labels
from spc_gpu.plot.colours import UNASSIGNED, model_colours
from spc_gpu.runtime.checks import flag
from spc_gpu.runtime.naming import exported

_FEW_VARIABLES = 50  # up to here scanpy, too, takes X itself
_MATRICES = {"precomputed": "distances", "affinity": "connectivities"}


@exported
def annotate(
    adata: Any,
    use_rep: str | None = None,
    key_added: str | None = None,
    *,
    level: int | None = None,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    known: Any = None,
    stability: bool = False,
    copy: bool = False,
    **parameters: Any,
) -> Any:
    """Cluster the cells of an AnnData, in place of `scanpy.tl.leiden`. It needs no graph.

    With the default key it sets ``obs["spc"]`` and ``obs["spc_level_0"]`` onwards, which are
    categories with "-1" for unassigned cells, and their colours. ``obs["spc_probability"]`` is each
    cell's share in its cluster, and ``obsm["spc_membership"]`` that in each cluster. ``uns["spc"]``
    holds the `params`, `n_levels`, and the `level` that ``obs["spc"]`` is.

    Parameters
    ----------
    adata : anndata.AnnData
        The cells.
    use_rep : str, optional
        "X", or a key of `obsm` or `layers`; the default is "X_pca", or without it "X" if that has
        at most 50 columns. With the metric "precomputed" or "affinity" it is a key of `obsp`, and
        the default is scanpy's "distances" or "connectivities".
    key_added : str, optional
        The name of the results: "spc", or "spc_R" with `restrict_to`. Earlier ones are replaced.
    level : int, optional
        The level to write to the main column. Level 0 is the coarsest.
    restrict_to : (str, sequence of str), optional
        A column of `obs`, and some of its categories. Only those cells are clustered, and get names
        such as "3,0" and "3,1". The others keep their category.
    known : str or array-like, optional
        A column of `obs`, or a class for each cell, with a missing value or -1 for unknown. The
        classes spread to all cells. A separate cluster with no known cell gets a number.
    stability : bool, default=False
        Also set ``obs["spc_stability"]`` to the `SPC.stability` of each cell's cluster, and
        ``uns["spc"]["stability"]`` to the value of each cluster.
    copy : bool, default=False
        Annotate a copy, and leave `adata` as it is.
    **parameters : optional
        Parameters of `SPC`.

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
    key_added = "spc" + "_R" * (restrict_to is not None) if key_added is None else key_added
    if not isinstance(key_added, str) or not key_added:
        raise ValueError(f"key_added must be a name, got {key_added!r}")
    if level is not None and known is not None:
        raise ValueError("known labels make a level of their own: give level or known, not both")
    model, (rows, others, prefix) = SPC(**parameters), _parse_restriction(adata, restrict_to)
    use_rep, X = _representation(adata, use_rep, model.metric)
    if restrict_to is not None:
        X = X.iloc[rows] if hasattr(X, "iloc") else X[rows]
        X = X[:, rows] if model.metric in _MATRICES else X
    numbers, classes = _known(adata, known, rows)
    model.fit(X, known=numbers)
    if level is not None:
        model.select(level=level)
    stabilities = model.stability() if flag("stability", stability) else None

    adata = adata.copy() if copy else adata
    earlier, n_levels = adata.uns.get(key_added), len(model.levels_)
    for k in range(n_levels, earlier.get("n_levels", 0) if hasattr(earlier, "get") else 0):
        adata.obs.drop(columns=f"{key_added}_level_{k}", inplace=True, errors="ignore")
        adata.uns.pop(f"{key_added}_level_{k}_colors", None)
    columns = {key_added: model.level_} | {f"{key_added}_level_{k}": k for k in range(n_levels)}
    colours = model_colours(model)
    for column, k in columns.items():
        labels = model.levels_[k]
        names = class_names(classes * (k == model.level_), labels.max() + 1)
        used = [*list_labels(labels).tolist(), *[-1] * bool(labels.min() < 0)]
        own = np.array([prefix + name for name in (*names, "-1")], dtype=object)
        palette = dict(zip(own[used], colours[k][used].tolist(), strict=True))
        cells = np.array(others, dtype=object)
        palette = dict.fromkeys(np.delete(cells, rows), UNASSIGNED) | palette
        cells[rows] = own[labels]
        adata.obs[column] = pd.Categorical(cells, list(palette))
        adata.uns[f"{column}_colors"] = list(palette.values())
    places = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (adata.n_obs, len(rows)))
    adata.obsm[f"{key_added}_membership"] = csr_matrix(places @ model.membership())
    probabilities = np.full(adata.n_obs, np.nan)
    probabilities[rows] = model.probabilities_
    adata.obs[f"{key_added}_probability"] = probabilities
    # Only what an .h5ad file can hold.
    plain = str | int | float | list | np.generic | np.ndarray
    kept = {name: value for name, value in model.get_params().items() if isinstance(value, plain)}
    adata.uns[key_added] = {
        "params": kept | {"use_rep": use_rep},
        "level": int(model.level_),
        "n_levels": len(model.levels_),
    }
    if stabilities is not None:
        of_cells = np.full(adata.n_obs, np.nan)
        of_cells[rows] = np.r_[stabilities, np.nan][model.labels_]
        adata.obs[f"{key_added}_stability"] = of_cells
        adata.uns[key_added]["stability"] = stabilities
    elif hasattr(earlier, "get") and earlier.get("stability") is not None:
        adata.obs.drop(columns=f"{key_added}_stability", inplace=True, errors="ignore")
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


def _parse_restriction(adata: Any, restrict_to: Any) -> tuple[NDArray, NDArray, str]:
    """Return the rows to cluster, every cell's category, and the prefix of the new names."""
    if restrict_to is None:
        return np.arange(adata.n_obs), np.full(adata.n_obs, ""), ""
    if not isinstance(restrict_to, tuple | list) or len(restrict_to) != 2:
        raise ValueError(f"restrict_to must be (a column, its categories), got {restrict_to!r}")
    key, wanted = restrict_to
    wanted = [str(name) for name in np.atleast_1d(wanted)]
    cells = np.array([str(cell) for cell in _column(adata, key, "restrict_to")], dtype=object)
    if not wanted or not set(wanted) <= set(cells):
        has = ", ".join(sorted(set(cells))[:30])
        raise ValueError(f"restrict_to asks for {wanted}, but obs[{key!r}] has {has}")
    return np.flatnonzero(np.isin(cells, wanted)), cells, "-".join(wanted) + ","


def _known(adata: Any, known: Any, rows: NDArray) -> tuple[NDArray | None, list[str]]:
    if known is None:
        return None, []
    cells = np.asarray(_column(adata, known, "known") if isinstance(known, str) else known, object)
    if cells.shape != (adata.n_obs,):
        raise ValueError(f"known has shape {cells.shape}, but adata has {adata.n_obs} cells")
    return number_classes(cells[rows])


def _column(adata: Any, key: Any, argument: str) -> Any:
    if key not in adata.obs:
        raise ValueError(f"{argument} names {key!r}, but obs has {', '.join(adata.obs) or 'none'}")
    return adata.obs[key]
