"""Kernels: loops that numba compiles, or that Python interprets where that finishes sooner.

Importing numba takes half a second, and compiling a kernel for the first time takes several seconds. So small
problems are solved by the interpreter, until the process has spent about as long on them as numba would have
taken.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any, ClassVar, cast

# The budget for interpreting: multiplications per iteration, summed over all interpreted solves.
INTERPRETED_WORK = 500

_interpreting = ContextVar("interpreting", default=False)
_announce: ContextVar[Callable[[str], None] | None] = ContextVar("announce", default=None)


class Kernel:
    every: ClassVar[list[Kernel]] = []

    def __init__(self, function: Any, exact: bool) -> None:
        self._function = function
        self._exact = exact
        update_wrapper(self, function)
        self.every.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self.interpreted if self._exact and _interpreting.get() else self.compiled)(*arguments)

    @cached_property
    def interpreted(self) -> Any:
        used = map(self._function.__globals__.get, self._function.__code__.co_names)
        needs_numba = any(isinstance(it, Primitive) and not it.interpreted for it in used)
        return self.compiled if needs_numba else self._linked("interpreted")

    @cached_property
    def compiled(self) -> Any:
        from sparsesdp.runtime.kernel_cache import compiled

        return compiled(self._linked("callee"), self._exact, self._stamp, _Process.say_compiling)

    @cached_property
    def callee(self) -> Any:
        """For another kernel to call. That needs no way in from Python, which is slow to compile."""
        from sparsesdp.runtime.kernel_cache import callee

        return callee(self._linked("callee"), self._exact)

    @cached_property
    def _stamp(self) -> tuple[Any, ...]:
        """The constants and callees that are compiled into it. numba's cache watches only its own file."""
        names = self._function.__code__.co_names
        used = [self._function.__globals__.get(name) for name in names]
        callees = [
            (it._function.__code__.co_code, it._constants, it._stamp) for it in used if isinstance(it, Kernel)
        ]
        return *(it for it in used if isinstance(it, int | float)), *callees

    @property
    def _constants(self) -> tuple[Any, ...]:
        code = self._function.__code__
        return code.co_names, *(it for it in code.co_consts if isinstance(it, int | float))

    def _linked(self, form: str) -> Any:
        """A copy of the function whose calls to other kernels use the same form, compiled or interpreted."""
        old = self._function
        used = {name: old.__globals__.get(name) for name in old.__code__.co_names}
        callees = {name: getattr(it, form) for name, it in used.items() if isinstance(it, Kernel | Primitive)}
        return update_wrapper(FunctionType(old.__code__, old.__globals__ | callees), old)


class Primitive:
    """An operation inside kernels, whose compiled form is built only when one of them is compiled."""

    def __init__(self, build: Callable[[], Any], interpreted: Any = None) -> None:
        self._build = build
        self.interpreted = interpreted

    @cached_property
    def callee(self) -> Any:
        return self._build()


def kernel[Function: Callable[..., Any]](*, exact: bool = False) -> Callable[[Function], Function]:
    """Mark a function as a kernel. An `exact` one is compiled without reordering its arithmetic.

    Only exact kernels are ever interpreted, so a result does not depend on whether numba was used.
    """

    def wrap(function: Function) -> Function:
        return cast(Function, Kernel(function, exact))

    return wrap


def _unsigned() -> Any:
    import numpy as np

    return np.uint64


index: Any = Primitive(_unsigned, int)  # an unsigned index spares numba's test for a negative one


class _Process:
    interpreted_work = 0.0
    announced = False

    @classmethod
    def say_compiling(cls) -> None:
        if (announce := _announce.get()) and not cls.announced:
            cls.announced = True
            announce("compiling numba kernels; they are cached for later runs")


@contextmanager
def interpreting_if_small(work: float) -> Iterator[None]:
    """Interpret the exact kernels if `work`, the solve's multiplications per iteration, fits the budget."""
    small = (
        _Process.interpreted_work + work <= INTERPRETED_WORK
        and f"{__package__}.kernel_cache" not in sys.modules
    )
    _Process.interpreted_work += work * small
    token = _interpreting.set(small)
    try:
        yield
    finally:
        _interpreting.reset(token)


@contextmanager
def announcing_compilation(announce: Callable[[str], None]) -> Iterator[None]:
    """Say once, as it starts, that a kernel has to be compiled."""
    token = _announce.set(announce)
    try:
        yield
    finally:
        _announce.reset(token)
