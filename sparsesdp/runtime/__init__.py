"""The machine and the process: cores, memory, threads, kernels, ranks, signals, and a solve's account."""
