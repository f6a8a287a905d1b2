"""The solver as PICOS sees it: `problem.solve(solver="sparsesdp")`, once this module is imported."""

import math
from typing import Any, NamedTuple

import cvxopt
import numpy as np
import picos.solvers
from picos import constraints as kinds
from picos.expressions import CONTINUOUS_VARTYPES, AffineExpression
from picos.modeling import solution as claims
from picos.modeling.footprint import Specification
from picos.modeling.options import Options
from scipy import sparse

from sparsesdp.conic.standard import Cones, StandardForm
from sparsesdp.interfaces.models import Answer, ModelSolver
from sparsesdp.linalg.arrays import starts_of
from sparsesdp.settings import Settings
from sparsesdp.status import SHORT, Status

__all__ = ["SparseSDPSolver"]

NAME = "sparsesdp"
PENALTY = 10.0  # far above PICOS's own solvers', so that importing this module changes no other solve
CRITERIA = ("prim_fsb", "dual_fsb", "ipm_opt")  # PICOS has a relative and an absolute tolerance for each
EQUAL, SCALAR, NORM, MATRIX, EXPONENTIAL = range(5)  # in the order of a program's rows


class Rows(NamedTuple):
    """A constraint says that `pick` times this expression is in a cone. Its dual is `pick`ᵀ times z."""

    group: int
    constraint: Any
    expression: Any
    pick: sparse.csr_array


class SparseSDPSolver(picos.solvers.Solver):
    """It takes the options `max_iterations`, `timelimit`, `verbosity` and the tolerances."""

    _solver: ModelSolver | None = None  # It outlives a new import, so that the next solve starts warm.

    SUPPORTED = Specification(
        objectives=[AffineExpression],
        variables=CONTINUOUS_VARTYPES,
        constraints=[
            kinds.DummyConstraint,
            kinds.AffineConstraint,
            kinds.SOCConstraint,
            kinds.RSOCConstraint,
            kinds.LMIConstraint,
            kinds.ExpConeConstraint,
        ],
    )

    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        supported, reason = super().supports(footprint, explain=True)
        if supported and footprint not in cls.SUPPORTED:
            supported = False
            reason = cls.SUPPORTED.mismatch_reason(footprint)
        return (supported, reason) if explain else supported

    @classmethod
    def default_penalty(cls) -> float:
        return PENALTY

    @classmethod
    def penalty(cls, options: Any) -> float:
        """PICOS has an option for this only for its own solvers."""
        return PENALTY

    @classmethod
    def test_availability(cls) -> None:
        """There is nothing to do: importing this module has imported the solver."""

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return NAME, NAME, NAME, None

    @classmethod
    def is_free(cls) -> bool:
        return True

    def reset_problem(self) -> None:
        self.int: Any = None  # PICOS's name for the imported problem

    def _update_problem(self) -> None:
        raise NotImplementedError  # PICOS then imports the problem anew

    def _import_problem(self) -> None:
        variables = list(self.ext.variables.values())
        starts = starts_of(np.array([variable.dim for variable in variables], np.int64)).tolist()
        self._offsets = dict(zip(variables, starts, strict=False))
        given = [
            *self.ext.constraints.values(),
            *filter(None, (variable.bound_constraint for variable in variables)),
        ]
        real = (it for it in given if not isinstance(it, kinds.DummyConstraint))
        self._rows = sorted(map(_rows_of, real), key=lambda rows: rows.group)
        self.int = self._standard_form(starts[-1])

    def _affine(self, expression: Any) -> sparse.csr_array:
        """[G h]."""
        G, h = expression.sparse_matrix_form(self._offsets, dense_b=True)
        row, column, value = (np.array(part).ravel() for part in (G.I, G.J, G.V))
        return sparse.hstack(
            (sparse.csr_array((value, (row, column)), G.size), sparse.csr_array(np.array(h))), format="csr"
        )

    def _standard_form(self, count: int) -> StandardForm:
        groups = [[rows for rows in self._rows if rows.group == group] for group in range(EXPONENTIAL + 1)]
        pieces = (rows.pick @ self._affine(rows.expression) for rows in self._rows)
        both = sparse.vstack([sparse.csr_array((0, count + 1)), *pieces], format="csr")
        both.eliminate_zeros()
        cones = Cones(
            equalities=sum(rows.pick.shape[0] for rows in groups[EQUAL]),
            nonnegative=sum(rows.pick.shape[0] for rows in groups[SCALAR]),
            second_order=np.array([rows.pick.shape[0] for rows in groups[NORM]], np.int64),
            rotated=np.array(
                [isinstance(rows.constraint, kinds.RSOCConstraint) for rows in groups[NORM]], bool
            ),
            semidefinite=np.array([rows.constraint.size[0] for rows in groups[MATRIX]], np.int64),
            exponential=len(groups[EXPONENTIAL]),
        )
        cost = self._sign * self._affine(self.ext.no.function).toarray().ravel()
        h = both[:, [count]].toarray().ravel()
        return StandardForm(cost[:-1], both[:, :count], h, cones, float(cost[-1]))

    @property
    def _sign(self) -> float:
        return -1.0 if self.ext.no.direction == "max" else 1.0

    def _solve(self) -> Any:
        self._handle_unsupported_options(
            "lp_root_method", "lp_node_method", "treememory", "max_fsb_nodes", "hotstart"
        )
        with self._header(), self._stopwatch():
            self._solver = ModelSolver(self.int, self._solver)
            answer = self._solver.answer(_settings(self.ext.options))
        options = self.ext.options
        result = answer.outcome.result
        x = result.x
        has_point = result.certificate_error is None
        primals = {
            it: x[at : at + it.dim].tolist() if has_point else None for it, at in self._offsets.items()
        }
        return self._make_solution(
            self._sign * float(self.int.lmi.b @ x + self.int.constant) if has_point else None,
            {} if options.primals is False else primals,
            self._duals(answer) if has_point and options.duals is not False else {},
            *_claims(answer),
            info=answer.stats,
        )

    def _duals(self, answer: Answer) -> dict[Any, Any]:
        duals = {it: cvxopt.spmatrix([], [], [], it.size) for it in self.ext.constraints.values()}
        z = answer.z
        ends = starts_of(np.array([it.pick.shape[0] for it in self._rows], np.int64))
        for rows, first, last in zip(self._rows, ends, ends[1:], strict=False):
            if rows.constraint in duals:  # a variable's own bounds have none
                duals[rows.constraint] = cvxopt.matrix(rows.pick.T @ z[first:last], rows.constraint.size)
        return duals


