"""The full scan, which measures every observable. It may consist of several runs."""

from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.equilibration import ADAPTIVE, WHOLE, compare_starts
from spc_gpu.sampling.plan import ScanPlan
from spc_gpu.sampling.resolving import resolve_transitions
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.temperatures import choose_temperatures
from spc_gpu.scan.record import Scan


def run_full_scan(
    graph: Graph,
    plan: ScanPlan,
    engine: Engine,
    resources: Resources,
    checkpoint: Checkpoint | None,
) -> tuple[Scan, Scan | None]:
    """Return the scan, and the scan from the opposite start if the two were compared."""
    scanner = Scanner(graph, plan.sweeps.q, engine, resources)
    temperatures = plan.temperatures
    if temperatures is None:
        temperatures = choose_temperatures(scanner, plan.sweeps)
    scan = scanner.scan(temperatures, plan.sweeps, checkpoint)
    if plan.resolve:
        scan = resolve_transitions(scanner, scan, plan.sweeps, checkpoint)
    if not plan.check_starts:
        return scan, None
    return compare_starts(scanner, scan, ADAPTIVE if plan.is_adaptive else WHOLE, checkpoint)
