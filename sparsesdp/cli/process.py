"""Settings of the whole process, which a program may make and a library may not."""

import os


def tune_process() -> None:
    """Call before NumPy loads: its libraries read the environment only once."""
    # Idle BLAS threads spin for 2²² cycles: across the calls of one factorisation, but not against numba's.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "22")
