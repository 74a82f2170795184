"""Builds a manylinux wheel into dist/, with no container. `make wheel` installs what it needs.

Zig's Clang links against glibc 2.28 and brings its own C++ runtime, whatever this system has.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

GLIBC = "2.28"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("dist"))
    output, machine = parser.parse_args().output, platform.machine()
    with tempfile.TemporaryDirectory() as scratch:
        compiler = Path(scratch, "c++")
        target = f"{machine}-linux-gnu.{GLIBC}"
        compiler.write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -m ziglang c++ -target {target} "$@"\n'
        )
        compiler.chmod(0o755)
        tools = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for patchelf
        environment = os.environ | {"CXX": str(compiler), "PATH": tools}

        def run(*arguments: str | Path) -> None:
            subprocess.run([sys.executable, "-m", *arguments], env=environment, check=True)

        run("pip", "wheel", "--no-deps", "--wheel-dir", scratch, Path(__file__).parents[1])
        (built,) = Path(scratch).glob("*.whl")
        policy = f"manylinux_{GLIBC.replace('.', '_')}_{machine}"
        run("auditwheel", "repair", "--plat", policy, "--only-plat", "--wheel-dir", output, built)


if __name__ == "__main__":
    main()
