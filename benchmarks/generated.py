"""Labelled sets drawn at random. They outnumber the public ones in the fit of the selection."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial import KDTree
from sklearn.datasets import make_circles, make_moons

from spc_gpu.datasets import make_rings

from . import textbook
from .common import scaled
from .sets import LabelledSet

Labelled = tuple[NDArray, NDArray]


def generated_sets(counts: dict[str, int] | None = None) -> Iterator[LabelledSet]:
    """So many of each kind, or else all."""
    for number, (group, (draw, count)) in enumerate(KINDS.items()):
        rng = np.random.default_rng([5000, number])
        wanted = count if counts is None else counts.get(group, 0)
        for _ in range(scaled(wanted, min(wanted, 3))):
            X, y = draw(rng)
            yield LabelledSet(group, f"{group} {X.shape}", X, [y])


def between(rng: Generator, low: float, high: float) -> float:
    """Uniform on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _seed(rng: Generator) -> int:
    """Lower seeds are left to the checks on fresh draws."""
    return int(rng.integers(5000, 2**31))


def _turn(rng: Generator, d: int) -> NDArray:
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


def _sizes(rng: Generator, k: int, usual: float, unevenness: float) -> NDArray:
    return (usual * np.exp(unevenness * rng.normal(size=k).clip(-2, 2))).clip(10).astype(int)


