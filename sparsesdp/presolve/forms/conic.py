"""A conic program, and the two forms in which it becomes a `Problem`.

    minimise cᵀx  subject to  s = Gx + h ∈ {0} × K          maximise −hᵀz  subject to  Gᵀz = c, z ∈ ℝ × K

In the x form, B holds s and Y holds z. The Y form is the x form of the dual program, so Y holds s: a matrix
variable then costs nothing, and each constraint on it costs one of the solver's variables. Its answers are
taken back to the x form, and judged there.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners
from sparsesdp.linalg.null_space import clean_product, clean_sum
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.noise import find_noise
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.model.units import natural_units
from sparsesdp.presolve.forms.embedding import Cones, Embedding
from sparsesdp.status import Status

OPPOSITE = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}


@dataclass(frozen=True)
class ConicProgram:
    c: Floats
    G: sparse.csr_array  # no explicit zeros
    h: Floats
    equalities: int  # the first rows of G and h
    cones: Cones
    constant: float = 0.0  # added to the objective


@dataclass(frozen=True)
class ConicSolution:
    """The status is that of the conic program. When it is `infeasible`, z is the certificate."""

    status: Status
    x: Floats
    z: Floats


class XForm:
    def __init__(self, program: ConicProgram) -> None:
        G, h, split = program.G, program.h, program.equalities
        self.program, self._cone = program, (cone := Embedding(program.cones, G[split:]))
        stacked = sparse.coo_array(cone.lift @ sparse.hstack((sparse.csr_array(-h[split:, None]), G[split:])))
        at = stacked.row
        # A Problem needs a block, and 0 ≥ 0 constrains nothing.
        sizes = cone.sizes if len(cone.sizes) else [-1]
        entries = (stacked.col, cone.block[at], cone.i[at], cone.j[at], stacked.data)
        equalities = {"E": G[:split], "f": -h[:split]} if split else {}
        self.problem = Problem.from_entries(sizes, program.c, *entries, **equalities)
        self.problem.constant = program.constant
        self.noise = find_noise(self.problem.lmi)

    def solution(self, result: Result) -> ConicSolution:
        return ConicSolution(result.status, result.x, self.dual_vector(result.Y_cliques))

    def dual_vector(self, Y: CliqueMatrix) -> Floats:
        rows = np.arange(self.problem.n, Y.n)
        above, below = Y.at(rows, rows).reshape(2, len(rows) // 2)
        return np.concatenate((above - below, self._cone.adjoint(Y, self.problem.lmi.sizes)))

    def dual_matrix(self, z: Floats) -> CliqueMatrix:
        n, (multipliers, rest) = self.problem.lmi.n, np.split(z, [self.program.equalities])
        weights = np.maximum(np.concatenate((multipliers, -multipliers)), 0.0)
        return self._cone.preimage(rest, n).join(
            CliqueMatrix.diagonal(n, np.arange(self.problem.n, n), weights)
        )

    def without_noise(self) -> ConicProgram:
        """The program with zeros for the entries that are only rounding errors in this form."""
        program, clean = self.program, self.noise.clean
        if clean is self.problem.lmi:
            return program
        fed = self._coordinates_at_positions()
        G = sparse.csr_array(program.G.multiply(fed @ clean.absolute.T > 0))
        G.eliminate_zeros()
        return replace(program, c=clean.b, G=G, h=program.h * (fed @ np.abs(clean.c) > 0))

    def loose_coordinates(self) -> Bools:
        lmi, loose = self.problem.lmi, natural_units(self.noise.outline).loose_rows
        return self._coordinates_at_positions() @ (loose[lmi.row] | loose[lmi.col]) > 0

    def _coordinates_at_positions(self) -> sparse.csr_array:
        """Nonzero where a coordinate of s goes into a position of the problem's pattern."""
        lmi, cone, split = self.problem.lmi, self._cone, self.program.equalities
        pairs = self.problem.n + np.arange(split)
        keys, wanted = lmi.row * lmi.n + lmi.col, np.append(pairs * (lmi.n + 1), cone.row * lmi.n + cone.col)
        place = np.searchsorted(keys, wanted)  # the last diagonal entry is in the pattern, so none runs over
        found = (1.0 * (keys[place] == wanted), (np.arange(len(place)), place))
        lift = sparse.block_diag((sparse.eye_array(split), abs(cone.lift)), format="csr")
        return sparse.csr_array(lift.T @ sparse.csr_array(found, shape=(len(place), len(keys))))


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
        return ConicSolution(OPPOSITE.get(result.status, result.status), x, z)

    def in_x_form(self, w: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, CliqueMatrix]:
        x, z = self._vectors(w, Y, ray)
        return x, self._primal.dual_matrix(z)

    def _vectors(self, w: Floats, Y: CliqueMatrix, ray: bool) -> tuple[Floats, Floats]:
        program, rows = self._program, self._rows
        multipliers, s = np.split(self._dual.dual_vector(Y), [len(self._free)])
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
