"""The Y form of a `Problem`, by way of the conic program that it states."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.conic.hermitian import hermitian_basis
from sparsesdp.conic.program import Cones, ConicProgram
from sparsesdp.conic.x_form import XForm
from sparsesdp.conic.y_form import YForm
from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.model.arrows import find_arrows
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Origin, Problem
from sparsesdp.runtime.limits import require_room


def coordinates_of(problem: Problem) -> tuple[int, int]:
    """The dimension of the whole cone, and that of its largest semidefinite block."""
    sizes, arrows = np.array(problem.block_sizes, float), find_arrows(problem.lmi)
    matrices, vectors = np.where(sizes > 0, sizes * (sizes + 1) / 2, 0), np.maximum(-sizes, 0)
    if arrows:
        matrices[arrows.blocks], vectors[arrows.blocks] = 0, arrows.lengths + 2
    return int(matrices.sum() + vectors.sum()), int(matrices.max(initial=0))


def y_form(problem: Problem) -> Problem:
    """The problem whose B is this one's Y. Its `origin` leads back."""
    require_room(problem.n, coordinates_of(problem)[0] + problem.equalities, "the Y form")
    program, rows, scales = _conic_program(problem)
    dual = YForm(XForm(program)).problem
    assert dual.origin
    dual.origin = _Reordered(problem, dual.origin, rows, scales)
    return dual


@dataclass
class _Reordered:
    problem: Problem
    inner: Origin
    rows: Ints
    scales: Floats

    def translate(self, x: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, CliqueMatrix]:
        x, Y = self.inner.translate(x, Y, ray)
        return x, Y.renumbered(len(self.scales), self.rows).scaled(self.scales)


def _conic_program(problem: Problem) -> tuple[ConicProgram, Ints, Floats]:
    """The program; the problem's row for each row of the program's x form; and the scale of each such row.

    The x form has the scalars first, then the arrows with their hubs in front, and then the other blocks.
    """
    lmi, sizes, arrows = problem.lmi, np.array(problem.block_sizes, np.int64), find_arrows(problem.lmi)
    stacked = sparse.csr_array(sparse.vstack((lmi.A, sparse.csr_array(-lmi.c[None]))).T)  # [G h] by position
    block, is_matrix, scales = owners(np.abs(sizes)), sizes > 1, np.ones(lmi.n)
    scalars, equalities = np.flatnonzero(~is_matrix[block]), problem.n + np.arange(problem.equalities)
    parts = [stacked[lmi.diagonal[np.concatenate((equalities, scalars))]]]
    rows = [scalars]
    lengths = sizes[:0]
    if arrows:
        is_matrix[arrows.blocks], scales[arrows.spokes], lengths = False, arrows.scales, arrows.lengths + 2
        (positions, factors), ends = arrows.coordinates(lmi), starts_of(lengths)
        factors[np.concatenate((ends[:-1], ends[1:] - 1))] = 0.5**0.5  # pq is 2s₀s₁
        order = np.insert(
            np.delete(np.arange(ends[-1]), ends[1:] - 1),
            ends[:-1] + 1 - np.arange(len(lengths)),
            ends[1:] - 1,
        )
        parts.append(sparse.diags_array(factors[order]) @ stacked[positions[order]])
        rows.append(np.insert(arrows.spokes, starts_of(arrows.lengths)[:-1], arrows.hubs))
    at = np.flatnonzero(lmi.row < problem.n)
    at = at[is_matrix[block[lmi.row[at]]]]
    own, triangles = block[lmi.row[at]], starts_of(is_matrix * sizes * (sizes + 1) // 2)
    i, j = lmi.row[at] - lmi.starts[own], lmi.col[at] - lmi.starts[own]
    coordinate = triangles[own] + i * (2 * sizes[own] - i - 1) // 2 + j
    spread = sparse.csr_array((np.sqrt(lmi.weight[at]), (coordinate, at)), (triangles[-1], len(lmi.c)))
    matrices = spread @ stacked
    basis = hermitian_basis(sizes[is_matrix], matrices)
    both = sparse.vstack((*parts, basis.T @ matrices), format="csr")
    cones = Cones(
        nonnegative=len(scalars),
        second_order=lengths,
        rotated=np.ones(len(lengths), bool),
        semidefinite=sizes[is_matrix],
        triangles=basis,
    )
    G, h = both[:, : lmi.m], both[:, [lmi.m]].toarray().ravel()
    rows += [np.flatnonzero(is_matrix[block]), np.arange(problem.n, lmi.n)]
    return (
        ConicProgram(lmi.b, G, h, problem.equalities, cones, problem.constant),
        np.concatenate(rows),
        scales,
    )
