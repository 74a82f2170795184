"""Tells a file's format, and opens it as a Table or as a Matrix."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spc_gpu.archive.claims import scratch_folder
from spc_gpu.readers import arrays, clouds, expression, fcs, frames, learning, single_cell
from spc_gpu.readers.delimited import read_delimited
from spc_gpu.readers.edges import is_edge_list, read_edges
from spc_gpu.readers.phylip import is_phylip, read_phylip
from spc_gpu.readers.refusals import refuse_by_name
from spc_gpu.readers.table import Matrix, ReadOptions, Table
from spc_gpu.readers.text import Text
from spc_gpu.readers.unpacking import start_of, unpack

Reader = Callable[[Any, ReadOptions], Table | Matrix]

# A name, suffixes, and a pattern for the start. A format is known by its start; the suffix keeps
# a damaged file from passing as CSV. These readers take a path:
_BY_LIBRARY: tuple[tuple[str, str, bytes, Reader], ...] = (
    ("NumPy", "npy npz", rb"\x93NUMPY|PK(?s:.{28})[^/\0]*\.npy", arrays.read_numpy),
    ("MATLAB", "mat", rb"MATLAB \d\.\d MAT", arrays.read_matlab),
    ("HDF5", "h5 h5ad hdf5", rb"\x89HDF", single_cell.read_hdf5),
    ("Parquet", "parquet pq", rb"PAR1\x15", frames.read_arrow),
    ("Arrow", "arrow feather ipc", rb"ARROW1|FEA1|\xff\xff\xff\xff", frames.read_arrow),
    ("Excel", "xlsx xlsm", rb"PK\x03\x04", frames.read_workbook),
    ("FCS", "fcs lmd", rb"FCS\d\.\d", fcs.read_fcs),
    ("PLY", "ply", rb"ply\r?\nformat|ply\r?\ncomment", clouds.read_ply),
    ("PCD", "pcd", rb"(#.*\n)*(VERSION .*\n)?FIELDS .*\nSIZE", clouds.read_pcd),
)
_LIBSVM = r"(#.*\n)*+([-+\d.,e]+( +(qid|\d+):\S+)+ *(#.*)?\n){2}"
_GEO = r'\s*"?(!series_|!sample_|\^(database|dataset|series|sample|platform))'
# And these a Text:
_OF_TEXT: tuple[tuple[str, str, Reader], ...] = (
    ("mtx", r"\s*%%matrixmarket", single_cell.read_matrix_market),
    ("arff", r"(\s*%.*\n)*+\s*@relation\b", learning.read_arff),
    ("libsvm svm svmlight", _LIBSVM, learning.read_libsvm),
    ("", r"\d+ \d+ *\n(\S*[^\s\d.-]\S*( [-+\d.e]+){2,} *\n)", learning.read_word2vec),
    ("jsonl ndjson json", r'\s*(\[\s*)?(\{\s*"|\[\s*[-\d])', frames.read_json),
    ("gct", r'\s*"?#1\.\d"?\s*\n', expression.read_gct),
    ("soft", _GEO, expression.read_geo),
    ("pcl cdt", r"\s*(.*\tGWEIGHT\b|(.*\n){1,3}EWEIGHT\t)", expression.read_pcl),
)  # fmt: skip


def read_file(path: Path, options: ReadOptions) -> Table | Matrix:
    """Return what the file holds. An edge list, in any format of tables, becomes its matrix."""
    content = _read_format(path, options)
    if options.is_graph and isinstance(content, Table) and is_edge_list(content):
        return read_edges(content, options)
    return content


def _read_format(path: Path, options: ReadOptions) -> Table | Matrix:
    with scratch_folder() as scratch:
        plain = unpack(path, scratch, options)
        if options.compensate and (plain.is_dir() or not start_of(plain).startswith(b"FCS")):
            raise ValueError("--compensate is for FCS files")
        if plain.is_dir():
            return _guarded("zarr", single_cell.read_zarr, plain, options)
        suffix, start = plain.suffix[1:].lower(), start_of(plain)
        refuse_by_name(suffix, start)
        known = [own for own in _BY_LIBRARY if re.match(own[2], start)]
        for name, _, _, read in known or [own for own in _BY_LIBRARY if suffix in own[1].split()]:
            return _guarded(name, read, plain, options)
        text = Text(plain, options.encoding)
        content = _text_reader(text, suffix, options)(text, options)
        if suffix == "mtx":
            single_cell.add_10x_names(content, (path, plain), scratch, options)
        content.notes[:0] = text.notes
        return content


def _text_reader(text: Text, suffix: str, options: ReadOptions) -> Reader:
    for suffixes, start, read in _OF_TEXT:
        if options.is_graph and read is learning.read_word2vec:
            continue  # an edge list may begin with two counts too
        if re.match(start, text.start, re.IGNORECASE) or suffix in suffixes.split():
            return read
    is_matrix = options.is_matrix and not options.is_graph
    is_distances = options.header is None and is_phylip(text, suffix, is_matrix)
    return read_phylip if is_distances else read_delimited


def _guarded(name: str, read: Reader, path: Path, options: ReadOptions) -> Table | Matrix:
    try:
        return read(path, options)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has its own many ways to report damage
        raise ValueError(f"it is not a readable {name} file as given: {error}") from error
