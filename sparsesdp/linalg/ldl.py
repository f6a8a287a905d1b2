"""A supernodal LDLᵀ without pivoting, for a sparse matrix that is definite or quasi-definite.

A quasi-definite matrix is [[P, Kᵀ], [K, −N]] with P, N ≻ 0. It has such a factor in any order (Vanderbei).
The method is left-looking (Ng and Peyton): a supernode subtracts the updates from its descendants, and is
then factored as a dense panel. It takes them in a fixed order, so the threads do not affect the result.
"""

import threading
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.fortran import entry_points
from sparsesdp.linalg.supernodes import WIDEST, Supernodes, column_seconds
from sparsesdp.linalg.symbolic import EliminationTree
from sparsesdp.runtime import rates
from sparsesdp.runtime.analyses import analysed
from sparsesdp.runtime.jit import Primitive, index, kernel
from sparsesdp.runtime.ledger import safe_point
from sparsesdp.runtime.threads import in_turns

BLAS_PRODUCTS = 400  # With fewer than 400 multiplications, a loop is faster than a call to the BLAS.
GATHERED = 3  # A solve gathers the rows of a supernode that has 3 columns or more.


class Ldl:
    """For matrices on one pattern: an upper triangle with its whole diagonal, listed in any order."""

    def __init__(self, row: Ints, col: Ints, tree: EliminationTree) -> None:
        """This only predicts the costs. The supernodes are left to the first factorisation."""
        self._row = row
        self._col = col
        self._tree = tree
        n = len(tree.counts)
        fill = int(tree.counts.sum())
        self.bytes = 14 * fill + 16 * len(row) + 150 * n
        self.seconds = float(column_seconds(tree.counts).sum()) + 10 * rates.CALL_SECONDS
        self.solve_seconds = 20 * fill / rates.MEMORY_BYTES + 40 * n / rates.LOOP_FLOPS + rates.CALL_SECONDS

    @classmethod
    def ordered_by(cls, backend: type[SparseCholesky], n: int, row: Ints, col: Ints) -> Self:
        """In the back end's minimum-degree order."""

        def tree() -> EliminationTree:
            pattern = sparse.csr_array((np.ones(len(row), bool), (row, col)), shape=(n, n))
            return backend(n, owners(np.diff(pattern.indptr)), pattern.indices.astype(np.int64)).tree

        return cls(row, col, analysed(tree, backend, n, row, col))

    @cached_property
    def _nodes(self) -> Supernodes:
        safe_point()
        return analysed(lambda: Supernodes(self._tree), self._tree)

    @cached_property
    def _layout(self) -> tuple[Ints, Ints, Ints, Ints]:
        nodes = self._nodes
        return nodes.first, nodes.row_starts, nodes.rows, nodes.panel_starts

    @cached_property
    def _places(self) -> Ints:
        return self._nodes.places(self._row, self._col)

    @cached_property
    def _panels(self) -> Floats:
        return np.empty(self._nodes.panel_starts[-1])

    @property
    def pivots(self) -> Floats:
        """D's entry for each row of the matrix."""
        return self._D[self._nodes.rank]

    def factor(self, values: Floats) -> bool:
        """False if a pivot is zero or not finite."""
        nodes = self._nodes
        self._panels.fill(0.0)
        self._panels[self._places] = values
        self._D = np.empty(len(nodes.rank))
        updates = (nodes.update_starts[:-1].copy(), nodes.update_starts, nodes.sources, nodes.update_rows)
        arguments = (*self._layout, *updates, self._panels, self._D, *entry_points("dgemm", "dtrsm"))
        progress = _Progress(nodes.tasks)

        def run(task: int) -> None:
            begin, end = nodes.tasks[task : task + 2].tolist()
            try:
                safe_point()
                reached = begin
                known = -1
                while reached < end and (known := progress.beyond(known)) >= 0:
                    reached = _factor(begin, reached, end, known, *arguments)
            except BaseException:
                progress.abandon()
                raise
            progress.finish(task)

        in_turns(run, len(nodes.tasks) - 1, self.seconds)
        return bool(np.isfinite(self._D).all() and self._D.all())

    def solve(self, rhs: Floats) -> Floats:
        return _solve(*self._layout, self._panels, self._D, self._nodes.rank, rhs)


