"""Installs outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv

import pytest

from ..support import ROOT, need_module


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo(tmp_path, source):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        need_module("auditwheel")
        run(sys.executable, ROOT / "tools" / "build_wheel.py", "-o", tmp_path)
        (target,) = tmp_path.glob("*-manylinux_*.whl")
        assert ("abi3" in target.name) == (sys.version_info >= (3, 12))
    venv.create(tmp_path / "env", with_pip=True)
    scripts = sysconfig.get_path("scripts", vars={"base": tmp_path / "env"})
    if source == "wheel":
        env["PATH"] = scripts  # with no compiler on it
    run(f"{scripts}/pip", "install", "--no-compile", target)
    assert "ok     sweeps" in run(f"{scripts}/spc-gpu", "doctor", "--quick")
    assert "3 (sizes" in run(f"{scripts}/spc-gpu", "demo", "-o", "out")
    assert "usage" in run(f"{scripts}/spc-cluster")
    code = "from spc_gpu.runtime.kernels import *; print(source_folder(), program())"
    shipped = run(f"{scripts}/python", "-c", code)
    assert shipped.startswith(str(tmp_path)) and "draw.cu" in shipped
