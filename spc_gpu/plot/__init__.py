"""Pictures of a fitted model. Each function draws on the axes it is given, and returns them."""

from spc_gpu.plot.clusters import hierarchy, points
from spc_gpu.plot.curves import cluster_sizes, correlations, susceptibility, thermodynamics

__all__ = [
    "cluster_sizes",
    "correlations",
    "hierarchy",
    "points",
    "susceptibility",
    "thermodynamics",
]

for _name in __all__:
    globals()[_name].__module__ = __name__  # pickles then do not depend on the layout
