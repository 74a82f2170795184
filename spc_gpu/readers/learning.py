"""The text formats of machine learning: libsvm, word2vec, and Weka's ARFF."""

import re
from io import BytesIO

from scipy.sparse import coo_array

from spc_gpu.readers.cells import Body
from spc_gpu.readers.kinds import column_of
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table, names_column
from spc_gpu.readers.text import Text
from spc_gpu.runtime.memory import require_memory

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TYPES = r"\{|numeric|real|integer|string|date"
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*({_TYPES})(.*)")
_VALUE = re.compile(rf"{_QUOTED}|%.*|\{{[^{{}}]*\}}\s*$|[^,\s%]+")
_SPARSE_VALUE = re.compile(rf"\s*(\d+)\s+({_QUOTED}|[^,\s]+)\s*(?:,|$)")


def read_libsvm(text: Text, options: ReadOptions) -> Matrix:
    from sklearn.datasets import load_svmlight_file

    require_memory(8 * text.size, "Reading this libsvm file", "Use a part of it.")
    try:
        X, labels = load_svmlight_file(BytesIO("".join(text.lines()).encode()), multilabel=True)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is not a readable libsvm file ({error})") from error
    classes = Column("class", [",".join(f"{label:.15g}" for label in own) for own in labels])
    return Matrix(X, [classes], notes=["The first column is no feature, but `class`."])


def read_word2vec(text: Text, options: ReadOptions) -> Table:
    n_words, width = map(int, text.head[0].split())
    body = Body(lambda: text.lines(1), 2, " ", width + 1, text.size, quoting=False)
    (words, *cells), lines = body.read([0])
    if len(words) != n_words:
        raise ValueError(f"it should hold {n_words} word2vec vectors, but has {len(words)}")
    features = (Column(str(k), own) for k, own in enumerate(cells, 2))
    return Table([names_column("word", words), *features], lines)


def _unquoted(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if is_quoted else value


def read_arff(text: Text, options: ReadOptions) -> Table | Matrix:
    """Return an ARFF file's data. SciPy's reader would refuse text attributes and sparse rows."""
    rows = ((k, s) for k, line in enumerate(text.lines(), 1) if (s := line.strip()) and s[0] != "%")
    columns, absent = [], []  # what a sparse row means by leaving an attribute out
    for line, content in rows:
        if content.lower().startswith("@data"):
            break
        if found := _ATTRIBUTE.fullmatch(content):
            kind = {"{": "nominal", "string": "text", "date": "text"}.get(found[2].lower(), "")
            columns.append(Column(_unquoted(found[1]), [], kind))
            absent.append("".join(_VALUE.findall(found[3].strip("}"))[: kind == "nominal"]))
        elif not content.lower().startswith("@relation"):
            raise ValueError(f"row {line} is not an @attribute with a name and a supported type")
    if not (first := next(rows, None)) or not columns:
        raise ValueError("it has no rows after @data")
    if first[1].startswith("{"):
        return _sparse_arff(columns, absent, [first, *rows])

    def with_tabs(line: str) -> str:
        if re.search(r"""['"%{ \t]""", line):  # after the values come a comment, or a weight
            values = (_unquoted(v) for v in _VALUE.findall(line) if v[0] not in "%{")
            return "\t".join(value.replace("\t", " ") for value in values) + "\n"
        return line.replace(",", "\t")

    top, n = first[0], len(columns)
    body = Body(lambda: map(with_tabs, text.lines(top - 1)), top, "\t", n, text.size, quoting=False)
    cells, lines = body.read([k for k, column in enumerate(columns) if column.kind])
    for k, column in enumerate(columns):
        column.cells = ["" if c == "?" else c for c in cells[k]] if column.kind else cells[k]
        named = column_of(column.name, k, column.cells)
        columns[k] = named if named.kind == "index" else column
    return Table(columns, lines)


def _sparse_arff(columns: list[Column], absent: list[str], body: list[tuple[int, str]]) -> Matrix:
    for column, value in zip(columns, absent, strict=True):
        column.cells = [_unquoted(value)] * len(body) if column.kind else []
    features, entries = [k for k, column in enumerate(columns) if not column.kind], []
    for row, (line, content) in enumerate(body):
        inside, closed, _ = content[1:].partition("}")
        try:
            if content[0] != "{" or not closed or _SPARSE_VALUE.sub("", inside).strip():
                raise ValueError
            for number, value in _SPARSE_VALUE.findall(inside):
                if columns[k := int(number)].kind:
                    columns[k].cells[row] = _unquoted(value)
                else:
                    entries.append((float(value.replace("?", "nan")), row, k))
        except (ValueError, IndexError):
            raise ValueError(f"row {line} is not a sparse row of these attributes") from None
    values, *places = zip(*entries or [(0.0, 0, 0)], strict=True)
    return Matrix(
        coo_array((values, places), (len(body), len(columns))).tocsr()[:, features],
        [column for column in columns if column.kind],
        [names_column("attribute", (columns[k].name for k in features))],
        place=lambda row, column: f"row {body[row][0]}, column {features[column] + 1}",
    )