class _Progress:
    """Tracks the first supernode that may be unfinished, for the threads that wait for earlier ones."""

    def __init__(self, tasks: Ints) -> None:
        self._tasks = tasks.tolist()
        self._finished = [False] * len(tasks)
        self._next = 0
        self._abandoned = False
        self._changed = threading.Condition()

    def beyond(self, known: int) -> int:
        """Wait until that supernode lies beyond `known`, and return it; −1 if the work is abandoned."""
        with self._changed:
            self._changed.wait_for(lambda: self._abandoned or self._tasks[self._next] > known)
            return -1 if self._abandoned else self._tasks[self._next]

    def finish(self, task: int) -> None:
        with self._changed:
            self._finished[task] = True
            while self._finished[self._next]:
                self._next += 1
            self._changed.notify_all()

    def abandon(self) -> None:
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()


def _calling() -> Any:
    from llvmlite import ir
    from numba import types
    from numba.extending import intrinsic

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        addresses = [builder.extract_value(values[1], k) for k in range(len(signature.args[1]))]
        routine = ir.FunctionType(ir.VoidType(), [pointer] * len(addresses)).as_pointer()
        builder.call(builder.inttoptr(values[0], routine), [builder.inttoptr(a, pointer) for a in addresses])
        return context.get_dummy_value()

    return intrinsic(lambda context, routine, addresses: (types.void(routine, addresses), generate))


# Calls the Fortran routine at an address with a tuple of addresses. numba cannot cache a kernel that calls
# it through ctypes, and its own `np.dot` takes no part of a matrix.
_call: Any = Primitive(_calling)


@kernel()
def _at(array: np.ndarray, offset: int) -> int:
    return np.int64(array.ctypes.data) + offset * array.itemsize  # type: ignore[return-value]


@kernel()
def _factor(
    begin: int,
    resume: int,
    end: int,
    known: int,
    first: Ints,
    row_starts: Ints,
    rows: Ints,
    panel_starts: Ints,
    next_update: Ints,
    update_starts: Ints,
    sources: Ints,
    update_rows: Ints,
    L: Floats,
    D: Floats,
    routines: Ints,
    sizes: np.ndarray,
) -> int:
    """Factor supernodes `resume` to `end`, and return the first that must wait for another thread.

    Those before `known` are finished, and so are those from `begin` to `resume`.
    """
    sizes = np.empty(5, sizes.dtype)
    letters = np.array([ord("N"), ord("T"), ord("R"), ord("L"), ord("U")], np.uint8)
    scalars = np.array([1.0, 0.0])
    widest = 0
    tallest = 0
    for s in range(resume, end):
        widest = max(widest, first[s + 1] - first[s])
        tallest = max(tallest, row_starts[s + 1] - row_starts[s])
    place = np.empty(len(D), np.int64)
    down = np.empty(tallest, np.int64)
    product = np.empty(tallest * widest)
    scaled = np.empty(WIDEST * widest)
    for s in range(resume, end):
        width = first[s + 1] - first[s]
        height = row_starts[s + 1] - row_starts[s]
        for i in range(height):
            place[index(rows[index(row_starts[s] + i)])] = i
        for update in range(next_update[s], update_starts[s + 1]):
            source = sources[update]
            if known <= source < begin:
                next_update[s] = update
                return s
            # The update is X D Zᵀ, where X is the source's panel from row `top` on, and Z is X's first rows.
            top = update_rows[update]
            depth = first[source + 1] - first[source]
            stride = row_starts[source + 1] - row_starts[source]
            X = panel_starts[source] + top - row_starts[source]
            tall = row_starts[source + 1] - top
            wide = 0
            for i in range(tall):
                down[i] = place[index(rows[index(top + i)])]
                wide += down[i] < width
            if depth == 1:
                for j in range(wide):
                    column = panel_starts[s] + down[j] * height
                    weight = D[first[source]] * L[index(X + j)]
                    for i in range(j, tall):
                        L[index(column + down[index(i)])] -= weight * L[index(X + i)]
                continue
            for k in range(depth):
                pivot = D[first[source] + k]
                for j in range(wide):
                    scaled[index(k * wide + j)] = pivot * L[index(X + k * stride + j)]
            if tall * wide * depth < BLAS_PRODUCTS:
                for j in range(wide):
                    for i in range(j, tall):
                        total = 0.0
                        for k in range(depth):
                            total += L[index(X + k * stride + i)] * scaled[index(k * wide + j)]
                        product[index(j * tall + i)] = total
            else:
                sizes[0] = tall
                sizes[1] = wide
                sizes[2] = depth
                sizes[3] = stride
                shape = (_at(letters, 0), _at(letters, 1), _at(sizes, 0), _at(sizes, 1), _at(sizes, 2))
                factors = (_at(scalars, 0), _at(L, X), _at(sizes, 3), _at(scaled, 0), _at(sizes, 1))
                _call(routines[0], (*shape, *factors, _at(scalars, 1), _at(product, 0), _at(sizes, 0)))
            for j in range(wide):
                column = panel_starts[s] + down[j] * height
                for i in range(j, tall):
                    L[index(column + down[index(i)])] -= product[index(j * tall + i)]

        # The loop factors the square on the diagonal, and the rows below it too if they are few.
        panel = panel_starts[s]
        by_loop = height if (height - width) * width * (width - 1) < 4 * BLAS_PRODUCTS else width
        for j in range(width):
            column = panel + j * height
            for k in range(j):
                earlier = panel + k * height
                weight = L[index(earlier + j)] * D[index(first[s] + k)]
                _subtract(L, column + j, weight, L, earlier + j, by_loop - j)
            D[first[s] + j] = L[column + j]
            _scale(L, column + j + 1, 1 / L[column + j], by_loop - j - 1)
        if by_loop < height:
            sizes[0] = height - width
            sizes[1] = width
            sizes[2] = height
            options = (_at(letters, 2), _at(letters, 3), _at(letters, 1), _at(letters, 4))
            matrices = (_at(L, panel), _at(sizes, 2), _at(L, panel + width), _at(sizes, 2))
            _call(routines[1], (*options, _at(sizes, 0), _at(sizes, 1), _at(scalars, 0), *matrices))
            for j in range(width):
                _scale(L, panel + j * height + width, 1 / D[first[s] + j], height - width)
    return end


