"""Each figure that the paper prints, beside ours and the baselines that libraries offer."""

import warnings
from collections.abc import Iterator
from itertools import chain, product, repeat

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, Graph, build_graph, datasets, simulate
from spc_gpu.report.scores import purity

from .common import DATA, parser_for, publish, real_set, table

Row = list[str]


def large_only(labels: NDArray, min_size: int) -> NDArray:
    return np.where(np.bincount(labels + 1)[labels + 1] >= min_size, labels, -1)


def row(what: str, printed: str, labels: NDArray, y: NDArray) -> Row:
    sizes = np.sort(np.bincount(labels + 1)[1:])[::-1]
    sizes = sizes[sizes > 0]
    found = "/".join(map(str, sizes[:4])) + f" and {len(sizes) - 4} more" * (len(sizes) > 4)
    shares = [f"{purity(y, labels):.1%}" if len(sizes) else "", f"{(labels >= 0).mean():.1%}"]
    return [what, printed, found or "no cluster", *shares]


def fact(what: str, printed: str, found: object) -> Row:
    return [what, printed, str(found), "", ""]


def at_temperature(graph: Graph, T: float, min_size: int, q: int = 20) -> NDArray:
    return large_only(simulate(graph, T, q, n_sweeps=2000).labels(T), min_size)


def paper_fit(X: NDArray, n_neighbors: int = 10) -> SPC:
    return SPC(n_neighbors, selection="paper").fit(X)


def levels(
    model: SPC, y: NDArray, printed: list[str], most: int = 8, cores: str = ""
) -> Iterator[Row]:
    """The first levels, `labels_`, and the cores that never split again."""
    cells, last = chain(printed, repeat("")), len(model.levels_) - 1
    for level in sorted({*range(min(most, last)), model.level_}):
        what = f"Level {level} at T = {model.temperatures_[level]:.3f}"
        yield row(
            what + " (`labels_`)" * (level == model.level_), next(cells), model.levels_[level], y
        )
    if cores:
        labels = model.levels_[last]
        leading = {np.bincount(y[labels == own]).argmax() for own in range(labels.max() + 1)}
        yield row(f"The last level, in which {len(leading)} classes have a core", cores, labels, y)
        yield row("The same with `assign_all`", "", model.select(assign_all=True).levels_[-1], y)


def baselines(
    X: NDArray, y: NDArray, min_size: int, single: str = "", complete: str = ""
) -> Iterator[Row]:
    """As in the paper, a linkage is cut where it matches the classes best."""
    yield row("`SPC()` defaults", "", SPC().fit(X).labels_, y)
    for method, printed in (("single", single), ("complete", complete)):
        tree = linkage(X, method)
        counts = np.unique(np.geomspace(2, len(X) - 1, 150).astype(int))
        cuts = [large_only(fcluster(tree, count, "maxclust"), min_size) for count in counts]
        # Unassigned points count as clusters of one.
        best = max(
            cuts,
            key=lambda cut: adjusted_rand_score(y, np.where(cut < 0, -1 - np.arange(len(X)), cut)),
        )
        yield row(f"{method.capitalize()} link, best cut", printed, best, y)
    yield row("HDBSCAN, `min_cluster_size=15`", "", HDBSCAN(15, copy=True).fit_predict(X), y)


def rings() -> Iterator[Row]:
    path = DATA / "original-spc" / "3Conc" / "3Conc.dat"
    X = np.loadtxt(path) if path.exists() else datasets.make_rings()[0]
    y, graph = np.digitize(np.hypot(*X.T), [1.5, 2.5]), build_graph(X, 10, mst=False)
    yield row(
        "Bayes rule on " + ("the authors' points" if path.exists() else "generated points"),
        "2393/1602/805",
        y,
        y,
    )
    yield fact("Estimate of the melting temperature", "0.075", f"{graph.melting_temperature():.3f}")
    yield from levels(paper_fit(X), y, ["2358/1573/779"], 2)
    yield row(
        "Without the spanning tree, T = 0.05", "2358/1573/779", at_temperature(graph, 0.05, 50), y
    )
    graph = build_graph(X, 11)
    for q, printed in ((5, "2349/1569/774"), (20, "2358/1573/779"), (200, "2354/1578/782")):
        T = 0.05 * graph.melting_temperature(q) / graph.melting_temperature(20)
        yield row(
            f"K = 11, q = {q}, T = {T:.3f}",
            printed,
            at_temperature(graph, T, 50, q),
            y,
        )
    yield from baselines(X, y, 50, single="2255/1513/758", complete="fails")


def one_cluster() -> Iterator[Row]:
    for distribution in ("gaussian", "uniform"):
        X, y = datasets.make_one_cluster(distribution=distribution)
        model = paper_fit(X)
        yield row(f"{distribution.capitalize()}, `labels_`", "almost 1000", model.labels_, y)
        yield fact("Its phases", "no superparamagnetic", ", ".join(model.scan_.phases.ranges()))


def smallest_resolvable_distance(dimensions: int) -> float:
    """In steps of 0.25: the median over three draws of where `SPC()` first parts the two."""

    def parts(distance: float, seed: int) -> bool:
        X, y = datasets.make_two_gaussians(2000, dimensions, distance, seed)
        return adjusted_rand_score(y, SPC().fit(X).labels_) > 0.5

    return float(
        np.median([next(L for L in np.arange(2, 40, 0.25) if parts(L, seed)) for seed in range(3)])
    )


