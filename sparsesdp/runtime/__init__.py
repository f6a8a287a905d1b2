"""The machine and the process: cores, memory, threads, compiled kernels, MPI ranks, signals and timings."""
