"""From an engine's integers to averages, phases and partitions."""

from spc_gpu.scan.record import Scan

__all__ = ["Scan"]  # pickles of release 0.1.0 look for it here
