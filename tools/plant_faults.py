"""Plants one small fault at a time in the CUDA sources and the device's host code, and says which
the tests in tests/gpu miss. Read each of those: many change no behaviour.

    python -m tools.plant_faults --count 150
"""

import argparse
import ast
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.machinery import SourceFileLoader
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
FILES = (
    "kernels/cuda/*.cu*",
    "spc_gpu/engines/cuda/*.py",
    "spc_gpu/search/device*.py",
    "spc_gpu/cluster/blocks/device_steps.py",
    "spc_gpu/runtime/kernels.py",
)
_SWAPS = [(" + ", " - "), (" - ", " + "), (" * ", " + "), (" < ", " <= "), (" > ", " < ")]
_SWAPS += [(" >= ", " > "), (" <= ", " < "), (" == ", " != "), (" != ", " == "), (" += ", " = ")]
_BOTH = [(re.escape(old), new) for old, new in _SWAPS] + [(r"(?<=[-+] )1\b(?!\.)", "0")]
_CUDA = [(" && ", " || "), (r"__syncthreads\(\);", ""), (r"\bleast\(", "most(")]
_PYTHON = [(" and ", " or "), (r"\bnot (?!in)", ""), (r"\bTrue\b", "False")]
_PYTHON += [(r"\bzeros\(", "empty("), (r"(?<=    )[\w.]+\([^()=]*\)$", "pass")]
_HOST_TESTS = ("sanitizers", "limits", "parity", "residence", "host_code", "first_day")
_KERNEL_SECONDS, _HOST_SECONDS = 70, 240  # a fault that hangs is caught too


class Fault(NamedTuple):
    path: Path
    line: int
    text: str  # of that line, with the fault

    def source(self) -> str:
        lines = self.path.read_text(encoding="utf-8").split("\n")
        return "\n".join([*lines[: self.line - 1], self.text, *lines[self.line :]])


def faults_in(path: Path) -> Iterator[Fault]:
    source, is_python = path.read_text(encoding="utf-8"), path.suffix == ".py"
    nodes = ast.walk(ast.parse(source)) if is_python else ()
    texts = [n for n in nodes if isinstance(n, ast.Constant) and len(str(n.value)) > 25]
    prose = {line for n in texts for line in range(n.lineno, (n.end_lineno or 0) + 1)}
    for number, line in enumerate(source.split("\n"), 1):
        code = (
            "" if number in prose else re.split("#|//" if not is_python else "#", line)[0].rstrip()
        )
        for old, new in _BOTH + (_PYTHON if is_python else _CUDA):
            for found in re.finditer(old, code):
                yield Fault(path, number, code[: found.start()] + new + code[found.end() :])


def sample(count: int, seed: int) -> list[Fault]:
    """The files take turns, so that each has its share."""
    rng, paths = random.Random(seed), sorted(p for pattern in FILES for p in ROOT.glob(pattern))
    by_file = [rng.sample(own := list(faults_in(path)), len(own)) for path in paths]
    return [fault for fault in chain(*zip_longest(*by_file)) if fault][:count]


def passes(arguments: list[Any], env: dict[str, str], seconds: int = _KERNEL_SECONDS) -> bool:
    command, env = [sys.executable, *map(str, arguments)], os.environ | env
    try:
        run = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return False
    return run.returncode == 0


class Trial:
    def __init__(self, folder: Path) -> None:
        self.emulator, scenario, doubles = (
            import_module(f"tests.gpu.{name}") for name in ("emulator", "scenario", "doubles")
        )
        self.whole, self.launched = self.emulator.build(folder, "repeatable"), {}
        for name, part in scenario.PARTS.items():
            with doubles.installed(self.emulator.Emulator(self.whole)) as machine:
                part(machine)
                self.launched[name] = {kernel for kernel, n in machine.kernels.items() if n}

    def outcome(self, fault: Fault) -> str:
        with tempfile.TemporaryDirectory() as folder:
            if fault.path.suffix != ".py":
                return self._of_a_kernel(fault, Path(folder))
            arguments = ["-m", __spec__.name, "--with", fault.path, fault.line, fault.text]
            is_missed = passes(arguments, {"SPC_GPU_EMULATED": str(self.whole)}, _HOST_SECONDS)
            return "MISSED" if is_missed else "caught"

    def _of_a_kernel(self, fault: Fault, folder: Path) -> str:
        for part in ("cuda", "common"):
            shutil.copytree(ROOT / "kernels" / part, folder / part)
        (folder / "cuda" / fault.path.name).write_text(source := fault.source(), encoding="utf-8")
        own = set(re.findall(r"KERNEL (\w+)\(", source))
        parts = [name for name, used in self.launched.items() if own & used or not own]
        only = fault.path.name if own else "*.cu"
        is_barrier = fault.source().count("__sync") < fault.path.read_text("utf-8").count("__sync")
        for kind in ("repeatable", "thread" if is_barrier else "address"):
            (place := folder / kind).mkdir()
            try:
                library = self.emulator.build(
                    place, kind, folder / "cuda", "*.cu" if kind == "thread" else only
                )
            except subprocess.CalledProcessError:
                return "no program"
            wide = ["wide_tables"] * (kind == "repeatable")
            names = [part for part in parts if part != "wide_tables"] + wide
            libraries = os.pathsep.join(map(str, (library, self.whole)))
            if not passes(
                ["-m", "tests.gpu.scenario", libraries, *names], self.emulator.environment(kind)
            ):
                return "caught"
        return "MISSED"


def run_host_tests(fault: Fault) -> int:
    import pytest

    original = SourceFileLoader.get_code

    def get_code(loader: Any, name: str) -> Any:
        if Path(loader.path) == fault.path:
            return compile(fault.source(), loader.path, "exec")
        return original(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[assignment, method-assign]
    files = [f"tests/gpu/test_{name}.py" for name in _HOST_TESTS]
    return pytest.main(["-x", "-q", "-p", "no:cacheprovider", "-m", "not slow", *files])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="these numbers of an earlier run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--with", dest="fault", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fault:
        path, line, text = options.fault
        return run_host_tests(Fault(Path(path), int(line), text))
    faults = dict(enumerate(sample(options.count, options.seed)))
    faults, outcomes = {k: faults[k] for k in options.only or faults}, []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        trial = Trial(Path(folder))
        controls = [ROOT / "kernels/cuda/forest.cuh", ROOT / "spc_gpu/runtime/kernels.py"]
        if set(pool.map(trial.outcome, (Fault(path, 1, "") for path in controls))) != {"MISSED"}:
            raise SystemExit("the tests fail with no fault in them")
        found = pool.map(trial.outcome, faults.values())
        for (k, fault), outcome in zip(faults.items(), found, strict=True):
            outcomes.append(outcome)
            print(k, outcome, f"{fault.path.name}:{fault.line}", fault.text.strip(), flush=True)
    print(f"{outcomes.count('caught')} caught, and {outcomes.count('MISSED')} missed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
