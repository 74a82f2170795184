"""The paper's procedure: the tree of cores in temperature, cut where its borders are cold."""
