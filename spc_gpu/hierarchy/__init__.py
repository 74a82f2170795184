"""From a Scan to the tree of clusters, and from the tree to labels."""

from .tree import Hierarchy

__all__ = ["Hierarchy"]
