"""Runs the four stages of a fit, on the chosen backend. fit.py is the place to start reading."""
