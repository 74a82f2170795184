"""Every name and signature of the doubles, and so of our calls, against the real libraries."""

import ast
import inspect
import os
import re
import types
from pathlib import Path

import pytest

from ..support import need, need_module
from . import doubles


def surface(holder, prefix=""):
    """The dotted name and object of all that a double offers."""
    for name, member in vars(holder).items():
        dunder = name in (
            "__init__",
            "__call__",
            "__enter__",
            "__exit__",
            "__getitem__",
            "__setitem__",
            "__len__",
        )
        if (name.startswith("_") and not dunder) or inspect.ismodule(member):
            continue
        yield prefix + name, member
        if inspect.isclass(member) or isinstance(member, types.SimpleNamespace):
            yield from surface(member, f"{prefix}{name}.")


def parse(parameters):
    """(positional names, all names, required names) of a Python or Cython parameter list."""
    positional, names, required, keyword_only = [], [], [], False
    for part in re.sub(r"\([^()]*\)|\[[^\]]*\]", "", parameters).split(","):
        declaration = part.split("=")[0].split(":")[0].strip()
        keyword_only |= declaration.startswith("*")
        if (
            declaration
            and declaration[0] not in "*/"
            and (name := declaration.split()[-1]) != "self"
        ):
            names.append(name)
            positional += [name] * (not keyword_only)
            required += [name] * ("=" not in part)
    return positional, names, required


def assert_accepts(name, double, real_parameters):
    positional, names, _ = parse(str(inspect.signature(double))[1:-1])
    real_positional, real_names, real_required = parse(real_parameters)
    assert positional == real_positional[: len(positional)], name
    assert set(real_required) <= set(names) <= set(real_names), name


def cupy_parameters(name, real):
    short = name.rpartition(".")[2]
    if found := re.match(rf"[\w.]*{short}\((.*)\)", real.__doc__ or ""):  # as Cython documents them
        return found[1].replace("\\", "")
    return str(inspect.signature(real))[1:-1]


def test_cupy():
    cupy, checked = need_module("cupy"), 0
    made_by_cupy = ("ndarray.__init__", "RawKernel.__init__", "cuda.Graph.__init__")
    for name, double in surface(doubles.cupy):
        if name in made_by_cupy:
            continue
        name, real = name.removesuffix(".__init__"), cupy
        for part in name.split("."):
            real = getattr(real, part)
        if name in doubles.arrays.UFUNCS:
            assert isinstance(real, cupy.ufunc) or name in ("maximum", "minimum"), name
            assert hasattr(real, "at") or not hasattr(double, "at"), name
        elif inspect.isfunction(double) and not re.search("__(enter|exit|[gs]etitem|len)__", name):
            assert_accepts(name, double, cupy_parameters(name, real))
            checked += 1
    assert checked >= 45


@pytest.fixture
def wheels():
    folder = os.environ.get("SPC_GPU_WHEELS")
    need(folder, "SPC_GPU_WHEELS does not name the unpacked faiss-gpu and pylibcugraph wheels")
    return Path(folder)


def test_pylibcugraph(wheels):
    package = wheels / "pylibcugraph"
    exported = (package / "__init__.py").read_text()
    for name, double in surface(doubles.pylibcugraph):
        owner = name.removesuffix(".__init__")
        module = re.search(rf"from pylibcugraph\.(\w+) import [^\n]*\b{owner}\b", exported)[1]
        start = f"def {name}" if name == owner else rf"cdef class {owner}\b.*?def __cinit__"
        if inspect.isfunction(double):
            source = (package / f"{module}.pyx").read_text()
            assert_accepts(name, double, re.search(rf"{start}\((.*?)\):", source, re.S)[1])


def test_faiss(wheels):
    """The stubs give the signatures, and the sources show that this build has the names."""
    package = wheels / "faiss"
    sources = "".join(path.read_text() for path in package.glob("*.py"))
    stubs = ast.parse((package / "__init__.pyi").read_text()).body

    def declarations(scope, name):
        found = [
            n
            for n in scope
            if name in (getattr(n, "name", None), getattr(getattr(n, "target", None), "id", None))
        ]
        return found

    def members(class_name):
        own = declarations(stubs, class_name)
        bases = [base.id for node in own for base in node.bases if isinstance(base, ast.Name)]
        return [member for node in own for member in node.body] + [
            m for b in bases for m in members(b)
        ]

    for name, double in surface(doubles.faiss):
        owner, _, short = name.rpartition(".")
        assert re.search(rf"(def|class) {short}\(|\b{short} = (property|_swigfaiss)", sources), name
        real = declarations(members(owner) if owner else stubs, short)
        assert real, name
        if inspect.isfunction(double):
            assert_accepts(name, double, ast.unparse(real[0].args))


def test_a_drifted_double_is_noticed():
    for drifted in (lambda xb, res: 0, lambda res: 0, lambda res, xb, *, gpu: 0):
        with pytest.raises(AssertionError):
            assert_accepts("search", drifted, "res, xb, int device=-1")
