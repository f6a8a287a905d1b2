"""A conic program, and the two forms in which it becomes a `Problem`.

    minimise cᵀx  subject to  s = Gx + h ∈ {0} × K          maximise −hᵀz  subject to  Gᵀz = c, z ∈ ℝ × K

In the x form, B holds s and Y holds z. The Y form is the x form of the dual program, so Y holds s: a matrix
variable then costs nothing, and each constraint on it costs one of the solver's variables.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.arrays import Floats, Ints, owners
from sparsesdp.interfaces.embedding import Embedding
from sparsesdp.linalg.null_space import clean_product, clean_sum
from sparsesdp.problem import Problem
from sparsesdp.result import Result
from sparsesdp.status import Status


@dataclass(frozen=True)
class ConicProgram:
    c: Floats
    G: sparse.csr_array  # no explicit zeros
    h: Floats
    equalities: int  # the first rows of G and h
    cone: Embedding


@dataclass(frozen=True)
class ConicSolution:
    """The status is that of the conic program. When it is `infeasible`, z is the certificate."""

    status: Status
    x: Floats
    z: Floats


class XForm:
    def __init__(self, program: ConicProgram) -> None:
        self._cone = cone = program.cone
        G, h, split = program.G, program.h, program.equalities
        stacked = sparse.coo_array(cone.lift @ sparse.hstack((sparse.csr_array(-h[split:, None]), G[split:])))
        at = stacked.row
        # A Problem needs a block, and 0 ≥ 0 constrains nothing.
        sizes = cone.sizes if len(cone.sizes) else [-1]
        entries = (stacked.col, cone.block[at], cone.i[at], cone.j[at], stacked.data)
        equalities = {"E": G[:split], "f": -h[:split]} if split else {}
        self.problem = Problem.from_entries(sizes, program.c, *entries, **equalities)

    def solution(self, result: Result) -> ConicSolution:
        z = np.concatenate((result.multipliers, self._cone.adjoint(result)))
        return ConicSolution(result.status, result.x, z)


class YForm:
    """Each pivot solves one equation of Gᵀz = c, so z = Zw + z₀. The other equations stay as equalities."""

    def __init__(self, program: ConicProgram) -> None:
        self._program = program
        c, G, h, split = program.c, program.G, program.h, program.equalities
        self._rows, self._columns, self._pivots = rows, columns, pivots = _pivots(program)
        self._free = free = np.delete(np.arange(len(c)), columns)
        others = np.delete(np.arange(len(h)), rows)

        solved = sparse.diags_array(-1 / pivots) @ G[others][:, columns].T
        stacked = sparse.vstack((sparse.eye_array(len(others)), solved), format="csr")
        self._Z = Z = stacked[np.argsort(np.concatenate((others, rows)))]
        self._z0 = z0 = np.zeros(len(h))
        z0[rows] = c[columns] / pivots

        unsolved = sparse.csr_array(G[:, free].T)
        residual = clean_sum(unsolved @ z0 - c[free], np.abs(c[free]))
        dual = ConicProgram(
            c=clean_sum(Z.T @ h, abs(Z.T) @ np.abs(h)),
            G=sparse.vstack((clean_product(unsolved, Z), Z[split:]), format="csr"),
            h=np.concatenate((residual, z0[split:])),
            equalities=len(free),
            cone=program.cone,
        )
        self._dual = XForm(dual)
        self.problem = self._dual.problem

    def solution(self, result: Result) -> ConicSolution:
        program, rows, dual = self._program, self._rows, self._dual.solution(result)
        multipliers, s = np.split(dual.z, [len(self._free)])
        x = np.zeros(len(program.c))
        x[self._free] = -multipliers
        x[self._columns] = (s[rows - program.equalities] - (program.G @ x + program.h)[rows]) / self._pivots
        opposite = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}
        status = opposite.get(dual.status, dual.status)
        return ConicSolution(status, x, self._Z @ dual.x + (0 if status == Status.INFEASIBLE else self._z0))


def cheaper_form(program: ConicProgram) -> str:
    """The form with fewer variables once its equalities are eliminated; the blocks are the same in both."""
    variables, cone_rows = len(program.c), len(program.h) - program.equalities
    equalities = _distinct_rows(program.G[: program.equalities])
    return "y" if cone_rows + equalities - variables < variables - equalities else "x"


def _distinct_rows(E: sparse.csr_array) -> int:
    """A cheap stand-in for the rank: an equation between symmetric matrices arrives with most rows twice."""
    top, bottom = (E[np.diff(E.indptr) > 0] @ np.random.default_rng(0).standard_normal((E.shape[1], 2))).T
    return len(np.unique(np.arctan(top / bottom).round(12)))


def _pivots(program: ConicProgram) -> tuple[Ints, Ints, Floats]:
    """Rows, columns and values of a diagonal submatrix of G, among the cone's rows.

    A row serves if it has one entry, or shares no column with another of the cone's rows.
    """
    G = program.G[program.equalities :]
    lengths = np.diff(G.indptr)
    row, shared = owners(lengths), np.bincount(G.indices, minlength=G.shape[1])[G.indices] > 1
    serves = (lengths == 1) | ((lengths > 1) & (np.bincount(row, shared, len(lengths)) == 0))
    largest = np.lexsort((np.abs(G.data), row))[G.indptr[1:][serves] - 1]
    # The semidefinite cones come last, and get the first pick: a matrix variable is then exactly Y.
    candidates = largest[::-1]
    chosen = candidates[np.unique(G.indices[candidates], return_index=True)[1]]
    return row[chosen] + program.equalities, G.indices[chosen], G.data[chosen]