def _rows_of(constraint: Any) -> Rows:
    if isinstance(constraint, kinds.LMIConstraint):
        n = constraint.size[0]
        i, j = np.triu_indices(n)
        where = np.tile(np.arange(len(i)), 2), np.concatenate((i * n + j, j * n + i))
        pick = sparse.csr_array((np.tile(np.where(i == j, 0.5, math.sqrt(0.5)), 2), where))
        return Rows(MATRIX, constraint, constraint.psd, pick)
    expression = constraint.conic_membership_form[0]
    pick = sparse.eye_array(len(expression), format="csr")
    if isinstance(constraint, kinds.AffineConstraint):
        return Rows(EQUAL if constraint.is_equality() else SCALAR, constraint, expression, pick)
    if isinstance(constraint, kinds.ExpConeConstraint):
        return Rows(EXPONENTIAL, constraint, expression, pick[::-1])
    if isinstance(constraint, kinds.RSOCConstraint):  # PICOS has ‖u‖² ≤ pq, with no factor 2
        pick.data[2:] = math.sqrt(2)
    return Rows(NORM, constraint, expression, pick)


def _settings(options: Any) -> dict[str, Any]:
    """The solver has one tolerance, so it takes that of the strictest criterion."""
    defaults = Options()

    def tolerance(criterion: str) -> float:
        names = (f"rel_{criterion}_tol", f"abs_{criterion}_tol")
        changed = [options[name] for name in names if options[name] not in (None, defaults[name])]
        return min(changed, default=Settings.tol)

    given = {
        "tol": min(map(tolerance, CRITERIA)),
        "max_iterations": options.max_iterations,
        "time_limit": options.timelimit,
    }
    settings = {name: value for name, value in given.items() if value is not None}
    return settings | {"verbose": int(options.verbosity > 0)}


def _claims(answer: Answer) -> tuple[str, str, str]:
    """On the primal, the dual and the problem."""
    outcome = answer.outcome
    status = outcome.result.status
    if answer.has_right_variables():
        return claims.SS_OPTIMAL, claims.SS_UNKNOWN, claims.PS_FEASIBLE
    if status == Status.OPTIMAL:
        return claims.SS_OPTIMAL, claims.SS_OPTIMAL, claims.PS_FEASIBLE
    if status == Status.INFEASIBLE:
        return claims.SS_INFEASIBLE, claims.SS_UNKNOWN, claims.PS_INFEASIBLE
    if status == Status.UNBOUNDED:
        otherwise = claims.PS_UNKNOWN if outcome.result.chain else claims.PS_INF_OR_UNB
        problem = claims.PS_UNBOUNDED if outcome.is_unbounded else otherwise
        return claims.SS_UNKNOWN, claims.SS_INFEASIBLE, problem
    short = claims.SS_UNKNOWN if status in SHORT else claims.SS_PREMATURE
    return short, short, claims.PS_UNKNOWN


picos.solvers._solvers[NAME] = SparseSDPSolver  # PICOS has no call for this
