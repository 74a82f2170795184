"""Files as instruments and their pipelines write them, and the limits of reading."""

import errno
import gzip
import json
import shutil
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, build_graph
from spc_gpu.cli import main
from spc_gpu.readers import unpacking
from spc_gpu.readers.dataset import read_dataset
from spc_gpu.readers.table import ReadOptions

from ..support import assert_same_graph, blobs, case, need_module

EVENTS = np.random.default_rng(0).integers(1000, size=(40, 3))


def read(path, **options):
    return read_dataset(path, ReadOptions(**options))


def fcs(path, events=EVENTS, bits=(16, 16, 16), order="big", mark="/", past=0, **more):
    data = b"".join(
        int(v).to_bytes(b // 8, order) for row in events for v, b in zip(row, bits, strict=True)
    )
    words = {"BYTEORD": "4,3,2,1" if order == "big" else "1,2,3,4", "DATATYPE": "I", "MODE": "L"}
    words |= {
        "PAR": len(bits),
        "TOT": len(events),
        "BEGINDATA": 1024,
        "ENDDATA": 1023 + len(data) + past,
    }
    for k, own in enumerate(bits, 1):
        words |= {f"P{k}N": f"FL{k}", f"P{k}B": own, f"P{k}R": 1024, f"P{k}E": "0,0"}
    text = mark + "".join(f"${k}{mark}{v}{mark}" for k, v in (words | more).items())
    head = "FCS3.0    " + "".join(
        f"{v:8}" for v in (58, 57 + len(text), 1024, words["ENDDATA"], 0, 0)
    )
    path.write_bytes((head + text).ljust(1024).encode() + data)
    need_module("flowio")
    return path


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("24_bit.fcs", ""), ("bad_timestep.fcs", "TIMESTEP"), ("end_off_by_one.fcs", ""),
        ("empty_marker.fcs", "FL1-H, CD4, CD8"),
        ("event_counter.fcs", "Event (clock"), ("hdr_t.fcs", "HDR-T (clock"),
        ("offsets_disagree.fcs", "differently"), ("two_sets.lmd", "data set 1 of 2"),
    ],
)  # fmt: skip
def test_every_fcs_case_holds_the_controls_events(name, note):
    found = read(case(f"instruments/fcs_{name}"))
    np.testing.assert_allclose(found.X, read(case("instruments/fcs_control.fcs")).X, atol=1)
    assert note in " ".join(found.notes)


def test_the_key_chooses_a_data_set():
    assert "data set 2 of 2" in read(case("instruments/fcs_two_sets.lmd"), key="2").notes[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["row_counter.csv", "gene_counts.txt", "degrees.csv", "track.plt", "array_in_group.h5"]
)
def test_the_other_cases_give_their_three_clusters(name, tmp_path, capsys):
    command = ["cluster", str(case(f"instruments/{name}")), "-o", str(tmp_path), "--no-scan"]
    if name == "degrees.csv":
        assert (
            main([*command, "--metric", "haversine"]) == 1
            and "--degrees" in capsys.readouterr().err
        )
    flags = {
        "degrees.csv": ["--metric", "haversine", "--degrees"],
        "row_counter.csv": ["--standardize"],
    }
    assert main(command + flags.get(name, [])) == 0
    labels = pd.read_csv(tmp_path / "labels.csv")["label"]
    assert len(labels) in (60, 150) and adjusted_rand_score(labels.index % 3, labels) == 1


@pytest.mark.parametrize(("name", "words"), [("otu.biom", "BIOM"), ("places.geojson", "GeoJSON")])
def test_two_formats_are_named_under_any_suffix(name, words, tmp_path):
    with pytest.raises(ValueError, match=f"{words}.*To convert"):
        read(shutil.copy(case(f"instruments/{name}"), tmp_path / "data.json"))


@pytest.mark.parametrize("bits", [(16, 16, 16), (24, 24, 24), (16, 32, 24), (32, 16, 64)])
@pytest.mark.parametrize(
    ("order", "mark", "past"), [("big", "/", 0), ("little", "|", 1), ("big", "\f", 1)]
)
def test_any_widths_order_and_delimiter(tmp_path, bits, order, mark, past):
    names = {"P1S": "", "P2S": f"CD4{mark}{mark}8", "P3S": ""}
    found = read(fcs(tmp_path / "a.fcs", EVENTS + 1024, bits, order, mark, past, **names))
    np.testing.assert_array_equal(found.X, EVENTS)
    assert found.feature_names == ["FL1", f"CD4{mark}8", "FL3"]


def test_a_clock_that_runs_over_is_left_out_and_a_rare_marker_is_not(tmp_path):
    events = np.c_[np.arange(400) * 7 % 1000, np.arange(400) % 40 == 5, np.tile(EVENTS[:, 0], 10)]
    assert read(fcs(tmp_path / "a.fcs", events)).feature_names == ["FL2", "FL3"]


@pytest.mark.parametrize(
    "keywords",
    [
        {"SPILLOVER": "2,FL1,FL3,1,0.2,0.1,1"},
        {"SPILL": "2,1,3,1,0.2,0.1,1"},
    ],
)
def test_spillover_is_undone_on_request_and_named_otherwise(tmp_path, keywords):
    dyes = EVENTS // 20 * 10
    path = fcs(
        tmp_path / "a.fcs", np.rint(dyes @ [[1, 0, 0.2], [0, 1, 0], [0.1, 0, 1]]), **keywords
    )
    assert "--compensate" in read(path).notes[0]
    np.testing.assert_allclose(read(path, compensate=True).X, dyes, atol=1e-9)
    with pytest.raises(ValueError, match="no spillover"):
        read(fcs(path), compensate=True)


