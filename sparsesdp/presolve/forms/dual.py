"""The Y form of a `Problem`, by way of the conic program that it states."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Origin, Problem
from sparsesdp.presolve.forms.choice import count_variables
from sparsesdp.presolve.forms.conic import ConicProgram, XForm, YForm
from sparsesdp.presolve.forms.embedding import Cones
from sparsesdp.presolve.forms.hermitian import hermitian_basis
from sparsesdp.runtime.limits import require_room


def variables_of(problem: Problem) -> dict[str, int]:
    """About how many variables each form has."""
    sizes = np.array(problem.block_sizes, float)
    coordinates = int(np.where(sizes > 0, sizes * (sizes + 1) / 2, -sizes).sum())
    return count_variables(problem.m, problem.equalities, coordinates)


def y_form(problem: Problem) -> Problem:
    """The problem whose B is this one's Y. Its `origin` leads back."""
    require_room(problem.n, variables_of(problem)["y"] + problem.m, "the Y form")
    program, rows = _conic_program(problem)
    dual = YForm(XForm(program)).problem
    assert dual.origin
    dual.origin = _Reordered(problem, dual.origin, rows)
    return dual


@dataclass
class _Reordered:
    problem: Problem
    inner: Origin
    rows: Ints

    def translate(self, x: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, CliqueMatrix]:
        x, Y = self.inner.translate(x, Y, ray)
        return x, Y.renumbered(len(self.rows), self.rows)


def _conic_program(problem: Problem) -> tuple[ConicProgram, Ints]:
    """The program, and the problem's row for each of the program's x form, where the scalars come first."""
    lmi, sizes = problem.lmi, np.array(problem.block_sizes, np.int64)
    block, scalar = owners(np.abs(sizes)), np.repeat(sizes < 2, np.abs(sizes))
    stacked = sparse.csr_array(sparse.vstack((lmi.A, sparse.csr_array(-lmi.c[None]))).T)  # [G h] by position
    equalities = problem.n + np.arange(problem.equalities)
    vectors = stacked[lmi.diagonal[np.concatenate((equalities, np.flatnonzero(scalar)))]]

    at = np.flatnonzero(lmi.row < problem.n)
    at = at[~scalar[lmi.row[at]]]
    own, triangles = block[lmi.row[at]], starts_of(np.where(sizes > 1, sizes * (sizes + 1) // 2, 0))
    i, j = lmi.row[at] - lmi.starts[own], lmi.col[at] - lmi.starts[own]
    coordinate = triangles[own] + i * (2 * sizes[own] - i - 1) // 2 + j
    spread = sparse.csr_array((np.sqrt(lmi.weight[at]), (coordinate, at)), (triangles[-1], len(lmi.c)))
    matrices = spread @ stacked
    basis = hermitian_basis(sizes[sizes > 1], matrices)

    both = sparse.vstack((vectors, basis.T @ matrices), format="csr")
    cones = Cones(int(scalar.sum()), np.zeros(0, np.int64), sizes[sizes > 1], basis)
    G, h = both[:, : lmi.m], both[:, [lmi.m]].toarray().ravel()
    rows = np.concatenate((np.argsort(~scalar, kind="stable"), np.arange(problem.n, lmi.n)))
    return ConicProgram(lmi.b, G, h, problem.equalities, cones, problem.constant), rows
