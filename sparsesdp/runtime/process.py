"""Settings of the whole process, which a program may make and a library may not."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call before NumPy loads: its libraries read the environment only once."""
    # Idle BLAS threads spin for 2²² cycles: across the calls of one factorisation, but not against ours.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "22")
    # Importing numba makes objects by the hundred thousand, and collecting among them is a fifth of a small
    # solve's time, as it starts and as it exits.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
