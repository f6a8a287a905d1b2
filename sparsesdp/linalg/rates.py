"""The speeds behind every cost model, as measured on one core of a 2.6 GHz AMD EPYC (Zen 4).

Choices rest on ratios of these and never on a clock, so that a solve takes the same path every time.
"""

DENSE_FLOPS = 35e9  # BLAS-3 and LAPACK in float64, a second
LOOP_FLOPS = 2e9  # a compiled loop with indirect indexing
MEMORY_BYTES = 15e9  # streamed from memory
SPARSE_FLOPS = {"cholmod": 15e9, "qdldl": 2e9}  # a sparse Cholesky factorisation with large supernodes
CALL_SECONDS = 5e-6  # one call into NumPy, SciPy or a kernel

TINY_ORDER = 32  # up to here a block is cheaper in a batched kernel than through LAPACK calls of its own
