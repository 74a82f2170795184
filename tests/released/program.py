"""A user's program for release 0.1.0. It uses every documented name and flag, and prints facts.

version-1/program.txt is what releases print. New columns may follow the old ones, and the tree's
values follow the rule. Run it in an empty folder.
"""

import contextlib
import hashlib
import io
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd

import spc_gpu
from spc_gpu import SPC, Graph, Hierarchy, Scan, build_graph, datasets, load, plot, simulate
from spc_gpu.cli import main

matplotlib.use("Agg")


def show(name, value):
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        value = (value.shape, f"{np.nansum(value):.6g}")
    elif isinstance(value, np.ndarray):
        value = (value.shape, hashlib.sha256(value.astype("<i8").tobytes()).hexdigest()[:12])
    print(name, f"{value:.6g}" if isinstance(value, float) else value)


def members(record, names):
    for name in names.split():
        show(f"{type(record).__name__}.{name}", getattr(record, name))


def command(line):
    with contextlib.redirect_stdout(io.StringIO()):
        return main(line.split())


show("version", isinstance(spc_gpu.__version__, str))
show("rings", datasets.make_rings(n_points=60, spread=0.2, random_state=0)[0])
show("cloud", datasets.make_one_cluster(9, n_features=3, distribution="uniform", random_state=1)[0])
show("loaders", [callable(datasets.load_landsat), callable(datasets.load_isolet)])
X, y = datasets.make_two_gaussians(n_points=160, n_features=3, distance=14, random_state=0)

place = {"backend": "cpu", "device": None, "n_jobs": 2, "progress": False}
graph = build_graph(X, 10, "mutual", True, "euclidean", search="exact", **place)
members(graph, "n_points n_edges edges distances couplings length_scale recall")
show("melting", graph.melting_temperature(q=20))
for options in (
    *({"neighbors": rule} for rule in ("union", "delaunay")),
    *({"metric": metric} for metric in ("cosine", "manhattan", "correlation")),
    *({"search": search} for search in ("auto", "kdtree", "blas")),
    {"n_neighbors": 4, "mst": False},
):
    show(options, build_graph(X=X, **options).edges)
show("from_edges", Graph.from_edges(n_points=3, edges=[[2, 1], [0, 1]], couplings=1.0).edges)

T = np.linspace(0, 0.2, 9)
more = {"labeler": "auto", "device": None, "client": None, "progress": False}
scan = simulate(
    graph, T, 20, 40, 5, 2, "random", 3, "cpu", 1, check_equilibration=True, checkpoint="c", **more
)
members(scan, "temperatures magnetization magnetization_squared energy susceptibility")
members(scan, "susceptibility_density magnetization_error susceptibility_error counts")
members(scan, "autocorrelation_time equilibrated connectedness correlation")
members(scan, "q n_sweeps burn_in n_replicas init seed backend")
members(scan.phases, "peaks drops ferromagnetic superparamagnetic paramagnetic")
show("ranges", list(scan.phases.ranges()))
show("labels", scan.labels(temperature=0.05))
show("reweighted", scan.susceptibility_at(temperatures=[0.05, 0.051]))
show("table", list(scan.table())[:9])
scan.save(path="scan.spc")
show("loaded", [isinstance(load(path="scan.spc"), Scan), scan.graph is graph])
show("default sweeps", simulate(graph=graph, temperatures=0.05).counts)

model = SPC(
    n_neighbors=10, neighbors="mutual", mst=True, metric="euclidean", search="auto",
    temperatures="auto", q=20, n_sweeps=60, burn_in=None, n_replicas=1, init="ordered",
    check_equilibration="auto", random_state=0, min_cluster_size=12, selection="auto",
    assign_all=True, backend="auto", labeler="auto", device=None, n_jobs=None, client=None,
    checkpoint=None, progress="auto",
).fit(X, y=None)  # fmt: skip
members(model, "labels_ n_clusters_ n_features_in_")
members(model.scan_, "temperatures counts equilibrated")
show("fitted", [model.probabilities_.shape, model.graph_.n_edges, SPC().fit_predict(X).max()])
show("labels_at", model.labels_at(temperature=0.05))
show("predict", model.predict(X=X[:9] + 0.01))
tree = model.hierarchy_
for name in ("parent", "birth", "melting", "size", "is_leaf"):
    show(name, [getattr(tree, name).dtype.kind, getattr(tree, name).shape == (len(tree),)])
show("root", [int(tree.parent[0]), int(tree.size[0]), tree.min_cluster_size])
show("members", {*tree.members(cluster=1, temperature=0.02)} <= {*tree.members(1)} != set())
show("tree", [isinstance(tree, Hierarchy), list(tree.table()), tree.linkage().shape])
model.save(path="model.spc")
show("loaded", load("model.spc").labels_)
show("leaf", model.select(selection="leaf").n_clusters_ >= 2)
for rule in ("wave_clus", 0.05):
    show(rule, model.select(selection=rule, min_cluster_size=12, assign_all=False).n_clusters_)
for axes in (
    plot.susceptibility(result=scan, ax=None),
    plot.cluster_sizes(result=model, ax=None, n_clusters=2),
    plot.correlations(result=scan, ax=None, temperature=0.05)[1],
    plot.hierarchy(model=model, ax=None),
    plot.points(model=model, ax=None, temperature=0.05),
):
    show("picture", axes.get_ylabel())

frame = pd.DataFrame(X, columns=["a", "b", "c"]).assign(name=[f"p{k}" for k in range(160)], kind=y)
frame.to_csv("in.csv", sep=";", decimal=",", index=False, encoding="cp1251")
np.savez("in.npz", first=X, second=X)
for line in (
    "cluster in.csv --output out --columns 1-3 --exclude c --id-column name --truth-column kind "
    "--header yes --decimal , --delimiter ; --encoding cp1251 --metric euclidean --n-neighbors 9 "
    "--neighbors mutual --search exact --temperatures 0:0.2:9 --q 10 --n-sweeps 30 --burn-in 4 "
    "--n-replicas 2 --random-state 1 --selection auto --min-cluster-size 12 --assign-all "
    "--backend cpu --device 0 --n-jobs 1 --checkpoint run",
    "cluster in.npz -o out --overwrite --key first --standardize --temperatures 0,0.1 --n-sweeps 9",
):
    show("status", command(line))
    show("counts", load("out/model.spc").scan_.counts)
    labels, tree = (list(pd.read_csv(f"out/{name}.csv")) for name in ("labels", "hierarchy"))
    show("columns", [labels[: labels.index("probability") + 1], tree[:7]])
    show("files", [Path("out", name).exists() for name in ("scan.csv", "report.html")])
show("demo", command("demo -o rings --overwrite --backend cpu"))
show("doctor", command("doctor --quick"))

np.savetxt("data", X)
Path("job").write_text(
    "NumberOfPoints: 160 Dimensions: 3 DataFile: data OutFile: old MinTemp: 0 MaxTemp: 0.05 "
    "TempStep: 0.01 SWCycles: 50 KNearestNeighbours: 11 MSTree| DirectedGrowth| WriteLables|"
)
show("legacy", command("legacy job"))
show("spc-cluster", subprocess.call([Path(sys.executable).with_name("spc-cluster"), "job"]))
show("legacy labels", np.loadtxt("old.dg_01.lab").shape)
