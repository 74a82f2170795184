"""From a Scan to the tree of clusters, and from the tree to labels."""
