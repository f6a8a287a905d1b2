"""A problem in the standard form that modelling tools and their files use, and the `Lmi` that it becomes:

minimise cᵀx  subject to  s = Gx + h ∈ K          maximise −hᵀz  subject to  Gᵀz = c, z ∈ K*
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.cones.exponential import ExponentialCones
from sparsesdp.cones.power import PowerCones
from sparsesdp.cones.second_order import SecondOrderCones
from sparsesdp.cones.zero import ZeroCones
from sparsesdp.conic.exact import FromFile, FromModel
from sparsesdp.conic.rotation import rotation
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, ranges, starts_of, triangle_positions
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi, narrowed
from sparsesdp.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Cones:
    """The cones of K, in the order of their coordinates.

    second_order   ‖(s₁, s₂, …)‖ ≤ s₀
    if rotated     ‖(s₂, s₃, …)‖² ≤ 2s₀s₁ with s₀, s₁ ≥ 0, of dimension 3 or more
    semidefinite   the upper triangle by rows, with the entries off the diagonal times √2
    exponential    s₁ exp(s₀/s₁) ≤ s₂
    powers         |s₂| ≤ s₀^α s₁^(1−α)
    """

    equalities: int
    nonnegative: int
    second_order: Ints  # their dimensions
    rotated: Bools  # which of those
    semidefinite: Ints  # their orders
    positions: tuple[Ints, Ints, Ints] | None = None  # block, i and j, if only some entries are listed
    exponential: int = 0
    powers: Floats = field(default_factory=lambda: np.zeros(0))  # each α

    @property
    def matrices(self) -> slice:
        """The coordinates of the semidefinite cones."""
        first = self.equalities + self.nonnegative + int(self.second_order.sum())
        orders = self.semidefinite
        count = len(self.positions[0]) if self.positions else int(np.sum(orders * (orders + 1) // 2))
        return slice(first, first + count)


class Selection(NamedTuple):
    """The linear map whose coordinate k is factors[k] times the given coordinate sources[k]."""

    sources: Ints
    factors: Floats

    def of(self, v: Floats) -> Floats:
        return self.factors * v[self.sources]

    def adjoint(self, v: Floats, count: int) -> Floats:
        return np.bincount(self.sources, self.factors * v, count).astype(float)

    def entries(self, M: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of its product with M."""
        lengths = np.diff(M.indptr)[self.sources]
        rows = owners(lengths)
        chosen = ranges(M.indptr[self.sources], lengths)
        return rows, M.indices[chosen], self.factors[rows] * M.data[chosen]


