"""The whole text of a run file or a data file, in any encoding or packing."""

from pathlib import Path
from tempfile import TemporaryDirectory

from spc_gpu.readers.table import ReadOptions
from spc_gpu.readers.text import Text
from spc_gpu.readers.unpacking import unpack
from spc_gpu.runtime.memory import require_memory


def read_text(path: Path) -> str:
    with TemporaryDirectory() as scratch:
        text = Text(unpack(path, Path(scratch), ReadOptions()))
        require_memory(12 * text.size, f"Reading {path}", "Use fewer points.")
        return "".join(text.lines())
