"""The one way in which kernels are compiled and cached.

numba's cache misses a change to a callee in another file, so a kernel calls only kernels of its own file.
"""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

prange = numba.prange

# Enough to vectorise sums, while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract", "nsz"}


def kernel(*, parallel: bool = False, exact: bool = False) -> Callable[[Function], Function]:
    """Compile on first call. `exact` keeps floating-point operations in the order written."""
    options: dict[str, Any] = {
        # Only explicit prange loops: parallelising array expressions too triples the compile time.
        "parallel": dict.fromkeys(_ARRAY_PASSES, False) | {"prange": True} if parallel else False,
        "fastmath": False if exact else REORDER_SUMS,
        "error_model": "numpy",
        "nogil": True,
    }

    def compile_lazily(function: Function) -> Function:
        compiled = numba.njit(**options)(function)
        try:
            compiled._cache = _SharedCache(function)
        except RuntimeError:  # neither the package's folder nor the home folder is writable
            if _cache_in_temporary_folder():
                compiled._cache = _SharedCache(function)
        return cast(Function, compiled)

    return compile_lazily


_ARRAY_PASSES = ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion")


class _SharedCache(caching.FunctionCache):
    """A cache that many processes, on unlike nodes, can fill at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _FileForEachEntry(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:  # a full quota must not cost the solve
            warnings.warn(f"compiled kernels cannot be cached: {error.strerror}", stacklevel=1)


class _FileForEachEntry(caching.IndexDataCacheFile):
    """Names each file by its signature and processor, and needs no index.

    numba numbers its files through an index with no lock. Two writers can take the same number, after which
    one's signature leads to the other's machine code.
    """

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name_of(key), (self._label(key), data))

    def load(self, key: Any) -> Any:
        try:
            label, data = self._load_data(self._name_of(key))
        except Exception:  # absent, or damaged in any of pickle's many ways: it is compiled and saved anew
            return None
        return data if label == self._label(key) else None

    def _name_of(self, key: Any) -> str:
        signature, processor, *_ = key
        digest = hashlib.sha256(repr((signature, processor, self._version)).encode()).hexdigest()
        return str(self._data_name(int(digest[:12], 16)))

    def _label(self, key: Any) -> tuple[Any, Any]:
        return key, self._source_stamp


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

    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield


class _FirstCompilation(event.Listener):
    announced = False  # in this process

    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce

    def on_start(self, _: event.Event) -> None:
        if not _FirstCompilation.announced:
            _FirstCompilation.announced = True
            self._announce("compiling numba kernels; they are cached for later runs")

    def on_end(self, _: event.Event) -> None:
        pass
