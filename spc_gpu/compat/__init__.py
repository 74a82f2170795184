"""Everything that exists only for the files, pickles and checkpoints of earlier releases."""
