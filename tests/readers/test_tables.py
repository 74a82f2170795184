import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

from spc_gpu.readers.dataset import read_dataset
from spc_gpu.readers.table import ReadOptions

from ..support import need_module

X = np.random.default_rng(0).normal(size=(12, 3)).round(4) * [1, 2048, 1]
NAMES = [f"Zoë {k}" for k in range(12)]
PLAIN = pd.DataFrame(X, columns=["a", "größe", "c"])
FRAME = PLAIN.assign(name=NAMES, kind=["p", "q"] * 6)
CSV = FRAME.to_csv(index=False)


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_dataset(folder / name, ReadOptions(**options))


WITH_NAMES = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "title": "Survey 3, 2024\n\nSecond draft,,,,\n" + CSV,
    "title with a number": "Year,2024,,,\n" + CSV,
    "numbers as names": PLAIN.set_axis(NAMES)
    .set_axis([9, 5, 7], axis=1)
    .to_csv(index_label="name"),
    "blank lines": CSV.replace("\n", "\n\n,,,,\n"),
    "excel's hint": "sep=|\n" + FRAME.to_csv(index=False, sep="|"),
    "no header": FRAME.to_csv(index=False, header=False),
    "named index": PLAIN.set_axis(NAMES).to_csv(),
    "r": PLAIN.set_axis(NAMES).to_csv(sep=" ", index_label=False),
    "units": CSV.replace("kind\n", "kind\n[m],[m],[s],,\n"),
}
WITHOUT_NAMES = {
    "index": PLAIN.to_csv(),
    "index twice": PLAIN.reset_index(names="Unnamed: 0").to_csv(),
    "index and no header": PLAIN.to_csv(header=False),
    "numbered header": pd.DataFrame(X).to_csv(index=False),
    "numbered header and index": pd.DataFrame(X).to_csv(),
    "aligned": "# x y z\n" + "".join(f"{a:10.4f}\t{b:18.10e} {c}  \n" for a, b, c in X),
    "spaces and decimal commas": PLAIN.to_csv(sep=" ", decimal=",", index=False),
    "thousands": "".join(f'{a},"{b:,}",{c}\n' for a, b, c in X),
    "true minus": PLAIN.to_csv(index=False).replace("-", "−"),
    "trailing delimiter": PLAIN.to_csv(index=False).replace("\n", ",\n"),
}


@pytest.mark.parametrize("form", [*WITH_NAMES, *WITHOUT_NAMES])
def test_text_as_people_save_it(tmp_path, form):
    dataset = read(tmp_path, (WITH_NAMES | WITHOUT_NAMES)[form])
    np.testing.assert_allclose(dataset.X, X, rtol=1e-10)
    assert form not in WITH_NAMES or dataset.ids.cells == NAMES


