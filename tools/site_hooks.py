"""Gives the site its pages that do not lie in docs/: the README, the changes and the reference."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import spc_gpu

ROOT = Path(__file__).parents[1]


def _page(name: str) -> str:
    text = (ROOT / name).read_text(encoding="utf-8").replace("(CHANGELOG.md)", "(docs/changes.md)")
    text = re.sub(r"\[([^]]+)\]\((?!docs/|http)[^)]+\)", r"\1", text)  # the site lacks those
    return text.replace("](docs/", "](")


def on_files(files: Any, config: Any) -> Any:
    modules = spc_gpu, spc_gpu.plot, spc_gpu.datasets
    things = [(module, name) for module in modules for name in module.__all__]
    entries = "".join(f"::: {module.__name__}.{name}\n\n" for module, name in things)
    pages = {"index.md": _page("README.md"), "changes.md": _page("CHANGELOG.md")}
    for name, content in (pages | {"reference.md": f"# Reference\n\n{entries}"}).items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("```python no-run", "```python")
