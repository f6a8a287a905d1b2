"""The solver as CVXPY sees it: `problem.solve(solver="SPARSESDP")`, once this module is imported."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from cvxpy import Maximize
from cvxpy import settings as keys
from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.dgp2dcp.dgp2dcp import Dgp2Dcp
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind
from scipy import sparse

from sparsesdp import __version__
from sparsesdp.conic.standard import Cones, StandardForm
from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.interfaces.models import Answer, ModelSolver
from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.model.proved import Proved
from sparsesdp.status import Status

__all__ = ["SparseSDP", "proved"]

VARIABLES = "sparsesdp_variables"  # the key under which `apply` passes on the variables' ids
STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
}


class InputSolverError(InputError, SolverError):
    """CVXPY's `solver_path` goes on to its next solver only after a `SolverError`."""


class TooLargeSolverError(TooLargeError, SolverError):
    """The same for a model that is too large."""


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

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [Zero, NonNeg, SOC, SvecPSD, ExpCone, PowCone3D]  # type: ignore[misc]
    PSD_TRIANGLE_KIND: Any = TriangleKind.LOWER  # by columns, which is the upper triangle by rows
    PSD_SQRT2_SCALING: Any = True
    EXP_CONE_ORDER: Any = (0, 1, 2)

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options
        # A cutting-plane loop makes a new CVXPY problem of the same variables each time, with an empty cache.
        self._latest: tuple[frozenset[int], ModelSolver | None] = frozenset(), None

    def name(self) -> str:
        return "SPARSESDP"

    def import_solver(self) -> None:
        """There is nothing to do: importing this module has imported the solver."""

    def can_solve(self, problem_form: Any) -> bool:
        """Raises an error that names the cause, where CVXPY's own would only say that it cannot be solved."""
        if problem_form.is_mixed_integer():
            raise SolverError("SPARSESDP cannot solve this problem: it has integer or boolean variables.")
        return bool(super().can_solve(problem_form))

    def cite(self, data: Any) -> str:
        return f"@misc{{sparsesdp, title = {{sparsesdp}}, note = {{Version {__version__}}}}}"

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """CVXPY keeps the objective's constant from its solvers, but the gap has to be judged with it."""
        data, inverse_data = super().apply(problem)
        variables = frozenset(variable.id for variable in problem.variables)
        return data | {keys.OFFSET: inverse_data[keys.OFFSET], VARIABLES: variables}, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Outcome:
        options = {"verbose": int(verbose)} | self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own, which it passes on
        try:
            return self._solve(data, options, warm_start, {} if solver_cache is None else solver_cache)
        except InputError as error:
            both = TooLargeSolverError if isinstance(error, TooLargeError) else InputSolverError
            raise both(*error.args) from error

    def _solve(self, data: Any, options: dict[str, Any], warm_start: bool, cache: dict[str, Any]) -> _Outcome:
        if options.get("prove") and not np.isfinite(data[keys.OFFSET]):
            raise InputError("the objective's constant is not finite, so there is no bound to prove")
        standard, kept = _standard_form(data)
        variables, latest = self._latest
        earlier = cache.get(self.name()) or (latest if variables & data[VARIABLES] else None)
        solver = ModelSolver(standard, earlier if warm_start else None)
        answer = solver.answer(options)
        cache[self.name()] = solver
        self._latest = data[VARIABLES], solver
        result = answer.outcome.result
        stats = {
            keys.SOLVE_TIME: result.seconds,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: answer.stats,
        }
        z = np.zeros(len(kept))
        z[kept] = answer.z
        objective = float(data[keys.C] @ result.x + data[keys.OFFSET])
        return _Outcome(_status(answer, "max_iterations" in options), result.x, objective, z, stats)

    def invert(self, solution: _Outcome, inverse_data: Any) -> Solution:
        status = solution.status
        stats = solution.stats
        if status in (keys.UNBOUNDED, keys.INFEASIBLE_OR_UNBOUNDED):
            return failure_solution(status, stats)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(solution.z, extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            return failure_solution(status, stats, duals)
        return Solution(status, solution.objective, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)


def proved(model: Any) -> Proved:
    """What the model's last solve with `prove=True` proved, in the terms of its own objective.

    CVXPY does not tell a solver whether it has negated the objective, so this has to see the model.
    """
    stats = model.solver_stats.extra_stats if model.solver_stats else None
    found = getattr(stats.get("result"), "proved", None) if isinstance(stats, dict) else None
    if not (stats and found):
        raise InputError('the last solve of this model was not by solver="SPARSESDP" with prove=True')
    # A model can be convex and geometric at once, so only the last solve's reductions tell how it was taken.
    if not model.is_dcp() or any(isinstance(it, Dgp2Dcp) for it in model._cache.solving_chain.reductions):
        raise InputError("with gp=True or qcp=True, the solver is not given the model's own objective")
    found = found.restated(-1.0, is_dual=True) if stats["form"] == "y" else found
    return found.restated(-1.0 if isinstance(model.objective, Maximize) else 1.0)


def _standard_form(data: Any) -> tuple[StandardForm, Bools]:
    """CVXPY's Ax + s = b, and which of its rows are kept. An infinite bound holds by itself."""
    dims = data[ConicSolver.DIMS]
    h = data[keys.B]
    scalars = slice(dims.zero, dims.zero + dims.nonneg)
    kept = np.ones(len(h), bool)
    kept[scalars] = h[scalars] != np.inf
    cones = Cones(
        equalities=dims.zero,
        nonnegative=int(kept[scalars].sum()),
        second_order=np.array(dims.soc, np.int64),
        rotated=np.zeros(len(dims.soc), bool),
        semidefinite=np.array(dims.psd, np.int64),
        exponential=dims.exp,
        powers=np.array(dims.p3d, float),
    )
    G = sparse.csr_array(data[keys.A], copy=True)
    G = G if kept.all() else G[kept]
    G.data *= -1
    G.eliminate_zeros()
    constant = float(data[keys.OFFSET]) if np.isfinite(data[keys.OFFSET]) else 0.0
    return StandardForm(data[keys.C], G, h[kept], cones, constant), kept


def _status(answer: Answer, has_limit: bool) -> str:
    """`has_limit` says whether the user set one on the iterations."""
    outcome = answer.outcome
    result = answer.outcome.result
    if result.status in STATUSES:
        return STATUSES[result.status]
    if answer.has_right_variables():
        return keys.OPTIMAL
    if result.status == Status.UNBOUNDED:
        if result.chain and not outcome.is_unbounded:
            raise SolverError("sparsesdp found that the dual has no solution, but no point to descend from.")
        return keys.UNBOUNDED if outcome.is_unbounded else keys.INFEASIBLE_OR_UNBOUNDED
    if result.status == Status.ITERATION_LIMIT and has_limit:
        return keys.USER_LIMIT
    if outcome.is_usable:
        return keys.OPTIMAL_INACCURATE
    error = result.worst_error
    raise SolverError(f"sparsesdp ended {result.status}, with an error of {error:.1e}. {result.message}")


# CVXPY has no call for this. The lists that it picks a default from are left alone, so other models are too.
defines.SOLVER_MAP_CONIC[SparseSDP().name()] = SparseSDP()
