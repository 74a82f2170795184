"""`load`: opens what `SPC.save` and `Scan.save` wrote."""

import os
from typing import Any

from spc_gpu.api.checking import check_entries
from spc_gpu.api.estimator import restored
from spc_gpu.archive.container import read_archive
from spc_gpu.archive.records import record_from
from spc_gpu.runtime.naming import exported
from spc_gpu.scan.record import Scan


@exported
def load(path: str | os.PathLike) -> Any:
    """Opens a saved model or scan, of this release or any earlier one.

    Parameters
    ----------
    path : str or path-like
        A file that `SPC.save` or `Scan.save` wrote.

    Returns
    -------
    SPC or Scan
        As it was saved. A model keeps its stored labels.

    Examples
    --------
    >>> SPC().fit(datasets.make_rings()[0]).save("rings.spc")
    >>> load("rings.spc").n_clusters_
    3
    """
    header, arrays = read_archive(path, ("model", "scan"))
    try:
        entries = header["values"] | arrays
        check_entries(entries, header["kind"])
        if header["kind"] == "scan":
            return record_from(Scan, entries)
        return restored(header["parameters"], entries)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: it lacks or misnames {error}") from error
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from error
