"""From points or dissimilarities to a Potts ferromagnet."""

from .build import build_graph
from .record import Graph

__all__ = ["Graph", "build_graph"]
