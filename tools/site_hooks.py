"""Gives the site its pages that do not lie in docs/: the README, the changes and the reference."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File
from numpydoc.docscrape import NumpyDocString

import spc_gpu

ROOT = Path(__file__).parents[1]


def _page(name: str) -> str:
    text = (ROOT / name).read_text(encoding="utf-8").replace("(CHANGELOG.md)", "(docs/changes.md)")
    text = re.sub(r"\[([^]]+)\]\((?!docs/|http)[^)]+\)", r"\1", text)  # the site lacks those
    return text.replace("](docs/", "](")


def _entry(title: str, thing: Any, depth: int) -> Iterator[str]:
    """The Markdown of a docstring, and of those of a class's own public members."""
    parts = NumpyDocString(inspect.getdoc(thing) or "")
    yield f"{'#' * depth} {title}"
    if callable(thing):
        shown = [
            p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()
        ]
        arguments = inspect.Signature([p for p in shown if p.name != "self" and p.name[0] != "_"])
        yield f"`{title}{arguments}`"
    yield "\n".join([*parts["Summary"], "", *parts["Extended Summary"]])
    for section in (
        name for name in ("Parameters", "Attributes", "Returns", "Raises") if parts[name]
    ):
        yield f"**{section}**"
        for name, kind, text in parts[section]:
            yield f"- {f'`{name}`, ' * bool(name)}*{kind}*. {' '.join(text)}"
    if parts["Examples"]:
        yield "\n".join(["```python", *parts["Examples"], "```"])
    for name in vars(thing) if inspect.isclass(thing) else ():
        member = None if name.startswith(("_", "set_")) else getattr(thing, name)
        if inspect.isroutine(member) or inspect.isdatadescriptor(member) or hasattr(member, "func"):
            yield from _entry(f"{title}.{name}", member, depth + 1)


def on_files(files: Any, config: Any) -> Any:
    modules = {"": spc_gpu, "plot.": spc_gpu.plot, "datasets.": spc_gpu.datasets}
    entries = "\n\n".join(
        block
        for prefix, module in modules.items()
        for name in module.__all__
        for block in _entry(prefix + name, getattr(module, name), 2)
    )
    pages = {"index.md": _page("README.md"), "changes.md": _page("CHANGELOG.md")}
    for name, content in (pages | {"reference.md": f"# Reference\n\n{entries}"}).items():
        files.append(File.generated(config, name, content=content))
    return files
