"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
from graphlib import TopologicalSorter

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
