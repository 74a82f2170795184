"""The pretended machine that the doubles share."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np


class Misuse(BaseException):
    """What a real device would punish silently. No `except Exception` can swallow it."""


def require(condition, message):
    if not condition:
        raise Misuse(message)


@dataclass
class State:
    emulator: object
    n_devices: int = 2
    device: int = 0
    stream: object = None
    capacity: int = 1 << 30
    taken_by_others: int = 0  # memory that looks free until an allocation fails
    cugraph_vertex_limit: float = np.inf
    faiss_byte_limit: float = np.inf
    used: int = 0
    busy: set = field(default_factory=set)  # streams with work that nobody has waited for
    events: Counter = field(default_factory=Counter)
    launched_on: set = field(default_factory=set)
    rng: object = field(default_factory=lambda: np.random.default_rng(0))


state = State(None)
