"""The default rule for networks: the partition of highest modularity."""
