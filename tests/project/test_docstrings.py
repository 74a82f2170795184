"""Every public name has a numpydoc docstring, with each parameter and an example that runs."""

import doctest
import inspect
import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import spc_gpu
from spc_gpu import datasets, plot

from ..support import need_module, shared


def public_names():
    for module in (spc_gpu, datasets, plot):
        for name in module.__all__:
            yield name, (thing := getattr(module, name))
            for member in vars(thing) if inspect.isclass(thing) else ():
                is_ours = not member.startswith(("_", "set_fit_request"))  # scikit-learn adds it
                if is_ours and callable(getattr(thing, member)):
                    yield f"{name}.{member}", getattr(thing, member)


PUBLIC = dict(public_names())


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_are_described_and_examples_run(name, tmp_path, monkeypatch):
    text = inspect.getdoc(PUBLIC[name])
    described = ", ".join(re.findall(r"^\**([\w, ]+) : ", text, re.M)).split(", ")
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert [p for p in parameters if p not in (*described, "self") and p[0] != "_"] == []
    if name.startswith("load_"):
        monkeypatch.setenv("SPC_GPU_DATA", str(shared("real").parent))
    if name == "annotate":
        need_module("anndata")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    names = {key: getattr(spc_gpu, key) for key in dir(spc_gpu)} | {"np": np}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    pyplot.close("all")
    assert attempted and not failed
