"""The formats of the fields that use SPC, as their own tools write them."""

import gzip
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from scipy.spatial.distance import cdist

from spc_gpu import SPC, build_graph
from spc_gpu.cli.scaling import warn_if_one_column_decides
from spc_gpu.readers import cells as cells_module
from spc_gpu.readers.dataset import read_dataset
from spc_gpu.readers.table import ReadOptions

from ..support import blobs, case, need_module

X = np.random.default_rng(0).normal(size=(12, 3)).round(3)
IDS, NAMES, KINDS = [f"g{k}" for k in range(12)], ["GSM1", "GSM2", "GSM3"], ["a", "b"] * 6
FRAME = pd.DataFrame(X, IDS, NAMES)
D = cdist(X, X).round(4)


def read(folder, content, name="data.txt", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_dataset(folder / name, ReadOptions(**options))


def lines(layout, separator="\t"):
    return "".join(
        layout.format(id=i, kind=k % 2, k=k, values=separator.join(map(str, row))) + "\n"
        for k, (i, row) in enumerate(zip(IDS, X, strict=True))
    )


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


HEAD, BODY = "\t".join(NAMES), lines("{id}\t{values}")
ARFF = "% note\n@RELATION r\n@attribute 'the name' string\n@attribute GSM1 REAL\n"
ARFF += '@attribute GSM2 integer [0, 9]\n@attribute "GSM3" numeric\n@attribute kind {0, 1}\n@data\n'
NAMED = {
    "a.gct": f"#1.2\n12\t3\nName\tDescription\t{HEAD}\n" + lines("{id}\t{k}\t{values}"),
    "b.gct": f"#1.3\n12\t3\t2\t1\nid\tentrez\tlm\t{HEAD}\ndose\tna\tna\t1\t1\t5\n"
    + lines("{id}\t{k}\t{kind}\t{values}"),
    "a.pcl": f"UID\tNAME\tGWEIGHT\tGORDER\t{HEAD}\n"
    "EWEIGHT\t\t\t\t1\t1\t1\nEORDER\t\t\t\t1\t2\t3\n" + lines("{id}\tn\t1\t{k}\t{values}"),
    "cdt.txt": f"GID\tORF\tNAME\tGWEIGHT\t{HEAD}\n"
    "AID\t\t\t\tA0X\tA1X\tA2X\nEWEIGHT\t\t\t\t1\t1\t1\n"
    + lines("GENE{k}X\t{id}\t{k}\t1.0\t{values}"),
    "series.txt": f'!Series_title\t"t"\n\n!Sample_characteristics_ch1\t"dose: 1"\t"dose: 1"\t'
    f'"dose: 5"\n!series_matrix_table_begin\n"ID_REF"\t{HEAD}\n{BODY}!series_matrix_table_end\n',
    "gds.soft": "^DATASET = GDS1\n"
    + "".join(
        f"^SUBSET = s\n!subset_description = {d}\n!subset_sample_id = {s}\n!subset_type = dose\n"
        for d, s in ((1, "GSM1,GSM2"), (5, "GSM3"))
    )
    + f"#ID_REF = probe\n!dataset_table_begin\nID_REF\tIDENTIFIER\t{HEAD}\tGene ID\n"
    + lines("{id}\tx\t{values}\t{k}")
    + "!dataset_table_end\n",
    "family.soft": "^PLATFORM = GPL1\n!platform_table_begin\nID\tAT\ng0\t5\n!platform_table_end\n"
    + "".join(
        f"^SAMPLE = {name}\n!Sample_characteristics_ch1 = dose: {dose}\n"
        "!sample_table_begin\nID_REF\tVALUE\tP\n"
        + "".join(f"{i}\t{v}\t0.5\n" for i, v in FRAME[name].items())
        + "!sample_table_end\n"
        for name, dose in zip(NAMES, (1, 1, 5), strict=True)
    ),
    "a.arff": ARFF + lines("'{id}', {values},{kind} % row", ","),
    "runs.txt": f"name\t\t{HEAD}\n" + BODY.replace("g1\t", "g1\t\t\t"),
    "r.tsv": FRAME.to_csv(sep="\t", index_label=False),
}


@pytest.mark.parametrize("name", NAMED)
@pytest.mark.parametrize("form", ["plain", "zipped", "windows"])
def test_text_formats_keep_values_and_names(tmp_path, name, form):
    content = (
        NAMED[name].replace("\n", "\r\n").encode("utf-16")
        if form == "windows"
        else NAMED[name].encode()
    )
    if form == "zipped":
        content, name = gzip.compress(content), f"{name}.gz"
    dataset = read(tmp_path, content, name)
    np.testing.assert_array_equal(dataset.X, X)
    assert (dataset.ids.cells, dataset.feature_names) == (IDS, NAMES)
    flipped = read(tmp_path, content, name, transpose=True)
    np.testing.assert_array_equal(flipped.X, X.T)
    assert (flipped.ids.cells, flipped.feature_names) == (NAMES, IDS)


@pytest.mark.parametrize("name", ["b.gct", "series.txt", "gds.soft", "family.soft"])
def test_what_a_file_says_of_its_samples_can_be_the_truth(tmp_path, name):
    assert read(tmp_path, NAMED[name], name, transpose=True, truth_column="dose").truth.cells == [
        "1",
        "1",
        "5",
    ]


def test_a_row_can_be_the_truth_of_a_transposed_table(tmp_path):
    dataset = read(
        tmp_path, f"gene\t{HEAD}\n{BODY}stage\t1\t2\t2\n", transpose=True, truth_column="stage"
    )
    assert dataset.truth.cells == ["1", "2", "2"] and dataset.X.shape == (3, 12)


def test_sparse_arff(tmp_path):
    dataset = read(tmp_path, ARFF + "{0 'a, b', 1 2.5, 4 1}\n{3 7}\n", truth_column="kind")
    assert dataset.X.toarray().tolist() == [[2.5, 0, 0], [0, 0, 7]] and dataset.truth.cells == [
        "1",
        "0",
    ]


@pytest.mark.parametrize("separator", ["\t", ",", ";", " "])
@pytest.mark.parametrize("form", ["plain", "comment below", "delimiter at the end"])
def test_rs_header_has_no_name_for_the_row_numbers(tmp_path, separator, form):
    text = FRAME.set_axis(range(3, 27, 2)).to_csv(sep=separator, index_label=False)
    if form == "comment below":
        text = text.replace("\n", "\n# made: today\n", 1)
    elif form != "plain":
        text = text.replace("\n", separator + "\n")
    dataset = read(tmp_path, text)
    np.testing.assert_array_equal(dataset.X, X)
    assert dataset.feature_names == NAMES and dataset.ids.cells[:2] == ["3", "5"]


def test_a_gap_between_tabs_is_not_a_run_of_them(tmp_path):
    dataset = read(tmp_path, "a\tb\tc\n1\t\t3\n4\t5\t6\n\t\t\n7\t8\t9\n", skip_missing=True)
    assert dataset.kept.tolist() == [False, True, False, True] and dataset.X.tolist() == [
        [4, 5, 6],
        [7, 8, 9],
    ]


@pytest.mark.parametrize(
    "name",
    [
        "CustomerID",
        "customer_id",
        "customerId",
        "CUSTID",
        "customerid",
        "ID_REF",
        "IdCliente",
        "Patient ID",
        "uuid",
        "Serial Number",
        "SerialNo",
        "S/N",
        "Sl. No",
        "Sr.No.",
        "No.",
        "#",
        "Sample code number",
        "RowNumber",
        "record_nr",
        "case",
        "Order #",
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_identifiers_in_any_spelling(tmp_path, name, suffix):
    frame = FRAME.assign(**{name: 1001 + 10 * np.arange(12)})
    getattr(frame, f"to_{suffix}")(tmp_path / f"a.{suffix}", index=False)
    dataset = read_dataset(tmp_path / f"a.{suffix}", ReadOptions())
    assert dataset.ids.name == name and dataset.feature_names == NAMES


@pytest.mark.parametrize(
    "name", ["lipid", "acid", "number_of_rooms", "body_mass_index", "income", "width"]
)
def test_measurements_that_only_look_like_identifiers(tmp_path, name):
    frame = FRAME.assign(
        **{name: 1001 + 10 * np.arange(12), "copy_number": np.arange(12) % 3, "NO": X[:, 0]}
    )
    assert read(tmp_path, frame.to_csv(index=False)).X.shape == (12, 6)


def test_a_first_column_of_serial_numbers_with_no_header(tmp_path):
    serials = np.random.default_rng(0).integers(10**6, 10**7, (12, 2))
    with pytest.warns(UserWarning, match="column 1.*ID.*--columns"):
        np.testing.assert_array_equal(
            read(tmp_path, FRAME.set_axis(serials[:, 0]).to_csv(header=False)).X, X
        )
    assert read(tmp_path, pd.DataFrame(serials).to_csv(header=False, index=False)).X.shape == (
        12,
        2,
    )


def test_one_column_that_decides_is_named_but_one_that_parts_clusters_is_not():
    with pytest.warns(UserWarning, match="'GSM2' decides nearly all.*--standardize.*--exclude"):
        warn_if_one_column_decides(blobs(200, 3, apart=3)[0] * [1, 500, 1], NAMES)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_if_one_column_decides(blobs(200, 3, apart=30)[0], NAMES)


@pytest.mark.parametrize("form", ["parquet", "lists", "arrays"])
def test_a_column_of_vectors_is_the_features(tmp_path, form):
    frame = pd.DataFrame(
        {"title": IDS, "year": range(2000, 2012), "v": X.tolist() if form == "lists" else list(X)}
    )
    content, name = (
        (frame.to_parquet(), "a.parquet")
        if form == "parquet"
        else (frame.to_csv(index=False), "a.csv")
    )
    dataset = read(tmp_path, content, name)
    np.testing.assert_array_equal(dataset.X, X)
    assert dataset.ids.cells == IDS and "year (beside the vectors)" in dataset.notes[-1]
    assert read(tmp_path, content, name, columns=["year", "v"]).X.shape == (12, 4)


def test_vectors_that_are_missing_uneven_or_several(tmp_path):
    def parquet(**columns):
        return pd.DataFrame(columns).to_parquet(), "a.parquet"

    assert read(tmp_path, *parquet(v=[None, *X[1:]]), skip_missing=True).X.shape == (11, 3)
    with pytest.raises(ValueError, match=r"vectors of 2 to 3 numbers.*--exclude"):
        read(tmp_path, *parquet(v=[X[0, :2], *X[1:]], year=range(12)))
    with pytest.raises(ValueError, match=r"several columns.*--columns"):
        read(tmp_path, *parquet(v=list(X), w=list(X)))


@pytest.mark.parametrize(
    "matrix", [sparse.coo_array(X), X, sparse.coo_array(D), sparse.coo_array((X > 0) * 3)]
)
@pytest.mark.parametrize("name", ["a.mtx", "a.mtx.gz", "a.txt"])
def test_matrix_market(tmp_path, matrix, name):
    io.mmwrite(tmp_path / "a.mtx", matrix)
    content = (tmp_path / "a.mtx").read_bytes()
    found = read(tmp_path, gzip.compress(content) if name.endswith("gz") else content, name).X
    assert sparse.issparse(found) == sparse.issparse(matrix)
    np.testing.assert_array_equal(dense(found), dense(matrix))


def test_the_names_beside_a_10x_matrix(tmp_path):
    io.mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(X))
    (tmp_path / "barcodes.tsv").write_text("\n".join(NAMES))
    (tmp_path / "features.tsv").write_text(lines("ENSG{k}\t{id}\tGene Expression"))
    dataset = read_dataset(tmp_path / "matrix.mtx", ReadOptions(transpose=True, exclude=["GSM2"]))
    assert (dataset.ids.cells, dataset.feature_names) == (["GSM1", "GSM3"], IDS)


def write_h5ad(path, form=np.asarray):
    anndata = need_module("anndata")
    obs, var = (
        pd.DataFrame({"kind": pd.Categorical(KINDS), "n": range(12)}, IDS),
        pd.DataFrame(index=NAMES),
    )
    with anndata.settings.override(allow_write_nullable_strings=True):
        anndata.AnnData(
            form(X), obs, var, obsm={"X_pca": X[:, :2]}, layers={"twice": form(2 * X)}
        ).write_h5ad(path)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata(tmp_path, form):
    write_h5ad(path := tmp_path / "a.h5ad", form)
    for key, expected, names in [
        (None, X, NAMES),
        ("X_pca", X[:, :2], None),
        ("twice", 2 * X, NAMES),
    ]:
        dataset = read_dataset(path, ReadOptions(key=key, truth_column="kind"))
        np.testing.assert_array_equal(dense(dataset.X), expected)
        assert (dataset.ids.cells, dataset.truth.cells, dataset.feature_names) == (
            IDS,
            KINDS,
            names,
        )
    for options, cause in [
        ({"key": "umap"}, "--key: X, X_pca, twice"),
        ({"truth_column": "z"}, "only cell, kind, n"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_dataset(path, ReadOptions(**options))


def phylip(columns, name="{:<10} ".format, wrap=99):
    rows = ([*map(str, D[i, columns(i)])] for i in range(12))
    wrapped = (
        "\n  ".join(" ".join(row[k : k + wrap]) for k in range(0, len(row), wrap)) for row in rows
    )
    return "   12\n" + "".join(f"{name(i)}{row}\n" for i, row in zip(LABELS, wrapped, strict=True))


LABELS = [str(k) for k in (114, 7, 30, 2, 55, 101, 9, 18, 64, 3, 77, 41)]
SQUARE = pd.DataFrame(D, LABELS, LABELS)
MATRICES = {
    "square": phylip(lambda i: slice(None)),
    "wrapped": phylip(lambda i: slice(None), wrap=5),
    "lower": phylip(lambda i: slice(i), "{}\t".format),
    "lower with diagonal": phylip(lambda i: slice(i + 1)),
    "upper": phylip(lambda i: slice(i + 1, None)),
    "scikit-bio": SQUARE.to_csv(sep="\t"),
    "titled": "Distances\t\t\n\n" + SQUARE.to_csv(sep="\t"),
    "delimiter at the end": SQUARE.to_csv(sep="\t").replace("\n", "\t\n"),
    "qiime": SQUARE.to_csv(sep="\t", index_label="#SampleID"),
    "r": SQUARE.to_csv(sep="\t", index_label=False),
    "shuffled columns": SQUARE.iloc[:, ::-1].to_csv(),
    "one triangle": SQUARE.where(np.tri(12) > 0).to_csv(),
}


@pytest.mark.parametrize("form", MATRICES)
def test_labelled_distance_matrices(tmp_path, form):
    dataset = read(tmp_path, MATRICES[form], is_matrix=True)
    np.testing.assert_array_equal(dataset.X, D)
    assert dataset.ids.cells == LABELS


def test_labels_that_differ_between_the_sides_are_never_distances(tmp_path):
    found = read(tmp_path, SQUARE.rename(columns={"7": "8"}).to_csv(), is_matrix=True)
    np.testing.assert_array_equal(found.X, D)
    assert found.ids.cells == LABELS


def test_strict_phylip_names_and_a_forgotten_metric(tmp_path):
    text = phylip(lambda i: slice(None), "E. coli{:>3}".format)
    assert read(tmp_path, text, is_matrix=True).ids.cells[:2] == ["E. coli114", "E. coli  7"]
    with pytest.raises(ValueError, match="--metric precomputed"):
        read(tmp_path, text, "a.dist")
    with pytest.warns(UserWarning, match="--metric precomputed"):
        read(tmp_path, MATRICES["scikit-bio"])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_distance_that_is_negative_by_rounding_is_zero(form):
    matrix = D - 2e-16 * np.eye(12)
    matrix[0, 1] = matrix[1, 0] = -1e-7
    assert build_graph(form(matrix), metric="precomputed").distances[0] == 0 > matrix[0, 1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*NAMED, "a.mtx", "a.h5ad", "a.dist"])
def test_damage_anywhere_is_a_plain_error_or_harmless(tmp_path, name):
    io.mmwrite(tmp_path / "a.mtx", sparse.coo_array(X))
    if name == "a.h5ad":
        write_h5ad(tmp_path / name, sparse.csr_matrix)
    content = (NAMED | {"a.dist": MATRICES["lower"]}).get(name, "").encode() or (
        tmp_path / name
    ).read_bytes()
    for at in range(0, len(content), len(content) // 50):
        for damaged in (
            content[:at],
            content[:at] + content[at + 9 :],
            content[:at] + b"x\t\n" + content[at:],
        ):
            with suppress(ValueError, MemoryError):
                assert read(tmp_path, damaged, name, is_matrix=name == "a.dist").X.ndim == 2
    if name not in (
        "a.pcl",
        "cdt.txt",
        "runs.txt",
        "r.tsv",
        "a.arff",
    ):  # these do not say where they end
        with pytest.raises(ValueError, match=name):
            read(
                tmp_path,
                content[: content.rindex(b"\n", 0, len(content) * 4 // 5)]
                if name != "a.h5ad"
                else content[:999],
                name,
                is_matrix=name == "a.dist",
            )


@pytest.mark.parametrize(
    "row", ["1,2\n", "10\t20\t30\t40\t50\t60\t70\t80\n", "name 0.123456 7.654321\n"]
)
def test_the_memory_guards_estimate_holds(tmp_path, monkeypatch, row):
    estimates = []
    monkeypatch.setattr(cells_module, "require_memory", lambda needed, *a: estimates.append(needed))
    tracemalloc.start()
    read(tmp_path, row * 20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < max(estimates) < 4 * peak


@pytest.mark.filterwarnings("ignore:column 1")
@pytest.mark.parametrize(
    ("name", "options", "shape", "first_id"),
    [
        ("counts.mtx", {}, (60, 12), None),
        ("customerid.csv", {}, (60, 3), "1001"),
        ("id_no_header.data", {}, (60, 3), "1005358"),
        ("embedding_column.parquet", {}, (60, 3), ...),
        ("eweight.pcl", {}, (60, 3), "g0"),
        ("r_write_table_tab.tsv", {}, (60, 3), "1"),
        ("cells.h5ad", {}, (60, ...), ...),
        ("cells.h5ad", {"key": "X_pca"}, (60, ...), ...),
        ("nominal.arff", {}, (60, 3), None),
        ("ranges.arff", {}, (60, 3), None),
        ("series_matrix.txt", {}, (60, 3), "p0"),
        ("double_tab.txt", {}, (60, 3), None),
        ("phylip.dist", {"is_matrix": True}, (30, 30), "t0"),
        ("dm_numeric_labels.tsv", {"is_matrix": True}, (30, 30), "114"),
    ],
)
def test_the_reported_files(name, options, shape, first_id):
    dataset = read_dataset(case(f"files/{name}"), ReadOptions(**options))
    assert all(wanted in (found, ...) for found, wanted in zip(dataset.X.shape, shape, strict=True))
    assert first_id in (dataset.ids and dataset.ids.cells[0], ...)
    assert (
        SPC(metric="precomputed" if options.get("is_matrix") else "euclidean")
        .fit(dataset.X)
        .n_clusters_
        == 3
    )
