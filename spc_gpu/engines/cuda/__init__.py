"""The CUDA engine. Its modules import CuPy only when they run."""
