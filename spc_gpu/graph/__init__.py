"""Turns neighbour lists into a magnet."""
