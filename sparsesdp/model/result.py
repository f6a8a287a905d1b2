"""What a solve reports, as it goes and at its end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model import second_order
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView, symmetric
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.exact import Digits
from sparsesdp.model.face_chain import FaceChain
from sparsesdp.model.hermitian import complex_factor, complex_matrix, complex_multipliers
from sparsesdp.model.problem import Problem
from sparsesdp.model.proved import Proved
from sparsesdp.settings import Settings, shown_digits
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

    def restated(self, sign: float, constant: float, is_dual: bool) -> Iteration:
        """This iteration for a problem whose objective is sign · bᵀx + constant, or for the dual problem.

        The barrier has no figures for the dual until it has a bound, and NaN stands in for them.
        """
        objective = sign * self.objective + constant + 0.0  # Adding 0 turns −0 into 0.
        bound = None if self.bound is None else sign * self.bound + constant + 0.0
        if not is_dual:
            return replace(self, objective=objective, bound=bound)
        return replace(
            self,
            objective=math.nan if bound is None else bound,
            bound=None if math.isnan(objective) else objective,
            x_residual=math.nan if self.y_residual is None else self.y_residual,
            y_residual=self.x_residual,
        )


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Every choice made for the user before the first iteration."""

    m: int  # m and n are the sizes of the presolved problem.
    n: int
    presolve: tuple[str, ...]  # what each transformation did
    form: str = "x"  # "y" if it is the dual problem that is presolved and solved
    route: tuple[str, ...] = ()  # the methods, each of which runs if those before it stall
    blocks: dict[str, int]  # how many are diagonal, tiny, dense and sparse, and of each other cone
    formulas: dict[str, int]  # how many of the large blocks' Aᵢ take each formula for Δ
    newton: str
    backend: str  # the library for sparse Cholesky factorisations
    threads: int
    ranks: int
    memory_bytes: int  # predicted peak, for each rank
    iteration_seconds: float  # predicted


