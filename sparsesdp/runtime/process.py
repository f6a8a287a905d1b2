"""Process-wide settings. The command-line programs apply them; importing the library must not."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call before NumPy loads: its libraries read the environment only once."""
    # Idle BLAS threads then spin for 2²² cycles: long enough to bridge the calls of one factorisation, and
    # short enough not to compete with the solver's own threads.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "22")
    # Importing numba creates hundreds of thousands of objects. Garbage collection over them, at the start and
    # at exit, would take a fifth of a small solve's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
