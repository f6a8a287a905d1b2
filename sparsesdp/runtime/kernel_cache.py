"""Compiles a kernel with numba, through a cache that many processes can fill at once."""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

# Enough to vectorise sums, while NaN and infinity keep their meaning.
REORDER_SUMS = {"reassoc", "contract", "nsz"}


def compiled(function: Callable[..., Any], exact: bool, stamp: Any, on_miss: Callable[[], Any]) -> Any:
    """Wrap a function for numba to compile on first use. `on_miss` is called before each compilation.

    Cached code is used only if it was saved with an equal `stamp`.
    """
    dispatcher = _dispatcher(function, exact)
    try:
        dispatcher._cache = _SharedCache(function, stamp)
    except RuntimeError:  # neither the package's folder nor the home folder is writable
        if _cache_in_temporary_folder():
            dispatcher._cache = _SharedCache(function, stamp)
    load = dispatcher._cache.load_overload
    dispatcher._cache.load_overload = lambda *key: load(*key) or on_miss()
    return dispatcher


def callee(function: Callable[..., Any], exact: bool) -> Any:
    """The same for a function that only kernels call. It is cached as a part of them."""
    return _dispatcher(function, exact, no_cpython_wrapper=True)


def _dispatcher(function: Callable[..., Any], exact: bool, **options: bool) -> Any:
    njit: Any = numba.njit  # Its declared types lack the options for wrappers.
    fastmath = False if exact else REORDER_SUMS
    jit = njit(fastmath=fastmath, error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)
    return jit(function)


class _SharedCache(caching.FunctionCache):
    """A cache that many processes, on unlike nodes, can fill at once."""

    def __init__(self, function: Callable[..., Any], stamp: Any) -> None:
        super().__init__(function)
        stamp = (self._impl.locator.get_source_stamp(), stamp)
        self._cache_file = _FileForEachEntry(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, which takes as long as importing numba itself.

        Cached machine code needs only the runtime that allocates arrays.
        """
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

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
    """Point numba's cache at a temporary folder. It holds code, so the folder must be this user's alone."""
    try:
        folder = Path(tempfile.gettempdir()) / f"sparsesdp-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError, AttributeError:
        return False
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not os.access(folder, os.W_OK):
        return False
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    return True
