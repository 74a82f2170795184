"""Runs the notebooks and stores their outputs, kept small, and draws the README's picture."""

import base64
import io
import os
import sys
from pathlib import Path

import nbformat
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image

from spc_gpu import SPC, datasets, plot

ROOT = Path(__file__).parents[1]
_WIDEST = 1100


def smaller(png: bytes) -> bytes:
    image, out = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.thumbnail((_WIDEST, _WIDEST), Image.Resampling.LANCZOS)
    image.quantize(96, Image.Quantize.FASTOCTREE).save(out, "png", optimize=True)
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


def draw_rings() -> None:
    model, figure = SPC().fit(datasets.make_rings()[0]), Figure((13, 3.9), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    plot.points(model, left)
    plot.susceptibility(model, middle)
    plot.hierarchy(model, right)
    figure.savefig(png := io.BytesIO(), format="png")
    (ROOT / "docs" / "rings.png").write_bytes(smaller(png.getvalue()))


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    draw_rings()
    for notebook_path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        refresh(notebook_path)
