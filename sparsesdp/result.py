"""What a solve reports, as it goes and at its end."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sparsesdp.arrays import Floats
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.problem import Problem
from sparsesdp.settings import Settings
from sparsesdp.status import Status


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One Newton step, and the point that it reached. The figures are the method's own estimates."""

    number: int
    phase: str  # "barrier" or "primal-dual"
    objective: float  # bᵀx
    bound: float | None  # the best ⟨C, Y⟩ so far; None before the first Y
    gap: float | None  # relative, as in the fifth DIMACS error
    x_residual: float  # how far B(x) may be from positive semidefinite, relative, on the presolved problem
    y_residual: float | None  # ‖⟨Aᵢ, Y⟩ − bᵢ‖, relative, on the presolved problem
    eta: float
    step: float
    newton: str  # how the Newton system was solved
    krylov: int  # Krylov iterations spent on it
    seconds: float  # since the solve began


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Every choice made for the user before the first iteration."""

    m: int  # this and n are of the presolved problem
    n: int
    presolve: tuple[str, ...]  # what each transformation did
    blocks: dict[str, int]  # how many are diagonal, tiny, dense and sparse
    formulas: dict[str, int]  # how many of the large blocks' Aᵢ take each formula for Δ
    newton: str
    backend: str  # of the sparse Cholesky factorisation
    threads: int
    ranks: int
    memory_bytes: int  # predicted peak, for each rank
    iteration_seconds: float  # predicted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The best iterate of a solve, measured on the user's own data.

    When `infeasible`, Y is the certificate and x is 0. When `unbounded`, x is the certificate and Y is 0.
    """

    status: Status
    message: str
    x: Floats
    objective: float  # bᵀx; +inf when infeasible, −inf when unbounded
    bound: float  # ⟨C, Y⟩; the same infinities
    dimacs: tuple[float, ...]  # the six errors of x and Y
    certificate_error: float | None  # given when infeasible or unbounded
    iterations: int
    seconds: float
    finished_by: str  # "barrier" or "primal-dual"
    resumed_from: int | None  # the iteration at which a checkpoint was taken up
    plan: Plan
    history: tuple[Iteration, ...]
    counts: dict[str, int]  # b_factorisations, delta_factorisations, fallbacks, krylov_iterations
    timings: dict[str, float]  # seconds by activity
    notes: tuple[str, ...]  # each change of course, and why
    settings: Settings
    problem: Problem
    _Y: CliqueMatrix = field()

    @cached_property
    def B(self) -> Sequence[Any]:
        """B(x) by block: a scipy.sparse array, or the vector of a diagonal block."""
        raise NotImplementedError

    @cached_property
    def Y(self) -> Sequence[Any]:
        """Y by block: a dense array, the vector of a diagonal block, or a sparse array when too large."""
        raise NotImplementedError

    @property
    def Y_is_partial(self) -> bool:
        """Whether some block of `Y` holds only the entries on a chordal pattern."""
        raise NotImplementedError

    def complete_Y(self, block: int) -> Floats:
        """One block of Y as a full positive semidefinite array, whatever its size."""
        raise NotImplementedError

    @property
    def multipliers(self) -> Floats:
        """The multipliers ν of Ex = f, with ⟨Aᵢ, Y⟩ + (Eᵀν)ᵢ = bᵢ."""
        raise NotImplementedError
