"""Files: saved results, users' tables, and the command line's outputs."""