class Blocks(Sequence[Any]):
    """A block-diagonal matrix whose blocks are built when they are first asked for."""

    def __init__(self, count: int, build: Callable[[int], Any]) -> None:
        self._count = count
        self._build = cache(build)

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
    relative_errors: tuple[float, ...] = ()  # Y's residual, Y ⪰ 0, B ⪰ 0 and the gap, each over its terms
    worst_error: float = math.nan  # the largest error that is checked; `optimal` needs it ≤ tol
    B_is_estimated: bool = False  # whether B(x) ⪰ 0 rests on Lanczos, and not on a Cholesky factor
    certificate_error: float | None  # given when infeasible or unbounded
    iterations: int
    seconds: float
    finished_by: str  # the method that took the last step
    resumed_from: int | None  # the iteration at which a checkpoint was taken up
    plan: Plan
    history: tuple[Iteration, ...]
    counts: dict[str, int]  # the numbers of factorisations, correctors, fallbacks and inner iterations
    timings: dict[str, float]  # seconds by activity
    serial_share: float = 1.0  # of the CPU time, which further threads cannot take over
    notes: tuple[str, ...]  # each change of course, and why
    settings: Settings
    problem: Problem
    dual_point: DualPoint  # Y, in the terms of `problem.lmi`
    chain: FaceChain | None = None  # If there is one, the certificate holds on the face that it leads to.
    exact_side: str | None = None  # "x" or "y", if only that part of an `inaccurate` result is optimal
    proved: Proved | None = None  # given with the setting `prove`
    precision: str = "double"  # the arithmetic in which the errors were found
    digits: Digits | None = None  # x, Y and the objectives in full, if that is wider than float64
    survives_rounding: bool = True  # whether the floats here are still a solution, or only `digits` is

    @cached_property
    def B(self) -> Sequence[Any]:
        """B(x) by block: a scipy.sparse array, or the vector of a diagonal block."""
        lmi = self.problem.shown.lmi
        values = lmi.slack(self.x)

        def build(block: int) -> Any:
            first = lmi.starts[block]
            order = lmi.sizes[block]
            span = slice(*np.searchsorted(lmi.row, lmi.starts[block : block + 2]))
            if order < 0:
                return values[span]
            return symmetric(order, lmi.row[span] - first, lmi.col[span] - first, values[span])

        return Blocks(len(self.problem.block_sizes), partial(self._block, build, complex_matrix))

    @cached_property
    def Y(self) -> Sequence[Any]:
        """Y by block: a dense array, the vector of a diagonal block, or a sparse array when too large."""
        return Blocks(
            len(self.problem.block_sizes), partial(self._block, self._view.natural, complex_multipliers)
        )

    @property
    def Y_is_partial(self) -> bool:
        """Whether some block of `Y` holds only the entries on a chordal pattern."""
        return bool(self._view.partial.any())

    def complete_Y(self, block: int) -> Floats:
        """One block of Y as a full positive semidefinite array, whatever its size."""
        return self._block(self._view.full, complex_multipliers, block)

    def factor_Y(self, block: int) -> Any:
        """An R with RRᴴ equal to this block of Y, or to a completion of it where that is partial.

        It is a dense array, or a sparse one for a diagonal block and for a large one that falls into pieces.
        """
        return self._block(self._view.root, complex_factor, block)

    @property
    def multipliers(self) -> Floats:
        """The multipliers ν of Ex = f, with ⟨Aᵢ, Y⟩ + (Eᵀν)ᵢ = bᵢ."""
        vector = self.dual_point.vector
        return vector[len(vector) - self.problem.lmi.equalities :].copy()

    @property
    def second_order_duals(self) -> list[Floats]:
        """For each cone (G, h), the z in that cone that adds Gᵀz to ⟨Aᵢ, Y⟩ and hᵀz to the bound."""
        cones = [batch for batch in self.problem.lmi.cones if batch.has_interior]
        # Only cones from the argument `second_order` count. Those of a file or a model set `cones_at`.
        was_given = cones and self.problem.cones_at is None
        return second_order.multipliers(cones[0].dimensions, self.dual_point.vector) if was_given else []

    @cached_property
    def file_solution(self) -> dict[str, np.ndarray] | None:
        """For a SeDuMi or CBF file, its x, y and z in the file's own convention."""
        return self.problem.statement.vectors(self) if self.problem.statement else None

    @cached_property
    def Y_cliques(self) -> CliqueMatrix:
        """Y on the blocks of `problem.shown`."""
        return self.problem.shown.preimage(self.dual_point).blocks

    @cached_property
    def _view(self) -> BlockView:
        return BlockView(self.Y_cliques, self.problem.shown.sizes)

    def _block(self, build: Callable[[int], Any], as_complex: Callable[[Any], Any], block: int) -> Any:
        block = range(len(self.problem.block_sizes))[block]
        return as_complex(build(block)) if block in self.problem.complex_blocks else build(block)

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone. The cached blocks hold closures, which cannot be pickled."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        lines = [f"status      {self.status}"]
        if self.certificate_error is None:
            shown = self.digits or self
            digits = shown_digits(self.settings.tol) if self.digits else 10
            lines.append(f"objective   {shown.objective:.{digits}g}")
            lines.append(f"bound       {shown.bound:.{digits}g}")
            lines.append("DIMACS      " + " ".join(f"{error:.1e}" for error in self.dimacs))
            lines.append("relative    " + " ".join(f"{error:.1e}" for error in self.relative_errors))
        else:
            lines.append(f"certificate checked, with error {self.certificate_error:.1e}")
        if self.B_is_estimated:
            lines.append(f"estimate    {ESTIMATED}")
        lines += self.proved.lines() if self.proved else []
        lines.append(
            f"iterations  {self.iterations} in {self.seconds:.2f} s, finished by {self.finished_by}"
            + (f" in {self.precision}" if self.digits else "")
        )
        return "\n".join([*lines, self.message])
