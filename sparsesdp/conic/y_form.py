"""The Y form of a conic program, which is the x form of its dual.

There Y holds s: a matrix variable costs nothing, and each constraint on it costs one of the solver's
variables. Its answers are taken back to the x form, and judged there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.conic.program import OPPOSITE, ConicProgram, ConicSolution
from sparsesdp.conic.x_form import XForm
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners
from sparsesdp.linalg.null_space import clean_product, clean_sum
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result


class YForm:
    """The dual program as a `Problem`.

    Each pivot of G solves one equation of Gᵀz = c for one entry of z, so z = Zw + z₀, where the new variables
    w are the other entries. The equations without a pivot stay as equalities.
    """

    def __init__(self, primal: XForm) -> None:
        self._primal, self._program = primal, (program := primal.without_noise())
        c, G, h, split = program.c, program.G, program.h, program.equalities
        self._rows, self._columns, self._pivots = rows, columns, pivots = _pivots(
            program, primal.loose_coordinates()
        )
        self._free = free = np.delete(np.arange(len(c)), columns)
        others = np.delete(np.arange(len(h)), rows)

        solved = sparse.diags_array(-1 / pivots) @ G[others][:, columns].T
        stacked = sparse.vstack((sparse.eye_array(len(others)), solved), format="csr")
        self._Z = Z = stacked[np.argsort(np.concatenate((others, rows)))]
        self._z0 = z0 = np.zeros(len(h))
        z0[rows] = c[columns] / pivots

        # A row 0 ≥ 0, as is left of a noise variable's bound, leaves its multiplier free to drift.
        scalars = np.arange(split, split + program.cones.nonnegative)
        self._idle = scalars[(np.diff(G.indptr)[scalars] == 0) & (h[scalars] >= 0)]

        unsolved = sparse.csr_array(G[:, free].T)
        residual = clean_sum(unsolved @ z0 - c[free], np.abs(c[free]))
        dual = ConicProgram(
            c=clean_sum(Z.T @ h, abs(Z.T) @ np.abs(h)),
            G=sparse.vstack((clean_product(unsolved, Z), Z[split:]), format="csr"),
            h=np.concatenate((residual, z0[split:])),
            equalities=len(free),
            cones=program.cones,
            constant=float(h @ z0) - program.constant,
        )
        self._dual = XForm(dual)
        self.problem = self._dual.problem
        self.problem.origin = _Origin(primal.problem, self)

    def solution(self, result: Result) -> ConicSolution:
        x, z = self._vectors(result.x, result.Y_cliques, ray=result.status in OPPOSITE)
        return ConicSolution(OPPOSITE.get(result.status, result.status), x, self._primal.turn.T @ z)

    def in_x_form(self, w: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, CliqueMatrix]:
        x, z = self._vectors(w, Y, ray)
        return x, self._primal.dual_matrix(z)

    def _vectors(self, w: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, Floats]:
        program, rows = self._program, self._rows
        multipliers, s = np.split(self._dual.turn.T @ self._dual.dual_vector(Y), [len(self._free)])
        x = np.zeros(len(program.c))
        x[self._free] = -multipliers
        known = program.G @ x + (0 if ray else program.h)
        x[self._columns] = (s[rows - program.equalities] - known[rows]) / self._pivots
        z = self._Z @ w + (0 if ray else self._z0)
        z[self._idle] = 0.0
        return x, z


@dataclass
class _Origin:
    problem: Problem
    form: YForm

    def translate(self, x: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, CliqueMatrix]:
        return self.form.in_x_form(x, Y, ray)


def _pivots(program: ConicProgram, loose: Bools) -> tuple[Ints, Ints, Floats]:
    """Rows, columns and values of a diagonal submatrix of G, among the cone's rows.

    A row qualifies if it has one entry, or shares no column with another of the cone's rows. A loose bound
    never does, because its variable would be the small difference of two huge numbers.
    """
    G = program.G[program.equalities :]
    lengths = np.diff(G.indptr)
    row, shared = owners(lengths), np.bincount(G.indices, minlength=G.shape[1])[G.indices] > 1
    serves = (lengths == 1) | ((lengths > 1) & (np.bincount(row, shared, len(lengths)) == 0))
    largest = np.lexsort((np.abs(G.data), row))[G.indptr[1:][serves & ~loose[program.equalities :]] - 1]
    # The semidefinite cones come last, and get the first pick: a matrix variable is then exactly Y.
    candidates = largest[::-1]
    chosen = candidates[np.unique(G.indices[candidates], return_index=True)[1]]
    return row[chosen] + program.equalities, G.indices[chosen], G.data[chosen]
