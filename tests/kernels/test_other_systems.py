import shutil
import subprocess

from ..support import ROOT, need


def test_arm64_gives_the_same_integers_under_emulation(tmp_path):
    tools = ("g++", "aarch64-linux-gnu-g++", "qemu-aarch64")
    need(all(map(shutil.which, tools)), f"this needs {', '.join(tools)}")
    sources = [
        ROOT / "tests/kernels/sweeps.cpp",
        *(ROOT / f"kernels/cpu/targets/{name}.cpp" for name in ("target", "target_portable")),
    ]
    flags = ["-std=c++17", "-O3", "-ffp-contract=off", "-fno-strict-aliasing", "-static"]
    digests = []
    for compiler, runner in ((tools[0], []), (tools[1], [tools[2]])):
        subprocess.run([compiler, *flags, *sources, "-o", tmp_path / "sweeps"], check=True)
        digests += subprocess.check_output([*runner, tmp_path / "sweeps"]).split()
    assert len(digests) == 4 and len(set(digests)) == 1 and digests[0] != b"0"
