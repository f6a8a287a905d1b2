"""Which form to solve, and when to try the other. Both have the same blocks, so the cost of Δ decides."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.blocks.coupling import dense_seconds
from sparsesdp.conic.x_form import XForm
from sparsesdp.conic.y_form import YForm
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.model.problem import Problem
from sparsesdp.presolve.cost import step_seconds
from sparsesdp.presolve.pairs import find_pairs
from sparsesdp.runtime import rates

NEARLY_OPTIMAL = 1e-4  # the largest error with which an answer is still worth returning
# Where its step is no dearer than this, the other form is tried even after a nearly optimal answer.
CHEAP = dense_seconds(500)
# A step's share of the time to build and weigh a form: in any case, and for each entry and coordinate.
LOOK_SECONDS, ENTRY_SECONDS = 3e-3, 1e-7


class Forms:
    """The two forms of a conic program. The Y form is built only if it may be wanted."""

    def __init__(self, primal: XForm, backend: type[SparseCholesky]) -> None:
        self.x, self._backend, program = primal, backend, primal.without_noise()
        coordinates = len(program.h) - program.equalities
        equalities = _distinct_rows(program.G[: program.equalities])
        self._variables = {
            "x": max(len(program.c) - equalities, 0),
            "y": max(coordinates + equalities - len(program.c), 0),
        }
        matrices = program.cones.triangles.shape[1] / max(len(program.cones.semidefinite), 1)
        self._y_floor = y_floor(len(program.c), matrices, coordinates + program.G.nnz)

    @cached_property
    def y(self) -> YForm:
        return YForm(self.x)

    def seconds(self, name: str) -> float:
        """Predicted for a step's work on Δ."""
        return predicted_seconds(getattr(self, name).problem, self._variables[name], self._backend)

    def by_cost(self) -> tuple[str, str]:
        fewer, more = sorted(self._variables, key=self._variables.__getitem__)
        if dense_seconds(self._variables[fewer]) < LOOK_SECONDS:
            return fewer, more
        bound = self.seconds(fewer)
        return (
            (more, fewer)
            if (more == "x" or self._y_floor < bound) and self.seconds(more) < bound
            else (fewer, more)
        )

    def is_cheap(self, name: str) -> bool:
        if dense_seconds(self._variables[name]) <= CHEAP:
            return True
        return (name == "x" or self._y_floor <= CHEAP + LOOK_SECONDS) and self.seconds(name) <= CHEAP


def y_floor(variables: int, largest_block: float, entries: int) -> float:
    """The least that a step of the Y form can cost, with its share of finding that out.

    Each variable fixes at most one of a block's coordinates, and the rest of those meet in Δ.
    """
    return dense_seconds(max(largest_block - variables, 0)) + LOOK_SECONDS + ENTRY_SECONDS * entries


def predicted_seconds(problem: Problem, variables: int, backend: type[SparseCholesky]) -> float:
    """For a problem before presolve, which has so many variables if its equalities are eliminated."""
    lmi, pairs = problem.lmi, find_pairs(problem.lmi)
    # A variable that is solved for becomes a sum of the others in its equality, and those all meet in Δ.
    filling = float(np.sum(np.diff(pairs.E.indptr) ** 2.0)) / rates.LOOP_FLOPS if pairs else 0.0
    return min(dense_seconds(variables) + filling, step_seconds(lmi, pairs, backend, assembly=False))


def _distinct_rows(E: sparse.csr_array) -> int:
    """A cheap stand-in for the rank: an equation between symmetric matrices arrives with most rows twice."""
    top, bottom = (E[np.diff(E.indptr) > 0] @ np.random.default_rng(0).standard_normal((E.shape[1], 2))).T
    return len(np.unique(np.arctan(top / bottom).round(12)))
