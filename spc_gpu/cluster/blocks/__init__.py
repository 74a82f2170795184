"""The default rule for points: blocks merge into a tree, whose splits get a fitted score."""
