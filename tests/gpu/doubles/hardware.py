"""The pretended machine that the doubles share."""

import os
import threading
import weakref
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
    cards: tuple = (80, 80)  # their compute capabilities
    driver: int = 13000  # 0 if there is none
    nvrtc: int = 12
    own: object = field(default_factory=threading.local)  # CUDA keeps these two per thread
    capturing: set = field(default_factory=set)  # threads
    arrays: object = field(default_factory=weakref.WeakValueDictionary)  # by address
    faiss_resources: object = field(default_factory=weakref.WeakSet)  # each holds scratch memory
    capacity: int = 1 << 30
    taken_by_others: int = 0  # memory that looks free until an allocation fails
    cugraph_vertex_limit: float = np.inf
    faiss_byte_limit: float = np.inf
    used: int = 0
    peak: int = 0
    contexts: set = field(default_factory=set)  # the devices that have one
    kernels: Counter = field(default_factory=Counter)  # launches by name
    busy: set = field(default_factory=set)  # streams with work that nobody has waited for
    events: Counter = field(default_factory=Counter)
    launched_on: set = field(default_factory=set)
    rng: object = field(default_factory=lambda: np.random.default_rng(0))
    pid: int = field(default_factory=os.getpid)

    device = property(
        lambda s: getattr(s.own, "device", 0), lambda s, v: setattr(s.own, "device", v)
    )
    stream = property(
        lambda s: getattr(s.own, "stream", None), lambda s, v: setattr(s.own, "stream", v)
    )

    def open_context(self):
        self.contexts.add(self.device)
        self.own.has_context = True

    def count_products(self, count):
        self.events["products"] += count
        self.events["most products"] = max(self.events["most products"], count)


NULL_STREAM = None  # the CuPy double sets it
state = State(None)