def test_what_the_instrument_has_subtracted_is_only_reported(tmp_path):
    path = fcs(tmp_path / "a.fcs", EVENTS, DFC1TO3=20, DFC3TO1=10)
    note = " ".join(read(path).notes)
    assert "$DFC1TO3 = 20, $DFC3TO1 = 10" in note and "--compensate" not in note
    np.testing.assert_array_equal(read(path, compensate=True).X, EVENTS)


def test_the_annotations_of_featurecounts_are_no_features():
    assert "Length" not in read(case("instruments/gene_counts.txt")).feature_names


@pytest.mark.parametrize("place", [0, 2])
def test_a_counter_is_the_id_unless_it_is_asked_for(tmp_path, place):
    frame = pd.DataFrame(blobs(30)[0], columns=["a", "b"])
    frame.insert(place, "weight", np.arange(30))
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert read(path).ids.name == "weight" and read(path, columns=["weight", "a"]).X.shape == (
        30,
        2,
    )


def test_10x_gives_genes_alone_unless_asked(tmp_path):
    counts, types = (
        sparse.csc_array(EVENTS.T),
        ["Gene Expression", "Antibody Capture", "Gene Expression"],
    )
    with need_module("h5py").File(tmp_path / "a.h5", "w") as file:
        parts = {name: getattr(counts, name) for name in ("data", "indices", "indptr", "shape")}
        parts |= {"barcodes": [b"c%d" % k for k in range(40)], "features/name": [b"a", b"b", b"c"]}
        for name, own in (parts | {"features/feature_type": np.array(types, "S")}).items():
            file[f"matrix/{name}"] = own
    io.mmwrite(tmp_path / "matrix.mtx", counts)
    (tmp_path / "features.tsv").write_text(
        "".join(f"id\t{n}\t{t}\n" for n, t in zip("abc", types, strict=True))
    )
    for path, more in ((tmp_path / "a.h5", {}), (tmp_path / "matrix.mtx", {"transpose": True})):
        np.testing.assert_array_equal(read(path, **more).X.toarray(), EVENTS[:, [0, 2]])
        assert read(path, feature_types=["all"], **more).feature_names == [*"abc"]
        assert read(path, feature_types=[types[1]], **more).feature_names == ["b"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("place", ["obsm", "obs", "uns"])
def test_an_unrelated_zarr_array_of_an_unknown_type(tmp_path, place):
    anndata, store = need_module("anndata"), tmp_path / "a.zarr"
    with anndata.settings.override(allow_write_nullable_strings=True):
        anndata.AnnData(EVENTS.astype(float)).write_zarr(store)
    (store / place / "odd").mkdir(parents=True)
    name = ".zarray" if (store / "X/.zarray").exists() else "zarr.json"
    odd = json.loads((store / "X" / name).read_text())
    odd["dtype" if name == ".zarray" else "data_type"] = "unheard of"
    (store / place / "odd" / name).write_text(json.dumps(odd))
    if (joined := store / ".zmetadata").exists():
        whole = json.loads(joined.read_text())
        whole["metadata"][f"{place}/odd/{name}"] = odd
        joined.write_text(json.dumps(whole))
    elif "consolidated_metadata" in (whole := json.loads((store / name).read_text())):
        whole["consolidated_metadata"]["metadata"][f"{place}/odd"] = odd
        (store / name).write_text(json.dumps(whole))
    shutil.make_archive(store, "zip", store)
    np.testing.assert_array_equal(read(tmp_path / "a.zarr.zip").X, EVENTS)


def test_numbers_as_text_decimals_and_polars_dates_are_taken():
    X = blobs(40)[0].round(3)
    frame = pd.DataFrame({"a": map(str, X[:, 0]), "b": [Decimal(str(v)) for v in X[:, 1]]})
    assert_same_graph(build_graph(frame), build_graph(X))
    assert_same_graph(SPC().fit(frame).graph_, build_graph(X))
    days = np.arange(40) ** 2
    dated = need_module("polars").DataFrame({"a": X[:, 0], "day": days.astype("M8[D]")})
    with pytest.warns(UserWarning, match="'day'.*count as numbers"):
        assert_same_graph(build_graph(dated), build_graph(np.c_[X[:, 0], days]))


def test_cost_follows_the_columns_in_use(tmp_path):
    rows = (f"0 {2**27 - 9 + k % 3}:1 {2**27}:{k / 100}\n" for k in range(30))
    (path := tmp_path / "a.libsvm").write_text("".join(rows))
    found = read(path)
    assert found.X.shape == (30, 4) and found.feature_names[-1] == str(2**27)


def test_expansion_has_a_limit_and_a_full_disk_is_named(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**6))
    monkeypatch.setattr(unpacking, "_ALWAYS_UNPACKED", 1000)
    with pytest.raises(MemoryError, match="250 times"):
        read(path)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(unpacking, "_copied", full)
    with pytest.raises(OSError, match=r"cannot write.*No space left.*TMPDIR"):
        read(path)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,0.5,\n,,,\nb,c,2,\n",
        "My network\nweight,note,source,target\n0.5,x,a,b\n2,,b,c\n",
        "from;to;strength\na;b;0,5\nb;c;2\n",
    ],
)
def test_an_edge_list_as_a_spreadsheet_saves_it(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    found = read(path, is_graph=True, is_matrix=True).X.toarray()
    assert found.tolist() == [[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]]
