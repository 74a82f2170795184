"""Several files as one data set."""

from pathlib import Path

import numpy as np
from scipy import sparse

from spc_gpu.readers.columns import listed
from spc_gpu.readers.dataset import Dataset
from spc_gpu.readers.table import Column


def join_samples(files: list[Path], parts: list[Dataset]) -> Dataset:
    """Return the files as one data set, with their features matched by name.

    A row without an ID gets its number within its file.
    """
    names = [file.name for file in files]
    names = names if len(set(names)) == len(names) else list(map(str, files))
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("the same file is given twice")
    blocks = [_like(parts[0], files[0], *own) for own in zip(parts, files, strict=True)]
    sizes = [len(part.is_kept) for part in parts]

    def column(role: str) -> Column | None:
        found = [getattr(part, role) for part in parts]
        return found[0] and Column(found[0].name, [cell for own in found for cell in own.cells])

    has_ids = all(part.ids for part in parts)
    numbers = Column("row", [k + 1 for size in sizes for k in range(size)])
    every = [note for note in parts[0].notes if all(note in part.notes for part in parts)]
    some = [
        f"{n}: {note}"
        for n, p in zip(names, parts, strict=True)
        for note in p.notes
        if note not in every
    ]
    weights = [part.weights for part in parts if part.weights is not None]
    return Dataset(
        sparse.vstack(list(map(sparse.csr_array, blocks)), "csr")
        if any(map(sparse.issparse, blocks))
        else np.vstack(blocks),
        column("ids") if has_ids else numbers,
        column("truth"),
        (f"Joined {len(files)} samples.", *every, *some),
        parts[0].feature_names,
        np.concatenate([part.is_kept for part in parts]),
        np.concatenate(weights) if weights else None,
        column("known"),
        Column("sample", np.repeat(np.array(names, dtype=object), sizes).tolist()),
    )


def _like(first: Dataset, first_file: Path, part: Dataset, file: Path) -> np.ndarray:
    ours, theirs = (
        own.feature_names or list(map(str, range(own.X.shape[1]))) for own in (part, first)
    )
    if ours == theirs:
        return part.X
    if sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours):
        odd = listed(sorted(set(ours) ^ set(theirs))) or "repeated names"
        raise ValueError(
            f"{file} and {first_file} differ in their features ({odd}). Name the common ones "
            "with --columns"
        )
    place = {name: k for k, name in enumerate(ours)}
    return part.X[:, [place[name] for name in theirs]]
