"""Everything a user may choose about a solve. Light to import: the command line builds its flags from it."""

import math
import os
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from sparsesdp.errors import InputError

FIXED_SCHEDULE = ("eta0", "sigma", "rho", "epsilon")  # the settings that only that schedule reads
LIMBS = {"double-double": 2, "quad-double": 4, "octo-double": 8}  # the floats that make a wide number
FLOAT_REACH = 1e-12  # A tolerance below this asks for wide arithmetic.
CHOICES = {
    "method": ("auto", "barrier", "primal-dual", "low-rank", "admm"),
    "step": ("sharpened", "majorant", "minorant", "two-log-majorant", "two-log-minorant", "armijo"),
    "schedule": ("adaptive", "fixed"),
    "newton": ("auto", "direct", "cg"),
    "preconditioner": ("auto", "diagonal", "low-rank", "split"),
    "form": ("auto", "x", "y"),
    "chordal": ("auto", "on", "off"),
    "symmetry": ("auto", "on", "off"),
    "precision": ("auto", "double", *LIMBS),
    "backend": ("auto", "cholmod", "qdldl"),
}


def shown_digits(tol: float) -> int:
    """How many a value in wide arithmetic is printed with."""
    return max(3 - round(math.log10(tol)), 10)


@dataclass(frozen=True, kw_only=True)
class Settings:
    tol: float = 1e-7  # the bound on each of the six DIMACS errors
    precision: str = "auto"  # the arithmetic; "auto" widens it as far as `tol` needs
    time_limit: float | None = None  # seconds
    max_iterations: int = 1000  # steps of all methods together
    threads: int | None = None  # None: what the scheduler granted
    memory_limit: int | None = None  # bytes; None: what the machine, the cgroup and Slurm allow
    method: str = "auto"
    barrier_first: bool = field(default=False, compare=False)  # whether `auto` must begin with the barrier
    step: str = "sharpened"
    schedule: str = "adaptive"
    eta0: float = 1.0  # this and the next three belong to the fixed schedule
    sigma: float = 0.125
    rho: float = 1.0
    epsilon: float = 1e-4
    newton: str = "auto"
    preconditioner: str = "auto"
    presolve: bool = True
    form: str = "auto"  # whether the solver's variables are x, or those of the dual problem
    chordal: str = "auto"
    symmetry: str = "auto"
    backend: str = "auto"  # the library for sparse Cholesky factorisations
    finish: bool = True  # whether any method but the barrier may run
    prove: bool = False  # whether to prove bounds on the optimum, or the certificate, after the solve
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float = 300.0  # seconds; 0 means every iteration
    verbose: int = 0  # 1 prints the log, 2 adds where the time went

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            self._require(name, getattr(self, name) in choices, f"one of {', '.join(choices)}")
        for name in ("tol", "sigma"):
            self._require(name, 0 < self._number(name) < 1, "a number between 0 and 1")
        for name in ("eta0", "rho", "epsilon"):
            self._require(name, 0 < self._number(name) < math.inf, "a positive number")
        for name in ("threads", "memory_limit"):
            valid = getattr(self, name) is None or self._number(name, Integral) > 0
            self._require(name, valid, "a positive whole number")
        for name in ("max_iterations", "verbose"):
            self._require(name, self._number(name, Integral) >= 0, "a whole number, 0 or more")
        self._require("time_limit", self.time_limit is None or self._number("time_limit") >= 0, "0 or more")
        self._require("checkpoint_every", self._number("checkpoint_every") >= 0, "0 or more")
        for name in ("presolve", "finish", "barrier_first", "prove"):
            self._require(name, getattr(self, name) in (True, False), "True or False")
        for name in ("chordal", "symmetry"):
            self._require(name, self.presolve or getattr(self, name) != "on", "auto or off without presolve")
        for name in ("step", "schedule", "finish"):
            if self.method not in ("auto", "barrier") and getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{name} is a setting of the barrier, so method cannot be {self.method}")
        if self.precision in LIMBS and not self.wide_method:
            raise InputError(
                f"{self.precision} is for the primal-dual method, or the barrier's adaptive schedule"
            )
        self._require("checkpoint", isinstance(self.checkpoint, str | os.PathLike | None), "a path")

    @classmethod
    def named(cls, **given: Any) -> Settings:
        """From a user's keywords. Whoever names a step rule or a schedule means to see the barrier."""
        given.setdefault("barrier_first", "step" in given or "schedule" in given)
        return cls(**given)

    @property
    def wide_method(self) -> str | None:
        """The one that may run in wide arithmetic."""
        if "primal-dual" in self.methods:
            return "primal-dual"
        return "barrier" if self.methods == ("barrier",) and self.schedule == "adaptive" else None

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that may run. The paper's schedule is there to be compared, so none follows it."""
        if self.method != "auto":
            return (self.method,)
        return CHOICES["method"][1:] if self.finish and self.schedule == "adaptive" else ("barrier",)

    def _number(self, name: str, kind: type = Real) -> float:
        """The setting's value; NaN, which fails every comparison, when it is not of the kind."""
        value = getattr(self, name)
        return value if isinstance(value, kind) else math.nan  # type: ignore[return-value]

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
