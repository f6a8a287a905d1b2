"""The solver as CVXPY sees it: `problem.solve(solver=SparseSDP())`."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from cvxpy import settings as keys
from cvxpy.constraints import SOC, NonNeg, SvecPSD, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind
from scipy import sparse

from sparsesdp import __version__
from sparsesdp.checks.doubts import doubts
from sparsesdp.errors import InputError, InputWarning
from sparsesdp.interfaces.attempts import Attempt, Attempts
from sparsesdp.linalg.arrays import Floats
from sparsesdp.presolve.forms.conic import ConicProgram, XForm
from sparsesdp.presolve.forms.embedding import Cones
from sparsesdp.presolve.forms.hermitian import hermitian_basis
from sparsesdp.solving.solver import solve
from sparsesdp.status import Status

__all__ = ["SparseSDP"]

STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
}
BEHIND_A_RAY = {
    Status.OPTIMAL: keys.UNBOUNDED,
    Status.INFEASIBLE: keys.INFEASIBLE,
}  # CVXPY's status after a ray was found, by how the search for a feasible point ended


@dataclass(frozen=True)
class _Outcome:
    status: str  # CVXPY's
    x: Floats
    objective: float
    z: Floats  # for all of CVXPY's rows
    stats: dict[str, Any]


class SparseSDP(ConicSolver):
    """Options are `form` ("auto", "x" or "y") and the keywords of `sparsesdp.solve`.

    Give them here or to CVXPY's `solve`, whose own take precedence.
    """

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [Zero, NonNeg, SOC, SvecPSD]  # type: ignore[misc]
    PSD_TRIANGLE_KIND: Any = TriangleKind.LOWER  # by columns, which is the upper triangle by rows
    PSD_SQRT2_SCALING: Any = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def name(self) -> str:
        return "SPARSESDP"

    def import_solver(self) -> None:
        """There is nothing to do: importing this module has imported the solver."""

    def cite(self, data: Any) -> str:
        return f"@misc{{sparsesdp, title = {{sparsesdp}}, note = {{Version {__version__}}}}}"

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """CVXPY keeps the objective's constant from its solvers, but the gap has to be judged with it."""
        data, inverse_data = super().apply(problem)
        return data | {keys.OFFSET: inverse_data[keys.OFFSET]}, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Outcome:
        options = {"verbose": int(verbose)} | self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own, which it passes on
        if (form := options.pop("form", "auto")) not in ("auto", "x", "y"):
            raise InputError(f"form must be one of auto, x, y, not {form!r}")
        program, basis = _conic_program(data)
        cache, primal = {} if solver_cache is None else solver_cache, XForm(program)
        attempts = Attempts(solve, options, cache.get(self.name()) if warm_start else None)
        _voice_doubts(primal, attempts)

        cache[self.name()] = attempt = attempts.best(primal, form)
        status = STATUSES.get(attempt.solution.status) or _short_of_optimal(attempt)
        if status == keys.UNBOUNDED:
            point = attempts.feasibility(program, form)
            status = BEHIND_A_RAY.get(point.solution.status, keys.INFEASIBLE_OR_UNBOUNDED)
            attempt = point if status == keys.INFEASIBLE else attempt
        notes = tuple(dict.fromkeys((*attempts.notes, *attempt.result.notes)))
        stats = {
            keys.SOLVE_TIME: sum(result.seconds for result in attempts.results),
            keys.NUM_ITERS: sum(result.iterations for result in attempts.results),
            keys.EXTRA_STATS: {"form": attempt.form, "result": replace(attempt.result, notes=notes)},
        }
        objective = float(program.c @ attempt.solution.x + data[keys.OFFSET])
        return _Outcome(status, attempt.solution.x, objective, basis @ attempt.solution.z, stats)

    def invert(self, solution: _Outcome, inverse_data: Any) -> Solution:
        status, stats = solution.status, solution.stats
        if status in (keys.UNBOUNDED, keys.INFEASIBLE_OR_UNBOUNDED):
            return failure_solution(status, stats)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(solution.z, extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            return failure_solution(status, stats, duals)
        return Solution(status, solution.objective, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)


def _conic_program(data: Any) -> tuple[ConicProgram, sparse.csr_array]:
    """CVXPY's Ax + s = b without infinite bounds or redundant Hermitian rows, and the map back to
    all rows.
    """
    dims, G, h = data[ConicSolver.DIMS], sparse.csr_array(-data[keys.A]), data[keys.B]
    second_order, semidefinite = np.array(dims.soc, np.int64), np.array(dims.psd, np.int64)
    linear = dims.zero + dims.nonneg
    vectors = linear + second_order.sum()

    kept = np.ones(vectors, bool)
    kept[dims.zero : linear] = h[dims.zero : linear] != np.inf  # an infinite bound holds by itself
    matrices = sparse.hstack((G[vectors:], sparse.csr_array(h[vectors:, None])), format="csr")
    hermitian = hermitian_basis(semidefinite, matrices)
    basis = sparse.block_diag((sparse.eye_array(vectors, format="csr")[:, kept], hermitian), format="csr")

    cones = Cones(int(kept[dims.zero : linear].sum()), second_order, semidefinite, hermitian)
    G = sparse.csr_array(basis.T @ G)
    G.eliminate_zeros()
    constant = float(data[keys.OFFSET]) if np.isfinite(data[keys.OFFSET]) else 0.0
    return ConicProgram(data[keys.C], G, basis.T @ h, dims.zero, cones, constant), basis


def _voice_doubts(primal: XForm, attempts: Attempts) -> None:
    """Note the rows and variables that look like rounding errors, and warn if an inequality is ignored.

    Ignored equalities get no warning, because every complex model has some.
    """
    notes, rows = list(doubts(primal.problem, primal.noise)), primal.noise.rows
    for note in notes:
        attempts.note(note)
    if np.isin(rows[rows < primal.problem.n], primal.problem.lmi.places()[1]).any():
        warnings.warn(notes[0], InputWarning, stacklevel=2)


def _short_of_optimal(attempt: Attempt) -> str:
    result, error = attempt.result, attempt.error
    if attempt.has_failed:
        raise SolverError(f"sparsesdp ended {result.status}, with an error of {error:.1e}. {result.message}")
    return keys.OPTIMAL_INACCURATE
