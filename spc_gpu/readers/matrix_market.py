"""Matrix Market files, with the names that 10x Genomics keeps beside them."""

import io
from pathlib import Path

from spc_gpu.readers.table import Column, Matrix, names_column
from spc_gpu.readers.text import read_text
from spc_gpu.runtime.memory import require_memory


def is_matrix_market(text: str) -> bool:
    return text[:100].lstrip().lower().startswith("%%matrixmarket")


def read_matrix_market(text: str, path: Path) -> Matrix:
    from scipy.io import mminfo, mmread

    content = f"{text.strip()}\n".encode()
    try:
        n_rows, n_columns, n_entries, _, field, _ = mminfo(io.BytesIO(content))
        if field == "complex" or n_entries > len(content):
            raise ValueError("its numbers are complex" if field == "complex" else "it is cut short")
        require_memory(
            80 * n_entries + 16 * (n_rows + n_columns), f"Reading {path}", "Use a part of it."
        )
        values = mmread(io.BytesIO(content), spmatrix=False)
    except (ValueError, OverflowError, RuntimeError, IndexError) as error:
        raise ValueError(f"it is not a readable Matrix Market file ({error})") from error
    matrix = Matrix(values)
    matrix.about_rows = _names_beside(path, ("features", "genes"), n_rows, "feature")
    matrix.about_columns = _names_beside(path, ("barcodes",), n_columns, "barcode")
    if matrix.about_columns:
        matrix.notes.append(
            "Its columns are cells, named in barcodes.tsv: --transpose clusters those."
        )
    return matrix


def _names_beside(path: Path, stems: tuple[str, ...], count: int, title: str) -> list[Column]:
    prefix, is_10x, _ = path.name.rpartition("matrix.mtx")
    for name in (f"{prefix}{stem}.tsv{zipped}" for stem in stems for zipped in ("", ".gz")):
        if is_10x and path.with_name(name).is_file():
            lines = read_text(path.with_name(name), None, []).strip("\n").split("\n")
            if len(lines) == count:
                return [names_column(title, (line.split("\t")[:2][-1] for line in lines))]
    return []
