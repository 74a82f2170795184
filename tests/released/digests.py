"""Digests of a fit's graph, temperatures and integers, as each digests.json holds them."""

import hashlib

import numpy as np


def digest(array):
    # Seven digits leave room for another platform's exp.
    plain = array.astype("<f4" if array.dtype.kind == "f" else "<i8")
    return hashlib.sha256(np.ascontiguousarray(plain).tobytes()).hexdigest()[:16]


def digests_of(model):
    graph, scan = model.graph_, model.scan_
    arrays = {
        "edges": graph.edges,
        "couplings": graph.couplings,
        "temperatures": scan.temperatures,
        "counts": scan.counts,
        "largest": scan._largest,
        "energies": scan._energies,
        "equilibrated": scan.equilibrated,
    }
    return {name: digest(array) for name, array in arrays.items()}
