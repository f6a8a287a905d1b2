"""One side of a problem on a face: how a candidate becomes its vector v, and the problems to solve for it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, ranges, starts_of
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.factored import FactoredMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.proofs.equations import find_relations, floats, shortened
from sparsesdp.proofs.faces import Face, opposite_rows
from sparsesdp.proofs.factors import DENSE_SHARE, Factoriser
from sparsesdp.proofs.trusted.bounds import Relations, independent_part
from sparsesdp.proofs.trusted.definite import Pattern
from sparsesdp.proofs.trusted.matrices import ExactMatrix
from sparsesdp.proofs.trusted.rounding import sums
from sparsesdp.proofs.trusted.sides import Data, Side, x_side, y_side
from sparsesdp.runtime.limits import require_memory

# The flag asks for all the digits that are cheap. The result is None if there is no time or no usable point.
Solve = Callable[[Problem, bool], Result | None]
SMALL_ORDER = 60  # Up to this order, Y is dense on a connected piece of the data.
BYTES_PER_ENTRY = 400  # A proof holds about so much for each entry of a dense Y.


class View(ABC):
    sign: int  # 1 if a lower objective is better, and else −1
    sizes: Ints
    side: Side
    v: Floats  # the candidate
    R: Floats | None = None  # the candidate's factor, if Y has one

    @cached_property
    def relations(self) -> Relations:
        return find_relations(self.side.equations)

    @cached_property
    def equations(self) -> ExactMatrix:
        equations = self.side.equations
        return shortened(independent_part(equations, self.relations)) if equations.shape[0] else equations

    @cached_property
    def entries(self) -> sparse.csr_array:
        return floats(self.side.entries)

    @cached_property
    def cost(self) -> Floats:
        objective = self.side.objective
        return self.sign * sums(objective.col, objective.mid, objective.shape[1])

    @cached_property
    def factoriser(self) -> Factoriser:
        return Factoriser(self.side.pattern)

    @abstractmethod
    def on(self, face: Face) -> View: ...

    @abstractmethod
    def solved(self, solve: Solve, margins: Floats | None) -> Floats | None:
        """The v that is optimal when the matrix must be ⪰ diag(margins), or with None some central v."""

    def _problem(
        self, rows: Ints, pattern: Pattern, table: sparse.csr_array, b: Floats, **equalities: object
    ) -> Problem:
        """The one on these rows, in which `table`·(1, x) is B at the positions of the pattern."""
        block_of = owners(np.abs(self.sizes))[rows]
        blocks, block, orders = np.unique(block_of, return_inverse=True, return_counts=True)
        local = np.arange(len(rows)) - starts_of(orders)[block]
        entries = table.tocoo()
        i = np.searchsorted(rows, pattern.row[entries.row])
        j = np.searchsorted(rows, pattern.col[entries.row])
        values = np.where(entries.col == 0, -entries.data, entries.data)
        sizes = orders * np.sign(self.sizes[blocks])
        return Problem.from_entries(sizes, b, entries.col, block[i], local[i], local[j], values, **equalities)  # type: ignore[arg-type]


class XView(View):
    sign = 1

    def __init__(self, data: Data, sizes: Ints, zero: Bools, x: Floats) -> None:
        self.data = data
        self.sizes = sizes
        self.zero = zero
        self.side = x_side(data, zero)
        self.v = np.append(1.0, x)

    def on(self, face: Face) -> XView:
        data = self.data.equivalent(face.with_null_vectors) if face.N.nnz else self.data
        return XView(data, self.sizes, self.zero | face.removed, self.v[1:])

    def solved(self, solve: Solve, margins: Floats | None) -> Floats | None:
        n, row, col = self.side.pattern
        origin = self.side.origin
        if not n:
            return None
        table = self.entries
        if margins is not None:
            places = np.flatnonzero(row == col)
            table = table - sparse.csr_array((margins[row[places]], (places, 0 * places)), table.shape)
        E = floats(self.equations)
        b = self.cost[1:] * (margins is not None)
        pattern = Pattern(n, origin[row], origin[col])
        problem = self._problem(origin, pattern, table, b, E=E[:, 1:], f=-E[:, [0]].toarray().ravel())
        result = solve(problem, margins is not None and not margins.any())
        return np.append(1.0, result.x) if result else None


def restricted(
    face: Face, data: Data, Y: CliqueMatrix, basis: sparse.csr_array | None
) -> tuple[Data, CliqueMatrix, sparse.csr_array]:
    """The same three on this face of Y."""
    V = face.complement()
    Z = Y.scaled(np.full(len(face.removed), 1 / face.q))
    return data.congruent(V), Z, V.astype(float) if basis is None else basis @ V


class YView(View):
    """The problem's Y is `basis`·Z·`basis`ᵀ, where Z is the matrix that v holds."""

    sign = -1

    def __init__(
        self,
        data: Data,
        sizes: Ints,
        Y: CliqueMatrix,
        keeps: tuple[str, ...] = ("cliques", "factors"),
        basis: sparse.csr_array | None = None,
    ) -> None:
        """`keeps` names the ways of storing Y that need not be multiplied out or completed."""
        self.data = data
        self.sizes = sizes
        self.basis = basis
        self._Y = Y
        self._keeps = keeps
        n, row, col = data.pattern
        self._rows = np.flatnonzero(np.bincount(np.append(row, col), minlength=n))
        Y = self._restricted(Y)
        label = components(n, row, col)
        orders = np.bincount(label)
        filled = np.bincount(label[row], minlength=len(orders))
        is_sparse = ((orders > SMALL_ORDER) & (filled < DENSE_SHARE * orders**2))[label]
        is_factored = self._take_factors(Y, label, is_sparse & ("factors" in keeps))
        cliques = self._covering(Y.unfactored, label, is_sparse & ~is_factored & ("cliques" in keeps))
        is_dense = ~is_factored & (np.bincount(cliques.rows, minlength=n) == 0)
        dense = self._rows[is_dense[self._rows]]
        dense = dense[np.argsort(label[dense], kind="stable")]
        lengths = np.searchsorted(label[dense], label[dense], side="right") - np.arange(len(dense))
        require_memory(BYTES_PER_ENTRY * int(lengths.sum()), "the proof for Y")
        i = np.append(self._rows, dense.repeat(lengths))
        j = np.append(self._rows, dense[ranges(np.arange(len(dense)), lengths)])
        self.side = y_side(data, Pattern(n, i, j), cliques.orders, cliques.rows)
        self.v = self._vector(Y)

    def keeping(self, *keeps: str) -> YView:
        return YView(self.data, self.sizes, self._Y, keeps, self.basis)

    def on(self, face: Face) -> YView:
        data, Z, basis = restricted(face, self.data, self._Y, self.basis)
        return YView(data, self.sizes, Z, self._keeps, basis)

    def solved(self, solve: Solve, margins: Floats | None) -> Floats | None:
        assert self.side.unknowns
        n, row, col = self.side.unknowns
        kept = 1 + self.relations.independent
        if not len(kept):
            return None
        shift = np.zeros(len(self.v))
        if margins is not None:
            by_row = np.zeros(n)
            by_row[self.side.origin] = margins
            by_row[self._pairs[0]] = 0
            shift[1:] = np.where(row == col, by_row[row], 0.0)
        table = floats(self.data.table)[:, np.append(0, kept)]
        _, i, j = self.data.pattern
        margin = shift[1 + np.searchsorted(row * n + col, i * n + j)]
        b = (table.T @ np.append(1.0, -margin))[1:]
        if margins is None:
            table.data[table.indices == 0] = 0
        problem = self._problem(self._rows, self.data.pattern, table[1:], b)
        result = solve(problem, margins is not None and not margins.any())
        return self._vector(result.Y_cliques.renumbered(n, self._rows)) + shift if result else None

    @cached_property
    def _pairs(self) -> tuple[Ints, Floats]:
        return opposite_rows(self.data)

    def _restricted(self, Y: CliqueMatrix) -> CliqueMatrix:
        return Y if len(self._rows) == Y.n else Y.on_rows(self._rows).renumbered(Y.n, self._rows)

    def _take_factors(self, Y: CliqueMatrix, label: Ints, is_wanted: Bools) -> Bools:
        """Set R, and return its rows. Factors on different rows may share its columns."""
        is_factored = np.zeros(Y.n, bool)
        given = Y.factors if isinstance(Y, FactoredMatrix) else ()
        factors = [(it.rows, it.R) for it in given if is_wanted[it.rows].any()]
        plain = Y.unfactored
        is_shared = np.bincount(plain.rows, minlength=Y.n) > 1
        # With a factor, only the entries on the data's pattern are unknowns.
        for k in np.flatnonzero(plain.orders > SMALL_ORDER):
            rows, square = plain.clique(int(k))
            if is_wanted[rows].any() and not is_shared[rows].any():
                U, order, rank, _ = linalg.lapack.dpstrf(square)
                factors.append((rows[order - 1], np.triu(U[:rank]).T))
        if factors:
            self.R = np.zeros((Y.n, max(R.shape[1] for _, R in factors)))
            for rows, R in factors:
                self.R[rows, : R.shape[1]] = R
            is_factored = np.isin(label, label[np.concatenate([rows for rows, _ in factors])]) & is_wanted
            self.R[~is_factored] = 0
            self.R = self.R if is_factored.any() else None
        return is_factored

    def _covering(self, Y: CliqueMatrix, label: Ints, is_wanted: Bools) -> CliqueMatrix:
        """Y on those of the wanted pieces whose data lie within its cliques."""
        if not is_wanted.any():
            return CliqueMatrix.zero(Y.n)
        _, row, col = self.data.pattern
        rows = np.flatnonzero(is_wanted & ~np.isin(label, label[row[Y.locate(row, col) < 0]]))
        return Y.on_rows(rows).renumbered(Y.n, rows)

    def _vector(self, Y: CliqueMatrix) -> Floats:
        assert self.side.unknowns
        n, row, col = self.side.unknowns
        plain = Y.unfactored
        u = Y.at(row, col)
        if plain.overlapping:
            block_of = owners(np.abs(self.sizes))
            is_shared = np.bincount(plain.rows, minlength=n) > 1
            blocks = np.intersect1d(block_of[row[plain.locate(row, col) < 0]], block_of[is_shared])
            view = BlockView(plain, self.sizes)
            for block in blocks.tolist():
                own = np.flatnonzero((block_of[row] == block) & (plain.locate(row, col) < 0))
                first = np.searchsorted(block_of, block)
                u[own] += view.full(block)[row[own] - first, col[own] - first]
        # Only the difference of an equality's two multipliers matters, so both can be made well positive.
        rows, shares = self._pairs
        if len(rows):
            u[np.searchsorted(row * n + col, rows * n + rows)] += shares * (
                np.abs(u[row == col]).max() or 1.0
            )
        return np.append(1.0, u)
