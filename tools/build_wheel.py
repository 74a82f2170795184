"""Builds a manylinux wheel into dist/, with no container. `make wheel` installs what it needs.

auditwheel checks it, and names it for the oldest glibc that it runs on.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("dist"))
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as scratch:
        tools = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for patchelf
        environment = os.environ | {"PATH": tools}

        def run(*arguments: str | Path) -> None:
            subprocess.run([sys.executable, "-m", *arguments], env=environment, check=True)

        run("pip", "wheel", "--no-deps", "--wheel-dir", scratch, Path(__file__).parents[1])
        (built,) = Path(scratch).glob("*.whl")
        run("auditwheel", "repair", "--wheel-dir", output, built)


if __name__ == "__main__":
    main()
