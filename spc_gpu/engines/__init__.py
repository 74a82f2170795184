"""Swendsen-Wang engines. For one graph and seed they all return the same integers."""
