"""Threads for kernels that release the GIL."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def _usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import psutil

    process = psutil.Process()  # Windows has affinities, and macOS has none
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def thread_count(n_jobs: Any) -> int:
    """Return the number of threads. None and -1 mean all cores, -2 all but one, and so on."""
    cores = _usable_cores()
    if n_jobs is None:
        return cores
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a whole number other than 0, got {n_jobs!r}")
    return int(n_jobs) if int(n_jobs) > 0 else max(1, cores + 1 + int(n_jobs))


def map_threads(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    n_threads: int,
    stop: threading.Event | None = None,
) -> list[Result]:
    """Return `work` of each item. An error or Ctrl-C drops the waiting items and sets `stop`."""
    items = list(items)
    if n_threads == 1 or len(items) <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(min(n_threads, len(items)))
    is_interrupted = False
    try:
        return list(pool.map(work, items))
    except KeyboardInterrupt:
        is_interrupted = True  # running items may take seconds, and end by themselves
        raise
    finally:
        if stop is not None:
            stop.set()
        pool.shutdown(wait=not is_interrupted, cancel_futures=True)


def run_interruptibly(work: Callable[[], Result]) -> Result:
    """Return `work()`, run in a thread so that Ctrl-C can interrupt the wait.

    The work itself cannot be stopped. After an interrupt it runs to its end, and its result is
    dropped.
    """
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], 0.1).done:  # on Windows, only a wait that ends hears Ctrl-C
        pass
    return outcome.result()


def spans(length: int, step: int) -> list[slice]:
    """Return the slices that cover a length in steps."""
    step = max(1, step)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Return a context in which BLAS uses one thread, because our own threads share the tiles."""
    return _thread_pools().limit(limits=1, user_api="blas")
