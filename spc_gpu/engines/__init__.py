"""Swendsen-Wang engines. For one problem and seed they all return the same integers."""
