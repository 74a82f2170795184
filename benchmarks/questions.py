"""How well the answers after a fit do on the field sets: shares, known labels and novelty."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from spc_gpu import SPC

from .common import DATA, parser_for, publish, table
from .sets import labelled_file

_KNOWN, _DRAWS = 5, 2


def misplaced_auc(model: SPC, y: NDArray) -> float:
    """A point is misplaced if its class is not the commonest in its cluster."""
    held = (model.labels_ >= 0) & (y >= 0)
    labels, classes = model.labels_[held], y[held]
    counts = np.zeros((labels.max() + 1, classes.max() + 1))
    np.add.at(counts, (labels, classes), 1)
    return roc_auc_score(classes == counts.argmax(axis=1)[labels], model.probabilities_[held])


def few_labels(y: NDArray, seed: int, count: int = _KNOWN) -> NDArray:
    rng, known = np.random.default_rng(seed), np.full(len(y), -1)
    for label in np.unique(y[y >= 0]):
        known[rng.permutation(np.flatnonzero(y == label))[:count]] = label
    return known


def held_out(X: NDArray, y: NDArray) -> tuple[float, float]:
    """At a novelty of 0.95: the share of the third largest class, unseen, and of other new rows."""
    is_new = y == np.argsort(-np.bincount(y[y >= 0]))[2]
    is_fitted = ~is_new & (np.random.default_rng(0).random(len(y)) < 0.8)
    is_flagged = SPC().fit(X[is_fitted]).novelty(X[~is_fitted]) > 0.95
    return is_flagged[is_new[~is_fitted]].mean(), is_flagged[~is_new[~is_fitted]].mean()


def main() -> None:
    options, results = parser_for(__doc__).parse_args(), dict[str, Any]()
    warnings.simplefilter("ignore")
    for own in map(labelled_file, sorted(DATA.glob("field/*.npz"))):
        X, (y,) = own.X, own.references
        spread = [SPC().fit(X, known=few_labels(y, seed)).labels_ for seed in range(_DRAWS)]
        accuracy = np.mean([(labels == y)[y >= 0].mean() for labels in spread])
        at_default = misplaced_auc(model := SPC().fit(X), y)
        best = int(np.argmax([own.score(level) for level in model.levels_]))
        aucs = at_default, misplaced_auc(model.select(level=best), y)
        results[own.name] = [*aucs, accuracy, *held_out(X, y)]
    results["Mean"] = np.mean(list(results.values()), axis=0).tolist()
    header = [
        "Set",
        "Misplaced points, AUC",
        "at the best level",
        f"Accuracy with {_KNOWN} labels a class",
    ]
    header += ["Unseen class flagged", "False alarms"]
    rows = [[name, *(f"{value:.3f}" for value in own)] for name, own in results.items()]
    publish(options.output, "questions", table(header, rows), results)


if __name__ == "__main__":
    main()
