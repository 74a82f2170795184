"""Installs outside the checkout. They build twice and use the network, so they run on request."""

import os
import subprocess
import sys
import sysconfig
import venv

import pytest

from ..support import ROOT, need


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo(tmp_path, source):
    need(os.environ.get("SPC_GPU_TEST_INSTALLS"), "set SPC_GPU_TEST_INSTALLS=1 to test installs")

    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
        (target,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    scripts = sysconfig.get_path("scripts", vars={"base": tmp_path / "env"})
    run(f"{scripts}/pip", "install", target)
    assert "3 (sizes" in run(f"{scripts}/spc-gpu", "demo", "-o", "out")
    assert "usage" in run(f"{scripts}/spc-cluster")
    code = "from spc_gpu.runtime.kernels import *; print(source_folder(), program())"
    shipped = run(f"{scripts}/python", "-c", code)
    assert shipped.startswith(str(tmp_path)) and "draw.cu" in shipped