@given(
    values=st.lists(
        st.tuples(*[st.floats(-1e9, 1e9).filter(lambda x: x % 1)] * 2), min_size=3, max_size=9
    ),
    style=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]
    ),
    header=st.booleans(),
    index=st.booleans(),
)
def test_a_table_is_read_exactly_or_called_ambiguous(
    tmp_path_factory, values, style, header, index
):
    text = pd.DataFrame(values, columns=["u", "v"]).to_csv(
        sep=style[0], decimal=style[1], header=header, index=index and header and style[0] != " "
    )
    try:
        np.testing.assert_array_equal(read(tmp_path_factory.mktemp("table"), text).X, values)
    except ValueError as error:
        assert "ambiguous" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n\n3,\n5,6\n", r"row 4, column 2 \('b'\) is a missing value"),
        ("1,NA\n3,4\n5,6\n", "row 1, column 2 is a missing value"),
        ("1.5,2\n#DIV/0!,4\n5,6\n", "row 2, column 1 is not a finite number"),
        ("#REF!,2\n3,4\n5,6\n", "row 1.*column 1"),
        ("a,b\n1,2\n3,4\n1_0,inf\n", "row 4, column 1"),
        ("a,b\n1,<2\n<3,<4\n5,6\n7,8\n9,1\n", r"row 3, column 1 \('a'\)"),
        ("1,<2,3\n<4,<5,<6\n7,8,9\n1,2,3\n4,5,6\n", "row 1, with '<2' in column 2"),
        ("1,2,3\n4,5\n6,7,8\n", "row 2 has 2 cells.*column 3"),
        ("4,5\n1,2,3\n6,7,8\n", "row 1 has 2 cells"),
        ("a;b\n1.234;5\n17;6\n", "row 2, column 1.*ambiguous.*--decimal"),
        ("a;b\n1.5;5\n1,7;6\n", "mixes decimal marks"),
        ("size\n1,5\n2,5\n", "row 1 has one name"),
        ("400,410,420\n0.1,0.2,0.3\n0.4,0.5,0.6\n", "header or data"),
        ("n,a\nx,1\ny,2\nTotal,3\n", "row 4 looks like a total"),
        ("a,b\nx,y\n", "no numeric column"),
        ("", "empty"),
        (b"\x1f\x8bbroken", "gzip"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_doubt_is_an_error_with_its_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_options_settle_doubt_and_choose_columns(tmp_path):
    assert read(tmp_path, "a;b\n1.234;5\n17;6\n", decimal=",").X[0, 0] == 1234
    assert read(tmp_path, "400,410,420\n0.1,0.2,0.3\n", header=True).X.shape == (1, 3)
    assert read(tmp_path, "size\n1,5\n2,5\n", delimiter=";").X.tolist() == [[1.5], [2.5]]
    assert read(tmp_path, "id,x\nЯ,1\n".encode("cp1251"), encoding="cp1251").ids.cells == ["Я"]
    assert read(tmp_path, "id,x\n007,1\n8,2\n").ids.cells == ["007", "8"]
    assert read(tmp_path, "id,x\n0.5,1\n0.7,2\n").X.shape == (2, 2)
    dataset = read(
        tmp_path, CSV, columns=["1-3"], exclude=["a"], truth_column="kind", id_column="4"
    )
    assert dataset.notes == (
        "Used 2 columns: größe, c",
        "Left out: a (not chosen), name (ID), kind (truth)",
    )
    with pytest.raises(ValueError, match="no column 'z'"):
        read(tmp_path, CSV, columns=["z"])
    with pytest.raises(ValueError, match="row 2, column 4"):
        read(tmp_path, CSV, columns=["name"])


def test_a_matrix_keeps_a_first_column_that_counts(tmp_path):
    matrix = np.abs(np.subtract.outer(range(6), range(6)))
    for text in (
        pd.DataFrame(matrix).to_csv(),
        pd.DataFrame(matrix).to_csv(index=False, header=False),
    ):
        np.testing.assert_array_equal(read(tmp_path, text, is_matrix=True).X, matrix)


def write_matlab_73(path):
    with need_module("h5py").File(path, "w", userblock_size=512) as file:
        file["points"] = X.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


BINARY = {
    "a.npy": lambda path: np.save(path, X),
    "a.npz": lambda path: np.savez(path, points=X, y=np.arange(12)),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(X)),
    "a.mat": lambda path: io.savemat(path, {"points": X, "rate": 3, "y": np.arange(12)}),
    "v73.mat": write_matlab_73,
    "a.parquet": lambda path: FRAME.set_axis(np.arange(12)[::-1]).to_parquet(path),
    "a.xlsx": lambda path: FRAME.to_excel(path, startrow=2, startcol=1),
}


@pytest.mark.parametrize("name", BINARY)
def test_binary_formats_and_their_damage(tmp_path, name):
    BINARY[name](tmp_path / name)
    found = read_dataset(tmp_path / name, ReadOptions()).X
    np.testing.assert_allclose(found.toarray() if sparse.issparse(found) else found, X, rtol=1e-14)
    content = (tmp_path / name).read_bytes()
    for damaged in (b"", content[: len(content) // 3]):
        with pytest.raises(ValueError, match="not a readable"):
            read(tmp_path, damaged, name)


def test_arrays_that_need_a_choice_or_hold_a_gap(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, first=X, second=np.where(X[4, 1] == X, np.nan, X), y=np.arange(12))
    assert read_dataset(path, ReadOptions(key="first", truth_column="y")).truth.cells[3] == "3"
    for key, message in [
        (None, "first, second.*--key"),
        ("second", "row 5, column 2 is a missing"),
        ("z", "no array"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_dataset(path, ReadOptions(key=key))
    np.save(tmp_path / "objects.npy", np.array([{}]))
    with pytest.raises(ValueError, match="allow_pickle"):
        read_dataset(tmp_path / "objects.npy", ReadOptions())
