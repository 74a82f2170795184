"""Runs the notebooks and stores their outputs, kept small, and draws the README's picture."""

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

from benchmarks.common import DATA
from spc_gpu import SPC, plot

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


def draw_digits() -> None:
    X, umap = (np.load(DATA / "field" / f"{n}-mnist.npz")["X"] for n in ("image", "umap"))
    model, figure = SPC().fit(X.astype(float)), Figure((13, 5), layout="constrained")
    for ax, level in zip(figure.subplots(1, 2), (model.level_, model.level_ + 3), strict=True):
        plot.points(model.select(level=min(level, len(model.levels_) - 1)), ax, embedding=umap)
        ax.set_title(f"level {model.level_}: {model.n_clusters_} clusters")
        ax.set_axis_off()
    figure.savefig(png := io.BytesIO(), format="png")
    (ROOT / "docs" / "mnist.png").write_bytes(smaller(png.getvalue()))


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["SPC_GPU_DATA"] = str(DATA)
    draw_digits()
    for notebook_path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        refresh(notebook_path)
