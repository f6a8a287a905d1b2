"""The one way in which kernels are compiled and cached.

numba's cache misses a change to a callee in another file, so a kernel calls only kernels of its own file.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

prange = numba.prange

# Enough to vectorise sums, while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract", "nsz"}


def kernel(*, parallel: bool = False, exact: bool = False) -> Callable[[Function], Function]:
    """Compile on first call. `exact` keeps floating-point operations in the order written."""
    options = {
        # Only explicit prange loops: parallelising array expressions too triples the compile time.
        "parallel": dict.fromkeys(_ARRAY_PASSES, False) | {"prange": True} if parallel else False,
        "fastmath": False if exact else REORDER_SUMS,
        "error_model": "numpy",
        "nogil": True,
    }

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither the package's folder nor the home folder is writable
            return cast(Function, numba.njit(cache=_cache_in_temporary_folder(), **options)(function))

    return compile_lazily


_ARRAY_PASSES = ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion")


def _cache_in_temporary_folder() -> bool:
    """Point numba at a private temporary folder, if one can be had. Its cache is code: trust only our own."""
    try:
        folder = Path(tempfile.gettempdir()) / f"sparsesdp-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return False
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not os.access(folder, os.W_OK):
        return False
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    return True


@contextmanager
def announcing_compilation(announce: Callable[[str], None]) -> Iterator[None]:
    """Say once, as it starts, that a kernel has to be compiled."""

    class FirstCompilation(event.Listener):
        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                self.announced = True
                announce("compiling numba kernels; they are cached for later runs")

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompilation()):
        yield
