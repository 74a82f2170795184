"""From bond temperatures to a tree, and from the tree to clusters. rules.py is the entry."""
