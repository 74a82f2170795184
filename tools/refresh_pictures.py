"""Runs the notebooks and stores their outputs, kept small, and draws the manual's pictures."""

import base64
import io
import os
import sys
from pathlib import Path

import nbformat
import numpy as np
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image
from scipy.cluster.hierarchy import dendrogram
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE

from benchmarks.common import DATA
from spc_gpu import SPC, datasets, plot
from spc_gpu.api.estimator import result_of
from spc_gpu.cluster.blocks.steps import coarsen
from spc_gpu.cluster.domains import find_domains
from spc_gpu.plot.colours import PALETTE, UNASSIGNED
from spc_gpu.runtime.resources import Resources

ROOT = Path(__file__).parents[1]
_WIDEST = 1100


def smaller(png: bytes) -> bytes:
    image, out = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.thumbnail((_WIDEST, _WIDEST), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(out, "png", optimize=True)
    return out.getvalue()


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=900, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # warnings and progress bars name this machine's paths
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for output in cell.get("outputs", ()):
            if png := output.get("data", {}).get("image/png"):
                output.data["image/png"] = base64.b64encode(smaller(base64.b64decode(png))).decode()
    nbformat.write(notebook, path)


def save_picture(figure: Figure, name: str) -> None:
    figure.savefig(png := io.BytesIO(), format="png")
    (ROOT / "docs" / name).write_bytes(smaller(png.getvalue()))


def draw_digits() -> None:
    """Draw the picture of getting-started.md."""
    X, figure = load_digits().data, Figure((7, 5), layout="constrained")
    embedding = TSNE(random_state=0).fit_transform(X)
    plot.points(SPC().fit(X).select(level=2), figure.subplots(), embedding=embedding)
    save_picture(figure, "digits.png")


def draw_magnet() -> None:
    """Draw the susceptibility of the rings, and their clusters in each phase."""
    model = SPC(selection="paper").fit(datasets.make_rings()[0])
    figure = Figure((13, 3.4), layout="constrained")
    curve, *axes = figure.subplots(1, 4, width_ratios=[1.7, 1, 1, 1])
    plot.susceptibility(model.scan_, curve)
    for ax, temperature in zip(axes, (0.01, 0.055, 0.135), strict=True):
        plot.points(model, ax, temperature=temperature).get_legend().remove()
        ax.set_title(f"T = {temperature}")
        ax.set_axis_off()
    save_picture(figure, "magnet.png")


def draw_mnist() -> None:
    X, umap = (np.load(DATA / "field" / f"{n}-mnist.npz")["X"] for n in ("image", "umap"))
    model, figure = SPC().fit(X.astype(float)), Figure((13, 5), layout="constrained")
    for ax, level in zip(figure.subplots(1, 2), (model.level_, model.level_ + 3), strict=True):
        plot.points(model.select(level=min(level, len(model.levels_) - 1)), ax, embedding=umap)
        ax.set_title(f"level {model.level_}: {model.n_clusters_} clusters")
        ax.set_axis_off()
    save_picture(figure, "mnist.png")


def draw_method() -> None:
    """The magnet parts a ring from two touching blobs, and blocks part the blobs."""
    rng = np.random.default_rng(0)
    angle, y = rng.uniform(0, 2 * np.pi, 800), np.arange(1200) % 2
    ring = 3.5 * np.c_[np.cos(angle), np.sin(angle)] + 0.25 * rng.normal(size=(800, 2))
    X = np.r_[ring, np.c_[0 * y + 11, 4.6 * y - 2.3] + rng.normal(size=(1200, 2))]
    model, figure = SPC().fit(X), Figure((13, 3), layout="constrained")
    bonds, axes = result_of(model).read_bonds(Resources()), figure.subplots(1, 4)
    stages = {
        "1. domains": find_domains(bonds, 3, Resources()),
        "2. blocks": coarsen(bonds.neighborhood, Resources()),
    }
    for ax, (title, labels) in zip(
        axes[[0, 1, 3]], (stages | {"5. the cut": model.labels_}).items(), strict=True
    ):
        colours = np.array(PALETTE)[np.unique(labels, return_inverse=True)[1] % len(PALETTE)]
        ax.scatter(*X.T, c=np.where(labels < 0, UNASSIGNED, colours), s=4, linewidths=0)
        ax.set(title=title, aspect="equal")
    tree = model.hierarchy_.linkage()
    dendrogram(
        tree,
        24,
        "lastp",
        ax=axes[2],
        no_labels=True,
        color_threshold=tree[1 - model.n_clusters_, 2],
    )
    axes[2].set_title("3, 4. the tree")
    for ax in axes:
        ax.set_axis_off()
    save_picture(figure, "method.png")


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["SPC_GPU_DATA"] = str(DATA)
    draw_digits()
    draw_magnet()
    draw_mnist()
    draw_method()
    for notebook_path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        refresh(notebook_path)
