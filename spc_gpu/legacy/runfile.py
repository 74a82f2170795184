"""The original program's run file."""

import math
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spc_gpu.legacy.text import read_text

_SPELLINGS = {"Dimentions": "Dimensions", "WriteLables": "WriteLabels"}
_DEFAULTS = {
    "OutFile": "SWout",
    "SWCycles": "2500",
    "PottsSpins": "20",
    "SWFraction": "0.800000",
    "ThresholdTheta": "0.500000",
    "ClustersReported": "12",
    "SusceptColors": "4",
}
# Each changes the original's result, or asks for a file that we do not write.
_UNSUPPORTED = (
    "ClusterMinSizeReported", "DataIsInteraction", "EdgeFile", "ForceChD", "ForceNN",
    "FourPointCorr", "InfMetric", "Lambda", "PrevTempFile", "RandomInitialConfig", "SaveAverages",
    "StopRunAtBreak", "TempStepMul", "Threshold", "ThresholdMax", "ThresholdMin", "ThresholdStep",
    "UseZ", "WriteCorFile", "WriteFPSum",
)  # fmt: skip
_OFF_AT_ZERO = ("ClusterMinSizeReported", "ForceChD", "ForceNN", "Lambda", "ThresholdStep")
_MAX_TEMPERATURES = 10_000
# A value runs to the next key or the end of its line, so a path may hold spaces.
_ENTRY = re.compile(
    r"(?<!\S)(\w+)(?:([|~])(?!\S)|:(?![\\/])\s*?(\S.*?)??(?=[ \t]+\w+[:|~](?!\S)|[ \t]*$))",
    re.MULTILINE,
)


@dataclass(frozen=True)
class RunFile:
    """`values` has "" for a flag that is on, and no entry for one that is off."""

    values: dict[str, str]

    @classmethod
    def read(cls, path: str) -> "RunFile":
        text = read_text(Path(path))
        if not _ENTRY.search(text):
            raise ValueError(f"the run file {path} is empty, or has no `Key: value` entry")
        values = _DEFAULTS | {"RandomSeed": str(int(time.time()))}
        for entry in _ENTRY.finditer(text):
            key, flag, value = entry.groups()
            if (
                not flag
                and not value
                and (below := re.match(r"\s+(\S*[^\s:|~])(?!\S)", text[entry.end() :]))
            ):
                value = below[1]
            for name in {key, _SPELLINGS.get(key, key)}:
                if flag == "~":
                    values.pop(name, None)
                else:
                    values[name] = value or ""
        for key in _UNSUPPORTED:
            if key in values and not (
                key in _OFF_AT_ZERO and re.fullmatch(r"0*\.?0*", values[key])
            ):
                raise ValueError(f"{path}: the key {key} is not supported")
        if "DirectedGrowth" not in values:
            raise ValueError(
                f"{path}: DirectedGrowth| is missing, and running without it is not supported"
            )
        return cls(values)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def text(self, key: str) -> str:
        if not self.values.get(key):
            raise ValueError(f"the run file has no value for {key}")
        return self.values[key]

    def path(self, key: str) -> str:
        text = self.text(key)
        return text[1:-1] if text[0] == text[-1] == '"' and not os.path.exists(text) else text

    def integer(self, key: str, low: int, high: int = 2**31 - 1) -> int:
        """Return the value's leading integer, as C's atoi reads it."""
        found = re.match(r"[-+]?\d+", self.text(key))
        if not found or not low <= int(found[0]) <= high:
            raise ValueError(
                f"{key} must be an integer from {low} to {high}, got {self.text(key)!r}"
            )
        return int(found[0])

    def number(self, key: str, high: float = 1e30) -> np.float32:
        try:
            value = float(self.text(key).split()[0])
        except ValueError:
            value = math.nan
        if not 0 <= value <= high:
            raise ValueError(f"{key} must be a number from 0 to {high:g}, got {self.text(key)!r}")
        return np.float32(value)

    @property
    def seed(self) -> int:
        return self.integer(
            "ForceRandomSeed" if "ForceRandomSeed" in self else "RandomSeed", -(2**63), 2**64 - 1
        )

    def temperatures(self) -> NDArray:
        """Return the temperatures as float32 sums, whose rounding decides if MaxTemp is one."""
        T, top, step = (self.number(key) for key in ("MinTemp", "MaxTemp", "TempStep"))
        if top < T:
            raise ValueError("MinTemp is above MaxTemp")
        rows = []
        while top >= T:
            rows.append(T)
            T += step
            if len(rows) > _MAX_TEMPERATURES:
                raise ValueError(
                    f"TempStep is too small: it gives over {_MAX_TEMPERATURES} temperatures"
                )
        return np.array(rows, dtype=np.float64)

    def sweeps(self) -> tuple[int, int]:
        """Return how many sweeps the original discards and measures at each temperature."""
        cycles, fraction = self.integer("SWCycles", 1), self.number("SWFraction", 1)
        return math.ceil(cycles * (1 - float(fraction))), int(np.float32(cycles) * fraction) + 1
