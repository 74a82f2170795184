"""Which temperatures and how many sweeps: from a Graph and an engine to a Scan."""