@kernel()
def _subtract(y: Floats, y_at: int, weight: float, x: Floats, x_at: int, length: int) -> None:
    for i in range(length):
        y[index(y_at + i)] -= weight * x[index(x_at + i)]


@kernel()
def _scale(x: Floats, at: int, weight: float, length: int) -> None:
    for i in range(length):
        x[index(at + i)] *= weight


@kernel()
def _solve(
    first: Ints, row_starts: Ints, rows: Ints, panel_starts: Ints, L: Floats, D: Floats, rank: Ints, b: Floats
) -> Floats:
    """A supernode's rows of x are gathered, so that the loops over its columns vectorise."""
    n = len(D)
    x = np.empty(n)
    own = np.empty(n)
    for i in range(n):
        x[index(rank[i])] = b[i]
    for s in range(len(first) - 1):
        top = row_starts[s]
        width = first[s + 1] - first[s]
        height = row_starts[s + 1] - top
        panel = panel_starts[s]
        if width < GATHERED:
            for j in range(width):
                weight = x[index(first[s] + j)]
                for i in range(j + 1, height):
                    x[index(rows[index(top + i)])] -= weight * L[index(panel + j * height + i)]
            continue
        for i in range(height):
            own[i] = x[index(rows[index(top + i)])]
        for j in range(width):
            weight = own[j]
            column = panel + j * height + j + 1
            for i in range(height - j - 1):
                own[index(j + 1 + i)] -= weight * L[index(column + i)]
        for i in range(height):
            x[index(rows[index(top + i)])] = own[i]
    for i in range(n):
        x[i] /= D[i]
    for s in range(len(first) - 2, -1, -1):
        top = row_starts[s]
        width = first[s + 1] - first[s]
        height = row_starts[s + 1] - top
        panel = panel_starts[s]
        for i in range(height):
            own[i] = x[index(rows[index(top + i)])]
        for j in range(width - 1, -1, -1):
            total = 0.0
            column = panel + j * height + j + 1
            for i in range(height - j - 1):
                total += L[index(column + i)] * own[index(j + 1 + i)]
            own[j] -= total
            x[index(first[s] + j)] = own[j]
    for i in range(n):
        own[i] = x[index(rank[i])]
    return own
