"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import spc_gpu

from ..support import ROOT

NAMED_TUPLE = {"_asdict", "_replace"}  # public, despite their look
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "spc_gpu").rglob("*.py")
}


def own_imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("spc_gpu"):
            for name in node.names:
                inner = f"{node.module}.{name.name}"
                yield inner if inner in TREES else node.module


def test_no_import_circle_and_few_loose_modules():
    imports = {name: set(own_imports(tree)) - {"spc_gpu"} for name, tree in TREES.items()}
    assert set(TopologicalSorter(imports).static_order()) == TREES.keys()
    assert len(list((ROOT / "spc_gpu").glob("*.py"))) <= 8


def test_functions_import_only_other_peoples_libraries():
    for name, tree in TREES.items():
        for node in ast.walk(tree):
            assert not (isinstance(node, ast.FunctionDef) and list(own_imports(node))), name


def test_no_module_reads_anothers_private_field():
    for name, tree in TREES.items():
        own, read = set(), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                is_own = ast.unparse(node.value) in ("self", "super()")
                (own if is_own else read).add(node.attr)
            own |= {getattr(node, "name", None), getattr(node, "id", None)}
        assert not {f for f in read - own - NAMED_TUPLE if f[0] == "_" and f[1] != "_"}, name


def trace_default_fit():
    """Return the files of the package whose functions a default fit calls."""
    package, files = Path(spc_gpu.__file__).parent, set()
    model, points = spc_gpu.SPC(n_jobs=1), spc_gpu.datasets.make_rings()[0]
    before = sys.getprofile()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        model.fit(points)
    finally:
        sys.setprofile(before)
    own = (path for path in map(Path, files) if path.is_relative_to(package))
    return {path.relative_to(package).as_posix() for path in own}


def test_the_manual_lists_the_steps_of_a_default_fit():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("| Step |")[2].partition("\n\n")[0]
    around_the_method = ("api/", "pipeline/", "runtime/", "search/")
    steps = {file for file in trace_default_fit() if not file.startswith(around_the_method)}
    assert steps == set(re.findall(r"`(\S+\.py)`", table))
