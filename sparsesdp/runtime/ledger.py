"""The running account of one solve: its clock, counts, timings and notes."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, cast

from sparsesdp.status import Status

UNNOTICED_SECONDS = 0.1  # After a stop, a check may always take 0.1 s, since nobody notices that delay.


class Halt(Exception):
    """Unwinds to the driver when a limit is reached or the user asks to stop."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Ledger:
    def __init__(
        self,
        announce: Callable[[str], None] = lambda note: None,
        reason_to_halt: Callable[[float], Status | None] | None = None,
    ) -> None:
        self.counts = Counter(
            b_factorisations=0, delta_factorisations=0, correctors=0, fallbacks=0, krylov_iterations=0
        )
        self.timings: defaultdict[str, float] = defaultdict(float)
        self.work = 0.0  # the predicted seconds of all Newton solves so far, which no clock affects
        self.notes: list[str] = []
        self.reason_to_halt = reason_to_halt
        self.reserved_seconds = 0.0  # kept back from a time limit, for the work after the stop
        self.winding_up = False  # once this is set, no limit or signal halts the solve
        self.check_seconds = math.inf  # the most that one check of an answer is to take, as predicted
        self._announce = announce
        self._began = self._switched = time.perf_counter()
        self._activity = "other"

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def note(self, text: str) -> None:
        self.notes.append(text)
        self._announce(text)

    def safe_point(self) -> None:
        """Raise `Halt` if the solve must stop. Any thread may call it where its work can be dropped."""
        if self.winding_up or not self.reason_to_halt:
            return
        if status := self.reason_to_halt(self.seconds + self.reserved_seconds):
            raise Halt(status)

    def wind_up(self, step_seconds: float) -> None:
        """After a stop, nothing halts the solve again, and each check takes about as long as one step."""
        self.winding_up = True
        self.check_seconds = max(step_seconds, UNNOTICED_SECONDS)

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """Direct the module's `safe_point()` to this ledger, for code that is not passed one."""
        token = _in_charge.set(self)
        try:
            yield
        finally:
            _in_charge.reset(token)

    def switch_to(self, activity: str) -> str:
        """Charge the time so far to the current activity, and return its name."""
        now = time.perf_counter()
        previous = self._activity
        self.timings[previous] += now - self._switched
        self._activity = activity
        self._switched = now
        return previous

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        previous = self.switch_to(activity)
        try:
            yield
        finally:
            self.switch_to(previous)


_in_charge: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def safe_point() -> None:
    if ledger := _in_charge.get():
        ledger.safe_point()


def check_seconds() -> float:
    """The predicted time that a check may take in the solve under way. It is finite only after a stop."""
    return ledger.check_seconds if (ledger := _in_charge.get()) else math.inf


def timed[Method: Callable[..., Any]](activity: str) -> Callable[[Method], Method]:
    """Charge a method's time to an activity in its object's `ledger`."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def charged(self: Any, *args: Any, **kwargs: Any) -> Any:
            previous = self.ledger.switch_to(activity)
            try:
                return method(self, *args, **kwargs)
            finally:
                self.ledger.switch_to(previous)

        return cast(Method, charged)

    return decorate