class StandardForm:
    def __init__(self, c: Floats, G: sparse.csr_array, h: Floats, cones: Cones, constant: float) -> None:
        self.cones = cones
        self.constant = constant
        first = cones.equalities + cones.nonnegative
        self.data = data = narrowed(_with_constants(G, -h))
        self._rotated, data, self._turn = rotation(data, first, cones.second_order, cones.rotated)
        second_order, sources, factors = _second_order(cones.second_order, self._rotated)
        others = ExponentialCones.of(cones.exponential), PowerCones.of(cones.powers)
        batches = (second_order, *others, ZeroCones.of(cones.equalities))
        # SDPA files need a block, and 0 ≥ 0 constrains nothing.
        self._scalars = cones.nonnegative or int(len(h) == cones.equalities)
        sizes = np.append(np.array([-self._scalars] if self._scalars else [], np.int64), cones.semidefinite)
        self._row, self._col = self._places()

        each = np.arange(len(h))
        in_blocks = np.append(each[cones.equalities : first], each[cones.matrices])
        self._to_blocks = Selection(in_blocks, np.where(self._row == self._col, 1, 0.5**0.5))
        plain = np.append(each[cones.matrices.stop :], each[: cones.equalities])
        self._to_cones = Selection(np.append(first + sources, plain), np.append(factors, np.ones(len(plain))))
        at, matrix, values = self._to_blocks.entries(data)
        self.lmi = Lmi.from_entries(sizes, c, matrix, self._row[at], self._col[at], values)
        if count := len(self._to_cones.sources):
            at, matrix, values = self._to_cones.entries(data)
            self.lmi = self.lmi.with_cones(
                batches, sparse.csr_array((values, (matrix, at)), (1 + len(c), count))
            )

    def _places(self) -> tuple[Ints, Ints]:
        """The row and the column of each coordinate that goes into a block."""
        block, i, j = self.cones.positions or triangle_positions(self.cones.semidefinite)
        first = self._scalars + starts_of(self.cones.semidefinite)[block]
        scalars = np.arange(self.cones.nonnegative)
        return np.append(scalars, first + i), np.append(scalars, first + j)

    @property
    def matrices(self) -> range:
        """The blocks that are the semidefinite cones."""
        return range(int(self._scalars > 0), len(self.lmi.sizes))

    @property
    def cone_sources(self) -> Ints:
        """The coordinate that each position in the `Lmi`'s other cones comes from, after any rotation."""
        return self._to_cones.sources

    def unturned(self, M: sparse.csr_array) -> sparse.csr_array:
        """M as a map of the stated s, given that a recognised rotation has p, q = s₀ ∓ s₁, s₀ ± s₁."""
        return M if self._turn is None else sparse.csr_array(M @ self._turn.sign())

    def problem(self, statement: Any = None) -> Problem:
        written = FromFile(statement) if statement else FromModel(self)
        return Problem.from_lmi(
            self.lmi,
            constant=self.constant,
            statement=statement,
            cones_at=self.matrices.start,
            written=written,
        )

    def multipliers(self, Y: DualPoint) -> Floats:
        """z."""
        lmi = self.lmi
        row = self._row
        col = self._col
        if self.cones.positions:  # These are all on the pattern, so Y need not be completed.
            entries = Y.blocks.at(row, col)
        else:
            entries = BlockView(Y.blocks, lmi.sizes).completed(everything=True).at(row, col)
        count = self.data.shape[0]
        z = self._to_blocks.adjoint(np.where(row == col, 1, 2) * entries, count)
        z += self._to_cones.adjoint(lmi.weight[lmi.cut :] * Y.vector, count)
        return z if self._turn is None else self._turn.T @ z

    def dual_point(self, z: Floats, squares: Floats) -> DualPoint:
        """The inverse of `multipliers`, given also the whole semidefinite blocks, one after another."""
        lmi = self.lmi
        cones = self.cones
        vector = self._to_cones.of(z if self._turn is None else self._turn @ z)
        vector[: np.sum(cones.second_order + ~self._rotated)] /= 2
        scalars = z[cones.equalities :][: cones.nonnegative]
        blocks = CliqueMatrix.diagonal(lmi.order, np.arange(len(scalars)), scalars)
        matrices = CliqueMatrix(lmi.order, cones.semidefinite, np.arange(self._scalars, lmi.order), squares)
        return DualPoint(blocks.join(matrices), vector)


def _second_order(lengths: Ints, rotated: Bools) -> tuple[SecondOrderCones, Ints, Floats]:
    """And their `Selection`. They have p = q = s₀, or p = √2·s₀ and q = √2·s₁ if rotated."""
    cones = SecondOrderCones(lengths + ~rotated)
    if not cones.count:
        return cones, lengths, np.zeros(0)
    row, col = cones.pattern
    is_rotated = rotated[cones.owner]
    place = ranges(np.zeros_like(lengths), cones.dimensions)
    source = starts_of(lengths)[cones.owner] + np.where(
        row == col, is_rotated & (place > 0), place + is_rotated
    )
    return cones, source, np.where((row == col) & is_rotated, math.sqrt(2), 1.0)


def _with_constants(G: sparse.csr_array, constants: Floats) -> sparse.csr_array:
    """[constants G]."""
    rows = np.flatnonzero(constants)
    values = np.insert(G.data.astype(float), G.indptr[rows], constants[rows])
    columns = np.insert(G.indices + 1, G.indptr[rows], 0)
    return sparse.csr_array(
        (values, columns, G.indptr + starts_of(constants != 0)), (len(constants), 1 + G.shape[1])
    )
