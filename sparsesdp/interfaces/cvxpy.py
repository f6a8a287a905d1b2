"""The solver as CVXPY sees it: `problem.solve(solver=SparseSDP())`."""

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
from sparsesdp.errors import InputError
from sparsesdp.interfaces.conic import ConicProgram, ConicSolution, XForm, YForm, cheaper_form
from sparsesdp.interfaces.embedding import embed
from sparsesdp.interfaces.hermitian import hermitian_basis
from sparsesdp.problem import Problem
from sparsesdp.result import Result
from sparsesdp.solver import solve
from sparsesdp.status import Status

__all__ = ["SparseSDP"]

NEARLY_OPTIMAL = 1e-4  # the largest DIMACS error that may still be called `optimal_inaccurate`
STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
}


@dataclass(frozen=True)
class _Outcome:
    form: str
    result: Result
    solution: ConicSolution
    objective: float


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
        """Importing this module has done so."""

    def cite(self, data: Any) -> str:
        return f"@misc{{sparsesdp, title = {{sparsesdp}}, note = {{Version {__version__}}}}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Outcome:
        options = {"verbose": int(verbose)} | self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own, which it passes on
        if (name := options.pop("form", "auto")) not in ("auto", "x", "y"):
            raise InputError(f"form must be one of auto, x, y, not {name!r}")
        program, basis = _conic_program(data)
        name = cheaper_form(program) if name == "auto" else name
        form = XForm(program) if name == "x" else YForm(program)
        if options["verbose"]:
            print(f"solving the model in its {'x' if name == 'x' else 'Y'} form")

        cache = {} if solver_cache is None else solver_cache
        if warm_start and (earlier := cache.get(self.name())):
            if _can_start(earlier, name, form.problem):
                options.setdefault("warm_start", earlier.result)
            elif options["verbose"]:
                print("starting cold: the last solve was not optimal, or had another form or size")
        result = solve(form.problem, **options)
        solution = form.solution(result)
        solution = replace(solution, z=basis @ solution.z)
        cache[self.name()] = outcome = _Outcome(name, result, solution, float(program.c @ solution.x))
        return outcome

    def invert(self, solution: _Outcome, inverse_data: Any) -> Solution:
        result, conic = solution.result, solution.solution
        status = STATUSES.get(conic.status) or _short_of_optimal(result)
        stats = {
            keys.SOLVE_TIME: result.seconds,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: {"form": solution.form, "result": result},
        }
        if status == keys.UNBOUNDED:
            return failure_solution(status, stats)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(conic.z, extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            return failure_solution(status, stats, duals)
        objective = solution.objective + inverse_data[keys.OFFSET]
        return Solution(status, objective, {inverse_data[self.VAR_ID]: conic.x}, duals, stats)


def _conic_program(data: Any) -> tuple[ConicProgram, sparse.csr_array]:
    """CVXPY's Ax + s = b without its idle rows, and the map from the remaining rows back to all of them."""
    dims, G, h = data[ConicSolver.DIMS], sparse.csr_array(-data[keys.A]), data[keys.B]
    second_order, semidefinite = np.array(dims.soc, np.int64), np.array(dims.psd, np.int64)
    linear = dims.zero + dims.nonneg
    vectors = linear + second_order.sum()

    kept = np.ones(vectors, bool)
    kept[dims.zero : linear] = h[dims.zero : linear] != np.inf  # an infinite bound holds by itself
    matrices = sparse.hstack((G[vectors:], sparse.csr_array(h[vectors:, None])), format="csr")
    hermitian = hermitian_basis(semidefinite, matrices)
    basis = sparse.block_diag((sparse.eye_array(vectors, format="csr")[:, kept], hermitian), format="csr")

    cone = embed(int(kept[dims.zero : linear].sum()), second_order, semidefinite)
    halving = sparse.block_diag((sparse.eye_array(kept.sum() - dims.zero), hermitian), format="csr")
    G = sparse.csr_array(basis.T @ G)
    G.eliminate_zeros()
    cone = replace(cone, lift=cone.lift @ halving)
    return ConicProgram(data[keys.C], G, basis.T @ h, dims.zero, cone), basis


def _can_start(earlier: _Outcome, form: str, problem: Problem) -> bool:
    old = earlier.result.problem
    same_sizes = (old.m, old.block_sizes, len(old.f)) == (problem.m, problem.block_sizes, len(problem.f))
    return earlier.result.status == Status.OPTIMAL and earlier.form == form and same_sizes


def _short_of_optimal(result: Result) -> str:
    worst = np.abs(result.dimacs).max()
    if not worst <= NEARLY_OPTIMAL:
        raise SolverError(f"sparsesdp ended {result.status}, with an error of {worst:.1e}. {result.message}")
    return keys.OPTIMAL_INACCURATE
