"""Keeps one task's memory out of the next one's, in a worker that solves many."""

import ctypes
import gc
import re
import sys

from sparsesdp.runtime.machine import KIB, PROC

RESET_PEAK = "5"  # Writing this to clear_refs sets VmHWM to the present resident size; see proc(5).


def release_memory() -> None:
    """Give back to the system what the last task left in reference cycles and in glibc's free lists."""
    gc.collect()
    gc.freeze()  # What is left is modules and kernels, which would take each later collection 10 ms.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


class Peak:
    """The most resident memory since this object was made. Only Linux can restart that count."""

    def __init__(self) -> None:
        try:
            (PROC / "self/clear_refs").write_text(RESET_PEAK)
        except OSError:
            self._is_counted = False
        else:
            self._is_counted = True

    @property
    def bytes(self) -> int | None:
        found = self._is_counted and re.search(rb"VmHWM:\s*(\d+)", (PROC / "self/status").read_bytes())
        return int(found[1]) * KIB if found else None
