"""Pictures of a fitted model. Each function draws on the axes it is given, and returns them."""

from .clusters import hierarchy, points
from .curves import cluster_sizes, correlations, susceptibility

__all__ = ["cluster_sizes", "correlations", "hierarchy", "points", "susceptibility"]
