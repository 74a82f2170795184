"""Scores `selection="paper"`, which chooses its clusters by the temperature of their borders."""

import warnings

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC
from spc_gpu.datasets import make_rings

from .common import parser_for, publish, scaled, table
from .sets import LabelledSet, public_sets

_MOST_POINTS = 8000
_FIRST_SEED = 1000  # the constants were chosen on lower seeds
_GROUPS = {
    "field": ("field",),
    "real and more-real": ("real", "more-real"),
    "shapes": ("shapes",),
    "more-shapes": ("more-shapes",),
}


def fit(X: NDArray, seed: int = 0) -> SPC:
    return SPC(selection="paper", assign_all=True, random_state=seed).fit(X)


def count_generated() -> dict[str, list[bool]]:
    """Return, for each kind of generated data, whether each draw came out right."""
    seeds = range(_FIRST_SEED, _FIRST_SEED + scaled(100, 1))
    rings = (make_rings(random_state=seed) for seed in seeds)
    rng, clouds = np.random.default_rng(_FIRST_SEED), []
    for turn in range(scaled(100, 2)):
        shape = rng.choice([500, 1000, 2000, 4000]), rng.choice([2, 2, 3, 5, 10])
        clouds.append(rng.random(shape) if turn % 2 else rng.normal(size=shape))
    return {
        "`make_rings()`, with other seeds of the fit: 3 clusters": [
            fit(make_rings()[0], seed).n_clusters_ == 3 for seed in seeds[:20]
        ],
        "Fresh draws of the rings: ARI above 0.9": [
            adjusted_rand_score(y, fit(X).labels_) > 0.9 for X, y in rings
        ],
        "One uniform or Gaussian cloud, in 2 to 10 dimensions: 1 cluster": [
            fit(X).n_clusters_ == 1 for X in clouds
        ],
    }


def score_public(labelled: LabelledSet) -> tuple[float, float]:
    """Return the ARI of the labels and of the best level, on a sample of the set."""
    rows = np.sort(np.random.default_rng(0).permutation(len(labelled.X))[:_MOST_POINTS])
    sample = LabelledSet("", "", labelled.X[rows], [y[rows] for y in labelled.references])
    model = fit(sample.X)
    return sample.score(model.labels_), max(map(sample.score, model.levels_))


def main() -> None:
    options = parser_for(__doc__).parse_args()
    warnings.simplefilter("ignore")
    rows = [[name, f"{sum(right)} of {len(right)}"] for name, right in count_generated().items()]
    sets = public_sets()
    scores = {labelled.name: score_public(labelled) for labelled in sets}
    for name, groups in _GROUPS.items():
        chosen, best = np.mean([scores[s.name] for s in sets if s.group in groups], axis=0)
        rows.append([f"Mean ARI on {name}", f"{chosen:.2f} (best level {best:.2f})"])
    publish(options.output, "borders", table(["Data", "Result"], rows), scores)


if __name__ == "__main__":
    main()