def _join_samples(parts: list[NDArray]) -> Labelled:
    return np.vstack(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def _with_background(rng: Generator, X: NDArray, y: NDArray) -> Labelled:
    if X.shape[1] > 3 or rng.random() > 0.2:
        return X, y
    noise = rng.uniform(X.min(0), X.max(0), (int(len(X) * rng.uniform(0.01, 0.12)), X.shape[1]))
    return np.vstack([X, noise]), np.r_[y, np.full(len(noise), -1)]


def _spread(rng: Generator, n: int, d: int, law: str) -> NDArray:
    points = rng.normal(size=(n, d))
    if law == "heavy":
        return points * 0.8 / np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    if law == "flat":
        radius = 0.85 * np.sqrt(d + 2) * rng.random((n, 1)) ** (1 / d)
        return points * radius / np.linalg.norm(points, axis=1, keepdims=True)
    return points


def _blobs(
    rng: Generator, sizes: NDArray, d: int, apart: tuple[float, float], law: str = "normal"
) -> Labelled:
    """Each lies so many deviations `apart` from an earlier one, and no nearer to the others."""
    widths = np.exp(rng.choice([0, 0.2, 0.45]) * rng.normal(size=len(sizes)).clip(-2, 2))
    stretch, span = rng.choice([0, 0.2, 0.5]) / (d / 2) ** 0.3, min(d, int(rng.integers(2, 12)))
    shapes = [w * np.exp(stretch * rng.normal(size=(d, 1))) * _turn(rng, d) for w in widths]
    centres = [np.zeros(d)]

    def deviation(pair: tuple[int, int], way: NDArray) -> float:
        return float(np.mean([np.linalg.norm(shapes[c] @ way) for c in pair]) / np.linalg.norm(way))

    while (new := len(centres)) < len(sizes):
        old, way = int(rng.integers(new)), np.pad(rng.normal(size=span), (0, d - span))
        step = way / np.linalg.norm(way) * deviation((old, new), way) * between(rng, *apart)
        ways = centres[old] + step - np.array(centres)
        lengths = np.linalg.norm(ways, axis=1)
        if all(
            lengths[c] >= apart[0] * deviation((c, new), ways[c]) for c in lengths.argsort()[:4]
        ):
            centres.append(centres[old] + step)
    spreads = [_spread(rng, n, d, law) @ shape for n, shape in zip(sizes, shapes, strict=True)]
    return _join_samples([spread + centre for spread, centre in zip(spreads, centres, strict=True)])


def mixture(rng: Generator) -> Labelled:
    d, k = int(rng.choice([2, 2, 2, 2, 3, 3, 5, 10, 30])), int(between(rng, 2, 32))
    sizes = _sizes(rng, k, between(rng, 25, min(600, 4000 / k)), rng.choice([0, 0.4, 0.9]))
    nearest = rng.uniform(3.1, 5.2) * (d / 2) ** 0.1
    apart = nearest, nearest * between(rng, 1.05, 2.5)
    law = str(rng.choice(["normal", "heavy", "flat"], p=[0.6, 0.25, 0.15]))
    return _with_background(rng, *_blobs(rng, sizes, d, apart, law))


def plain(rng: Generator) -> Labelled:
    d, k = int(rng.choice([2, 2, 3, 8, 25])), int(rng.integers(2, 9))
    usual = between(rng, 12, 400) if rng.random() < 0.96 else between(rng, 2000, 8000)
    return _blobs(rng, _sizes(rng, k, usual, 0.2), d, (12, 30))


def _figure(rng: Generator, n: int) -> NDArray:
    """A blob, disc, box, or a stroke along a line, arc, ring, wave or spiral, about 1 across."""
    kind, t = rng.integers(8), rng.random(n) if rng.random() < 0.7 else np.linspace(0, 1, n)
    if kind == 0:
        return rng.normal(size=(n, 2)) * rng.uniform(0.06, 0.25, 2)
    if kind == 1:
        return (rng.random((n, 2)) - 0.5) * rng.uniform(0.15, 1.3, 2)
    if kind == 2:
        path = np.sqrt(rng.random(n)) * np.exp(2j * np.pi * rng.random(n)) * rng.uniform(0.15, 0.6)
        return np.c_[path.real, path.imag]
    path = (
        2 * t - 1 + 0j,
        np.exp(1j * t * rng.uniform(1.5, 5)),
        np.exp(2j * np.pi * t),
        2 * t - 1 + 0.3j * np.sin(t * rng.uniform(4, 14)),
        np.sqrt(0.05 + t) * np.exp(1j * np.sqrt(0.05 + t) * rng.uniform(5, 11)),
    )[kind - 3] * rng.uniform(0.4, 1.3)
    blur = rng.normal(size=(n, 2)) if rng.random() < 0.6 else rng.uniform(-1.7, 1.7, (n, 2))
    return np.c_[path.real, path.imag] + blur * between(rng, 0.008, 0.07)


def figures(rng: Generator) -> Labelled:
    """Shapes in a plane or slab, each pushed outward until a few spacings keep it clear."""
    k, clearance = int(between(rng, 2, 10)), between(rng, 1, 4)
    parts: list[NDArray] = []
    for n in _sizes(rng, k, between(rng, 70, min(900, 4000 / k)), rng.choice([0, 0.3, 0.6])):
        part, step = _figure(rng, n) @ _turn(rng, 2), 0.04 * _turn(rng, 2)[0] * rng.choice([-1, 1])
        if parts:
            others, own = KDTree(np.vstack(parts)), KDTree(part)
            spacing = max(np.median(t.query(t.data, [6])[0]) for t in (others, own))
            while np.quantile(others.query(part)[0], 0.004) < clearance * spacing:
                part = part + step
        parts.append(part)
    X, y = _join_samples(parts)
    if rng.random() < 0.15:
        X = np.c_[X, rng.normal(size=len(X)) * between(rng, 0.01, 0.05)]
    return _with_background(rng, X, y)


def thin(rng: Generator) -> Labelled:
    n = int(between(rng, 250, 4000))
    if rng.random() < 0.5:
        return make_moons(n, noise=rng.uniform(0.03, 0.11), random_state=_seed(rng))
    return make_circles(n, noise=rng.uniform(0.02, 0.07), factor=0.5, random_state=_seed(rng))


def measurements(rng: Generator) -> Labelled:
    """Classes with a few styles and directions of their own, seen through many noisy features."""
    k, hidden, d = int(between(rng, 2, 25)), int(rng.integers(4, 20)), int(between(rng, 8, 300))
    sizes = _sizes(rng, k, between(rng, 15, min(400, 3000 / k)), rng.choice([0, 0.4, 0.8]))
    centres = rng.normal(size=(k, hidden)) * rng.uniform(3.2, 7) / np.sqrt(hidden)
    parts, variety = [], rng.choice([0, 0.3, 0.45]) * centres.std()
    for n, centre in zip(sizes, centres, strict=True):
        spread = rng.normal(size=(n, hidden)) * np.exp(0.3 * rng.normal(size=(n, 1)))
        scales = 1.5 * between(rng, 0.7, 1.4) / np.sqrt(np.arange(1, hidden + 1))
        styles = rng.normal(size=(rng.integers(1, 4), hidden)) * variety
        parts.append(centre + rng.choice(styles, n) + spread * scales @ _turn(rng, hidden))
    Z, y = _join_samples(parts)
    X = Z @ rng.normal(size=(hidden, d)) / np.sqrt(d)
    X = (X, np.tanh(X / X.std()) * X.std(), X.clip(0) * 1.5)[rng.integers(3)]
    return X + rng.normal(size=X.shape) * between(rng, 0.3, 1.6) / d**0.25, y


def cloud(rng: Generator) -> Labelled:
    """Of any elongation, skew and size."""
    n = int(between(rng, 30, 6000) if rng.random() < 0.97 else between(rng, 10_000, 60_000))
    d = int(rng.choice([1, 1, 2, 2, 2, 2, 3, 3, 5, 10, 30, 100] if n < 6000 else [1, 2, 2, 3, 5]))
    law = rng.choice(["normal", "normal", "uniform", "uniform", "lognormal", "exponential", "t"])
    X = rng.standard_t(4, (n, d)) if law == "t" else getattr(rng, law)(size=(n, d))
    X[:, 0] *= rng.choice([1, 1, 3, 10, 50])
    return X, np.zeros(n, dtype=int)


def compact_in_field(rng: Generator) -> Labelled:
    d, n = int(rng.choice([2, 3, 4, 6, 10])), int(between(rng, 1500, 8000))
    compact = rng.normal(size=(int(between(rng, 60, 300)), d)) * between(rng, 0.03, 0.1)
    return _join_samples(
        [rng.normal(size=(n, d)), compact + rng.normal(size=d) * rng.uniform(0.3, 1)]
    )


def many_small(rng: Generator) -> Labelled:
    """Unit vectors in groups of very unequal size, as of faces."""
    d, k = int(rng.choice([16, 32, 48, 128])), int(rng.integers(20, 100))
    sizes = (4 * (1 + rng.pareto(1.1, k))).clip(4, 200).astype(int)
    y = np.repeat(np.arange(k), sizes)
    X = rng.normal(size=(k, d))[y] + rng.normal(size=(len(y), d)) * rng.uniform(0.3, 0.65)
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


def rings(rng: Generator) -> Labelled:
    return make_rings(random_state=_seed(rng))


def tiny_groups(rng: Generator) -> Labelled:
    d, k = int(rng.choice([1, 2, 2, 3, 10, 30])), int(between(rng, 2, 40))
    y = np.repeat(np.arange(k), rng.integers(3, 5 + int(between(rng, 1, 16)), k))
    steps = np.unravel_index(
        rng.permutation(2 * k)[:k], [int((2 * k) ** (1 / min(d, 4))) + 1] * min(d, 4)
    )
    centres = np.pad(np.transpose(steps), ((0, 0), (0, max(0, d - 4))))
    return centres[y] * between(rng, 25, 80) + rng.normal(size=(len(y), d)), y


def rare_group(rng: Generator) -> Labelled:
    d, size = int(rng.choice([2, 3, 10, 40])), int(between(rng, 8, 40))
    cloud = rng.normal(size=(int(between(rng, 500, 6000)), d))
    return _join_samples([cloud, rng.normal(size=(size, d)) + np.eye(d)[0] * between(rng, 12, 30)])


def overlapping(rng: Generator) -> Labelled:
    """A few Gaussians whose shallow density dips only many points show."""
    k, n = int(rng.integers(2, 5)), int(between(rng, 600, 30_000))
    X, y = rng.normal(size=(n, int(rng.choice([2, 2, 3, 6])))), np.arange(n) % k
    X[:, :2] += np.c_[y % 2, y // 2] * rng.uniform(2.9, 4) * (30_000 / n) ** 0.06
    return X, y


def _textbook(shape: Callable[[Generator, int], Labelled], rng: Generator) -> Labelled:
    return shape(rng, int(rng.choice([500, 500, 700, *textbook.SIZES])))


KINDS: dict[str, tuple[Callable[[Generator], Labelled], int]] = {
    "mixtures": (mixture, 160),
    "figures": (figures, 100),
    "measurements": (measurements, 120),
    "thin": (thin, 20),
    "plain": (plain, 100),
    "rings": (rings, 50),
    "compact": (compact_in_field, 20),
    "small": (many_small, 20),
    "tiny": (tiny_groups, 100),
    "rare": (rare_group, 20),
    "overlapping": (overlapping, 50),
    "clouds": (cloud, 900),
    # A background is no cluster, and the square is a cloud.
    **{f"textbook {own.__name__}": (partial(_textbook, own), 40) for own in textbook.SHAPES[:6]},
}
