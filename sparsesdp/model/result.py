"""What a solve reports, as it goes and at its end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView, symmetric
from sparsesdp.model.problem import Problem
from sparsesdp.model.second_order import duals
from sparsesdp.settings import Settings
from sparsesdp.status import ESTIMATED, Status


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """A Newton step or a round of an opening method, and the point that it reached.

    The figures are the method's own estimates.
    """

    number: int
    phase: str  # the method
    objective: float  # bᵀx
    bound: float | None  # the best ⟨C, Y⟩ so far; None before the first Y
    gap: float | None  # relative, as in the fifth DIMACS error
    x_residual: float  # how far B(x) may be from positive semidefinite, relative, on the presolved problem
    y_residual: float | None  # ‖⟨Aᵢ, Y⟩ − bᵢ‖, relative, on the presolved problem
    eta: float
    step: float
    newton: str  # how the Newton system was solved, or what an opening method did
    krylov: int  # Krylov iterations spent on it
    seconds: float  # since the solve began


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Every choice made for the user before the first iteration."""

    m: int  # this and n are of the presolved problem
    n: int
    presolve: tuple[str, ...]  # what each transformation did
    form: str = "x"  # "y" if it is the dual problem that is presolved and solved
    route: tuple[str, ...] = ()  # the methods, each of which runs if those before it stall
    blocks: dict[str, int]  # how many are diagonal, tiny, dense, sparse and second-order
    formulas: dict[str, int]  # how many of the large blocks' Aᵢ take each formula for Δ
    newton: str
    backend: str  # of the sparse Cholesky factorisation
    threads: int
    ranks: int
    memory_bytes: int  # predicted peak, for each rank
    iteration_seconds: float  # predicted


class Blocks(Sequence[Any]):
    """A block-diagonal matrix whose blocks are built when they are first asked for."""

    def __init__(self, count: int, build: Callable[[int], Any]) -> None:
        self._count, self._build = count, cache(build)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        return [self._build(k) for k in chosen] if isinstance(chosen, range) else self._build(chosen)

    def __repr__(self) -> str:
        return repr(self[:]) if self._count <= 10 else f"<{self._count:,} blocks>"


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
    relative_errors: tuple[float, ...] = ()  # Y's residual, Y ⪰ 0, B ⪰ 0 and the gap, beside their own terms
    worst_error: float = math.nan  # of all that `optimal` rests on; that needs it within the tolerance
    B_is_estimated: bool = False  # whether B(x) ⪰ 0 rests on Lanczos, and not on a Cholesky factor
    certificate_error: float | None  # given when infeasible or unbounded
    iterations: int
    seconds: float
    finished_by: str  # the method that took the last step
    resumed_from: int | None  # the iteration at which a checkpoint was taken up
    plan: Plan
    history: tuple[Iteration, ...]
    counts: dict[str, int]  # of factorisations, correctors, fallbacks and inner iterations
    timings: dict[str, float]  # seconds by activity
    notes: tuple[str, ...]  # each change of course, and why
    settings: Settings
    problem: Problem
    Y_cliques: CliqueMatrix

    @cached_property
    def B(self) -> Sequence[Any]:
        """B(x) by block: a scipy.sparse array, or the vector of a diagonal block."""
        lmi = self.problem.lmi
        values = lmi.slack(self.x)

        def build(block: int) -> Any:
            first, order = lmi.starts[block], lmi.sizes[block]
            span = slice(*np.searchsorted(lmi.row, lmi.starts[block : block + 2]))
            if order < 0:
                return values[span]
            return symmetric(order, lmi.row[span] - first, lmi.col[span] - first, values[span])

        return Blocks(len(self.problem.block_sizes), build)

    @cached_property
    def Y(self) -> Sequence[Any]:
        """Y by block: a dense array, the vector of a diagonal block, or a sparse array when too large."""
        return Blocks(len(self.problem.block_sizes), self._view.natural)

    @property
    def Y_is_partial(self) -> bool:
        """Whether some block of `Y` holds only the entries on a chordal pattern."""
        return bool(self._view.partial.any())

    def complete_Y(self, block: int) -> Floats:
        """One block of Y as a full positive semidefinite array, whatever its size."""
        return self._view.full(range(len(self.Y))[block])

    def factor_Y(self, block: int) -> Any:
        """An R with RRᵀ equal to this block of Y, or to a completion of it where that is partial.

        It is a dense array, or a sparse one for a diagonal block and for a large one that falls into pieces.
        """
        return self._view.root(range(len(self.Y))[block])

    @property
    def multipliers(self) -> Floats:
        """The multipliers ν of Ex = f, with ⟨Aᵢ, Y⟩ + (Eᵀν)ᵢ = bᵢ."""
        rows = np.arange(self.problem.n, self.problem.lmi.n)
        above, below = self.Y_cliques.at(rows, rows).reshape(2, len(rows) // 2)
        return above - below

    @property
    def second_order_duals(self) -> list[Floats]:
        """For each cone (G, h), the z in that cone that adds Gᵀz to ⟨Aᵢ, Y⟩ and hᵀz to the bound."""
        problem = self.problem
        first = len(problem.block_sizes) - problem.cones
        return duals(
            self.Y_cliques, int(problem.lmi.starts[first]), problem.lmi.sizes[first:][: problem.cones]
        )

    @cached_property
    def file_solution(self) -> dict[str, np.ndarray] | None:
        """For a SeDuMi or CBF file, its x, y and z in the file's own convention."""
        return self.problem.statement.vectors(self) if self.problem.statement else None

    @cached_property
    def _view(self) -> BlockView:
        return BlockView(self.Y_cliques, self.problem.lmi.sizes)

    def __getstate__(self) -> dict[str, Any]:
        """Without the blocks built so far, which hold closures."""
        return {name: self.__dict__[name] for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        lines = [f"status      {self.status}"]
        if self.certificate_error is None:
            lines.append(f"objective   {self.objective:.10g}")
            lines.append(f"bound       {self.bound:.10g}")
            lines.append("DIMACS      " + " ".join(f"{error:.1e}" for error in self.dimacs))
            lines.append("relative    " + " ".join(f"{error:.1e}" for error in self.relative_errors))
        else:
            lines.append(f"certificate checked, with error {self.certificate_error:.1e}")
        if self.B_is_estimated:
            lines.append(f"estimate    {ESTIMATED}")
        lines.append(f"iterations  {self.iterations} in {self.seconds:.2f} s, finished by {self.finished_by}")
        return "\n".join([*lines, self.message])