def two_gaussians() -> Iterator[Row]:
    X, y = datasets.make_two_gaussians()
    yield from levels(paper_fit(X), y, ["1853/1816, no error"])
    yield from baselines(X, y, 50, single="26% classified")
    dimensions = [2, 10, 100, 1000]
    distances = [smallest_resolvable_distance(D) for D in dimensions]
    beta, alpha = np.polyfit(np.log(dimensions), distances, 1)
    yield fact("L_c at D = 2, 10, 100, 1000", "", ", ".join(map(str, distances)))
    yield fact(
        "L_c = a + b ln D", "a = 2.3 ± 0.3, b = 1.3 ± 0.2", f"a = {alpha:.1f}, b = {beta:.1f}"
    )


def iris() -> Iterator[Row]:
    X, y = load_iris(return_X_y=True)
    T, graph = np.arange(1, 33) * 0.005, build_graph(X, 5)
    scan = simulate(graph, T, n_sweeps=5000)
    yield fact(
        "Peaks of χ",
        "0.1, 0.6",
        ", ".join(f"{t:.3f}" for t in scan.phases.peaks),
    )
    melted = min(t for t in T if np.bincount(scan.labels(t)).max() < 30)
    yield fact("No cluster of 30 points is left from", "0.8", f"{melted:.3f}")
    yield fact(
        "Highest chance that any bond freezes at T = 0.7",
        "",
        f"{-np.expm1(-graph.couplings.max() / 0.7):.2f}",
    )
    yield from levels(paper_fit(X, 5), y, ["80/40", "45/40/38"], 3)
    trials = []
    for k, neighbors, mst, seed in product(
        range(4, 16), ("mutual", "union"), (True, False), range(3)
    ):
        order = np.random.default_rng(seed).permutation(len(X))  # the order decides tied distances
        scan = simulate(build_graph(X[order], k, neighbors, mst), T)
        for t in T:
            labels = scan.labels(t)[np.argsort(order)]
            gap = np.abs(np.bincount(labels, minlength=3)[:3] - [45, 40, 38]).sum()
            trials.append(
                (gap, f"K = {k}, {neighbors}, T = {t:.3f}", np.where(labels < 3, labels, -1))
            )
    _, setting, labels = min(trials, key=lambda trial: trial[0])
    yield row(f"Nearest of {len(trials)} settings: {setting}", "45/40/38", labels, y)
    for method, printed in (("single", "101/30/19"), ("complete", "81/39/30")):
        labels = fcluster(linkage(X, method), 3, "maxclust")
        yield row(f"{method.capitalize()} link, cut in three", printed, labels, y)
    yield from baselines(X, y, 10)


def landsat(X: NDArray, y: NDArray) -> Iterator[Row]:
    yield fact("Points", "6437", len(X))
    yield fact(
        "Edges at K = 10, 11",
        "18,388",
        ", ".join(f"{build_graph(X, k).n_edges:,}" for k in (10, 11)),
    )
    model = paper_fit(X)
    yield fact(
        "Peaks of χ", "4 transitions", ", ".join(f"{t:.3f}" for t in model.scan_.phases.peaks)
    )
    yield from levels(model, y, [], 3, "97% pure, from several temperatures")
    yield from baselines(X, y, 20)


def isolet(X: NDArray, y: NDArray) -> Iterator[Row]:
    yield fact(
        "Edges at K = 10, 11",
        "22,471",
        ", ".join(f"{build_graph(X, k).n_edges:,}" for k in (10, 11)),
    )
    model, printed = paper_fit(X, 11), "93% pure, 65% classified"
    partitions = {T: large_only(model.labels_at(T), 10) for T in model.scan_.temperatures}
    T = min(partitions, key=lambda t: abs((partitions[t] >= 0).mean() - 0.65))
    yield row(f"K = 11, T = {T:.3f}, by letter", printed, partitions[T], y)
    letters = np.unique(y)
    reference = linkage([X[y == letter].mean(axis=0) for letter in letters], "single")
    for n_groups in (20, 16, 12):
        groups = fcluster(reference, n_groups, "maxclust")[np.searchsorted(letters, y)]
        yield row(
            f"The same, by {n_groups} groups of similar letters", printed, partitions[T], groups
        )
    yield from levels(paper_fit(X), y, [], 1, printed)
    yield from baselines(X, y, 20)


def list_with_warnings(rows: Iterator[Row]) -> list[Row]:
    """Return the rows, and one more for each distinct warning that computing them raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        listed = list(rows)
    messages = dict.fromkeys(str(own.message) for own in caught)
    return listed + [fact("Warning", "", message) for message in messages]


def main() -> None:
    options = parser_for(__doc__).parse_args()
    parts = {
        "Rings": rings(),
        "One cluster": one_cluster(),
        "Two Gaussians": two_gaussians(),
        "Iris": iris(),
    }
    for name, rows_of in (("landsat", landsat), ("isolet", isolet)):
        data = real_set(name)
        parts[name.upper()] = (
            rows_of(*data) if data else iter([fact("not measured: set SPC_GPU_DATA", "", "")])
        )
    results = {name: list_with_warnings(rows) for name, rows in parts.items()}
    header = ["", "Paper", "Ours", "Purity", "Coverage"]
    text = "\n".join(f"## {name}\n\n{table(header, rows)}" for name, rows in results.items())
    publish(options.output, "paper", text, results)


if __name__ == "__main__":
    main()
