"""Symbolic work that one solve leaves for the next: orderings, patterns, and the layouts of blocks."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np


class Analyses:
    """It keeps only what the latest solve used, so a long loop of changing problems does not fill memory."""

    def __init__(self, earlier: Analyses | None = None) -> None:
        self._earlier = dict(earlier._used) if earlier else {}
        self._used: dict[Hashable, Any] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)
            self._earlier.clear()

    def get[Value](self, key: Hashable, analyse: Callable[[], Value]) -> Value:
        if key not in self._used:
            self._used[key] = self._earlier[key] if key in self._earlier else analyse()
        return self._used[key]


_in_use: ContextVar[Analyses | None] = ContextVar("analyses", default=None)


def analysed[Value](analyse: Callable[[], Value], *inputs: Hashable | np.ndarray) -> Value:
    """The result of `analyse`, or an earlier one for equal `inputs`. Those must be all that it depends on."""
    if not (analyses := _in_use.get()):
        return analyse()
    return analyses.get(tuple(map(_fingerprint, inputs)), analyse)


def _fingerprint(value: Hashable | np.ndarray) -> Hashable:
    if not isinstance(value, np.ndarray):
        return value
    return value.dtype.str, hashlib.sha256(np.ascontiguousarray(value).data).digest()
