"""Opens a file of any supported format, as a Table or as a Matrix."""

import gzip
import io
import warnings
from pathlib import Path

from spc_gpu.readers.arff import is_arff, read_arff
from spc_gpu.readers.binary import BINARY_FORMATS
from spc_gpu.readers.distances import is_phylip, labelled_matrix, read_phylip
from spc_gpu.readers.expression import expression_table
from spc_gpu.readers.layout import table_of
from spc_gpu.readers.matrix_market import is_matrix_market, read_matrix_market
from spc_gpu.readers.table import Matrix, ReadOptions, Table
from spc_gpu.readers.text import read_text, split_rows
from spc_gpu.readers.vectors import table_with_vectors, vector_delimiter


def read_file(path: Path, options: ReadOptions) -> Table | Matrix:
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("xls", "ods"):
        raise ValueError(f".{suffix} is not supported: save it as .xlsx or CSV")
    if suffix not in BINARY_FORMATS:
        notes: list[str] = []
        content = _from_text(read_text(path, options.encoding, notes), path, suffix, options)
        content.notes[:0] = notes
        return content
    load, interpret = BINARY_FORMATS[suffix]
    with open(path, "rb") as file:
        try:
            zipped = path.suffix.lower() == ".gz"
            loaded = load(io.BytesIO(gzip.decompress(file.read())) if zipped else file, options)
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # each library has its own many ways to report damage
            raise ValueError(f"it is not a readable .{suffix} file ({error})") from error
    return interpret(loaded, options)


def _from_text(text: str, path: Path, suffix: str, options: ReadOptions) -> Table | Matrix:
    """A format is known by its content. A suffix keeps a damaged file from passing as CSV."""
    if is_matrix_market(text) or suffix == "mtx":
        return read_matrix_market(text, path)
    if is_arff(text) or suffix == "arff":
        return read_arff(text)
    if table := expression_table(text, suffix):
        return table
    if options.header is None and is_phylip(text, suffix, options.is_matrix):
        return read_phylip(text, options.is_matrix)
    if (mark := vector_delimiter(text)) and (
        table := table_with_vectors(*split_rows(text, options.delimiter or mark))
    ):
        return table
    rows, delimiter = split_rows(text, options.delimiter)
    if options.header is not False and (table := labelled_matrix(rows, delimiter)):
        if not options.is_matrix:
            warnings.warn(
                f"{path} has the same names on its rows and columns. "
                "If it holds distances, use --metric precomputed",
                stacklevel=2,
            )
        return table
    return table_of(rows, options, delimiter, [])
