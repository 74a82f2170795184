"""Points and a metric in, neighbour lists and a spanning tree out. `choice.py` picks the way."""
