"""Refuses a job that cannot fit in memory before it starts."""

from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 128 << 20


def available_bytes() -> int:
    """Return the free memory, within the limits of the container and of the process."""
    import psutil

    available = psutil.virtual_memory().available
    for path in map(Path, _CGROUP_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdigit():
            available = min(available, int(limit) - psutil.Process().memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (most := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            available = min(available, most - process.memory_info().vms)
    return max(available, 0)


def require_memory(needed: int, job: str, advice: str) -> None:
    """Raise a MemoryError that names the job, if `needed` bytes are not available."""
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs about {needed / 2**30:,.1f} GiB of memory, and "
            f"{available / 2**30:,.1f} GiB is available. {advice}"
        )
