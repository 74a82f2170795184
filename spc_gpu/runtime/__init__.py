"""What every layer needs: checks, threads, memory, progress, and the native and CUDA libraries."""
