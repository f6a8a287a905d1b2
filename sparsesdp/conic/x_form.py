"""A conic program as the `Problem` in which B holds s and Y holds z."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.conic.embedding import Embedding
from sparsesdp.conic.program import ConicProgram, ConicSolution
from sparsesdp.conic.rotation import with_rotated_cones
from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.noise import Noise, find_noise
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.model.units import natural_units


class XForm:
    """Its `program` may have other coordinates than the given one, and `turn` takes z there."""

    def __init__(self, given: ConicProgram) -> None:
        program, self.turn = with_rotated_cones(given)
        G, h, split = program.G, program.h, program.equalities
        self.program, self._cone = program, (cone := Embedding(program.cones))
        stacked = sparse.coo_array(cone.lift @ sparse.hstack((sparse.csr_array(-h[split:, None]), G[split:])))
        at = stacked.row
        # A Problem needs a block, and 0 ≥ 0 constrains nothing.
        sizes = cone.sizes if len(cone.sizes) else [-1]
        entries = (stacked.col, cone.block[at], cone.i[at], cone.j[at], stacked.data)
        equalities = {"E": G[:split], "f": -h[:split]} if split else {}
        self.problem = Problem.from_entries(sizes, program.c, *entries, **equalities)
        self.problem.constant = program.constant

    @cached_property
    def noise(self) -> Noise:
        return find_noise(self.problem.lmi)

    @property
    def matrices(self) -> range:
        """The problem's blocks that are the semidefinite cones."""
        return self._cone.matrices

    def solution(self, result: Result) -> ConicSolution:
        return ConicSolution(result.status, result.x, self.turn.T @ self.dual_vector(result.Y_cliques))

    def dual_vector(self, Y: CliqueMatrix) -> Floats:
        rows = np.arange(self.problem.n, Y.n)
        above, below = Y.at(rows, rows).reshape(2, len(rows) // 2)
        return np.concatenate((above - below, self._cone.adjoint(Y, self.problem.lmi.sizes)))

    def dual_matrix(self, z: Floats, squares: Floats | None = None) -> CliqueMatrix:
        n, (multipliers, rest) = self.problem.lmi.n, np.split(z, [self.program.equalities])
        weights = np.maximum(np.concatenate((multipliers, -multipliers)), 0.0)
        return self._cone.preimage(rest, n, squares).join(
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
