"""The short scan of a default fit, which measures nothing but the bond temperatures."""

from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.distinct import copy_to_host, select_distinct
from spc_gpu.graph.record import Graph, neighborhood_of
from spc_gpu.runtime.arrays import is_on_device, to_host
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import ScanPlan, choose_short_temperatures, plan_short_sweeps
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.bonds import Bonds


def run_short_scan(
    graph: Graph,
    plan: ScanPlan,
    burn_in: int | None,
    engine: Engine,
    resources: Resources,
    checkpoint: Checkpoint | None,
) -> Bonds:
    """Return the bond temperatures, from as few sweeps as the default rule needs.

    It samples only the distinct points, so that repeated rows count exactly as weights do.
    """
    distinct, q = select_distinct(graph), plan.sweeps.q
    temperatures = plan.temperatures
    if temperatures is None:
        temperatures = choose_short_temperatures(distinct, q)
    order = "breadth-first" if neighborhood_of(distinct).is_in_row_order else "given"
    sweeps = plan_short_sweeps(plan, distinct.n_points, burn_in)
    scanner = Scanner(distinct, q, engine, resources, order)
    bond_temperatures = scanner.measure_bonds(temperatures, sweeps, checkpoint)

    # The tree is built on the device only if both the search and the scan left their results there.
    if not is_on_device(distinct.edges):
        return Bonds(distinct, to_host(bond_temperatures))
    if not is_on_device(bond_temperatures):
        distinct = copy_to_host(distinct)
    return Bonds(distinct, bond_temperatures)
