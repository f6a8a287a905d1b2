"""The problem as a user states it."""

from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.entries import Entries
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.matrices import gather, real_matrix, real_vector, whole_vector
from sparsesdp.model.second_order import arrow_blocks
from sparsesdp.runtime.limits import require_room

if TYPE_CHECKING:
    from sparsesdp.model.cliques import CliqueMatrix

SHOWN_BLOCKS = 6  # a repr lists at most this many block sizes


class Origin(Protocol):
    """The user's own problem, where the one to be solved is its dual."""

    problem: "Problem"

    def translate(self, x: Floats, Y: "CliqueMatrix", ray: bool) -> tuple[Floats, "CliqueMatrix"]:
        """Map the dual's x and Y to those of `problem`. With `ray`, they are certificates."""


class Problem:
    """Minimise bᵀx subject to Σ xᵢAᵢ − C ⪰ 0, and optionally Ex = f and second-order cones.

    C and each A[i] is one symmetric matrix (NumPy, scipy.sparse or nested lists of numbers) or a list of
    blocks. A 1-D array is a diagonal block, and None is a zero block or matrix. Nested lists of plain numbers
    are always one matrix, so give a list of diagonal blocks as arrays.

    `second_order` lists pairs (G, h), each of which asks that s = Gx − h has ‖s[1:]‖ ≤ s[0]. They become the
    last blocks, as arrow matrices. With no other block, C and A may be None.

    The data are checked and copied, and cannot be changed afterwards. Bad data raise `InputError`.
    """

    # These are for the package's own use. With equalities, the last block of `lmi` is diagonal, and
    # holds Ex − f and then f − Ex.
    lmi: Lmi
    equalities: int
    cones = 0  # so many of the blocks, the last, were given as second-order cones
    constant = 0.0  # a modelling tool's objective is bᵀx plus this
    origin: Origin | None = None
    statement: Any = None  # of a SeDuMi or CBF file: the `conic.statement.Statement` that made this problem

    def __init__(
        self,
        C: Any,
        A: Any,
        b: ArrayLike,
        *,
        E: Any = None,
        f: ArrayLike | None = None,
        second_order: Any = (),
    ) -> None:
        b = real_vector(b, "b")
        matrices = gather(C, [None] * len(b) if A is None and C is None else A, len(b))
        self.lmi, self.equalities, self.cones = _assemble(*matrices, b, E, f, second_order)

    @classmethod
    def from_entries(
        cls,
        block_sizes: ArrayLike,
        b: ArrayLike,
        matrix: ArrayLike,
        block: ArrayLike,
        i: ArrayLike,
        j: ArrayLike,
        value: ArrayLike,
        *,
        E: Any = None,
        f: ArrayLike | None = None,
        second_order: Any = (),
    ) -> "Problem":
        """Build a large problem from five arrays, with no loop over its matrices.

        Entry k puts `value[k]` at (`i[k]`, `j[k]`) and its mirror image, in block `block[k]` of matrix
        `matrix[k]`. Matrix 0 is C and matrix 1 is A[0]; blocks, i and j count from 0. A single number stands
        for all entries. A negative size makes a diagonal block. Entries at one position are summed, but
        giving both (i, j) and (j, i) is refused.
        """
        sizes, b = whole_vector(block_sizes, "block_sizes"), real_vector(b, "b")
        if not sizes.all():
            raise InputError("block_sizes holds a 0; a block needs at least one row")
        entries = _broadcast(matrix=matrix, block=block, i=i, j=j, value=real_vector(value, "value"))
        if fault := entries.first_fault(sizes, range(len(b) + 1), base=0):
            raise InputError(f"entry {fault[0]}: {fault[1]}")
        _refuse_mirrors(entries)
        return cls.from_lmi(*_assemble(sizes, entries, b, E, f, second_order))

    @classmethod
    def from_lmi(cls, lmi: Lmi, equalities: int = 0, cones: int = 0) -> "Problem":
        problem = cls.__new__(cls)
        problem.lmi, problem.equalities, problem.cones = lmi, equalities, cones
        return problem

    @property
    def m(self) -> int:
        """The number of variables."""
        return self.lmi.m

    @property
    def n(self) -> int:
        """The order of C and of each Aᵢ."""
        return self.lmi.n - 2 * self.equalities

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """Each block's order; negative for a diagonal block."""
        return tuple(self._sizes.tolist())

    @property
    def b(self) -> Floats:
        return _read_only(self.lmi.b)

    @property
    def C(self) -> list[sparse.coo_array]:
        """A copy of C, by block."""
        position = np.flatnonzero(self.lmi.c)
        return self._blocks(position, self.lmi.c[position])

    def A(self, i: int) -> list[sparse.coo_array]:
        """A copy of the matrix that multiplies x[i], by block."""
        if not isinstance(i, Integral) or not -self.m <= i < self.m:
            raise IndexError(f"there is no A({i!r}): the problem has {self.m} variables, counted from 0")
        stacked = self.lmi.A
        first, last = stacked.indptr[i % self.m :][:2]
        return self._blocks(stacked.indices[first:last], stacked.data[first:last])

    @property
    def E(self) -> sparse.csr_array:
        """A copy of E; without equalities it has no rows."""
        return sparse.csr_array(self.lmi.A[:, self._equality_positions].T)

    @property
    def f(self) -> Floats:
        return _read_only(self.lmi.c[self._equality_positions])

    def __repr__(self) -> str:
        sizes = ", ".join(map(str, self._sizes[:SHOWN_BLOCKS]))
        if len(self._sizes) > SHOWN_BLOCKS:
            sizes += f", … {len(self._sizes):,} in all"
        equalities = f", equalities={self.equalities}" if self.equalities else ""
        nonzeros = self.lmi.A.nnz + np.count_nonzero(self.lmi.c)
        return f"<Problem m={self.m}, n={self.n}, blocks=({sizes}), nonzeros={nonzeros}{equalities}>"

    @property
    def _sizes(self) -> Ints:
        return self.lmi.sizes[:-1] if self.equalities else self.lmi.sizes

    @property
    def _equality_positions(self) -> Ints:
        return self.lmi.diagonal[self.n : self.n + self.equalities]

    def _blocks(self, position: Ints, value: Floats) -> list[sparse.coo_array]:
        """The symmetric blocks of the matrix with these values at rising positions of the pattern."""
        row, col, starts = self.lmi.row[position], self.lmi.col[position], self.lmi.starts
        bounds = np.searchsorted(row, starts)
        blocks = []
        for k, order in enumerate(np.abs(self._sizes)):
            own = slice(bounds[k], bounds[k + 1])
            i, j, upper = row[own] - starts[k], col[own] - starts[k], value[own]
            off = i != j
            coords = np.concatenate((i, j[off])), np.concatenate((j, i[off]))
            blocks.append(sparse.coo_array((np.concatenate((upper, upper[off])), coords), (order, order)))
        return blocks


def _read_only(array: Floats) -> Floats:
    """A read-only view. If the array itself were read-only, numba would compile each kernel again for it."""
    view = array.view()
    view.flags.writeable = False
    return view


def _broadcast(value: Floats, **indices: ArrayLike) -> Entries:
    columns: list[Any] = [*(whole_vector(data, name) for name, data in indices.items()), value]
    try:
        return Entries(*np.broadcast_arrays(*columns))
    except ValueError:
        lengths = ", ".join(str(len(column)) for column in columns)
        raise InputError(f"matrix, block, i, j and value differ in length: {lengths}") from None


def _refuse_mirrors(entries: Entries) -> None:
    """Refuse (i, j) given together with (j, i): summing them would silently double the entry."""
    if not np.any(entries.i > entries.j):
        return
    members, leads = entries.repeats()
    for k in np.flatnonzero(~leads[1:] & (np.diff(entries.i[members]) != 0))[:1]:
        first, second = members[k : k + 2]
        raise InputError(f"entries {first} and {second} mirror each other; give only one triangle")


def _assemble(
    sizes: Ints, entries: Entries, b: Floats, E: Any, f: ArrayLike | None, second_order: Any
) -> tuple[Lmi, int, int]:
    """The Lmi, with any equalities as its last block; and the numbers of equalities and of cones."""
    cones, arrows = arrow_blocks(() if second_order is None else second_order, len(b), len(sizes))
    if len(cones):
        sizes, entries = np.append(sizes, cones), Entries.joined([entries, arrows])
    if (E is None) != (f is None):
        raise InputError("E and f must be given together")
    f = real_vector([] if f is None else f, "f")
    if E is not None and (len(f) or np.size(E)):
        entries = Entries.joined([entries, *_opposite_rows(real_matrix(E, "E"), f, len(b), len(sizes))])
        sizes = np.append(sizes, -2 * len(f))
    if not len(sizes):
        raise InputError("the problem has no constraint: give at least one block or equality")
    require_room(int(np.abs(sizes).sum(dtype=float)), len(entries.value), "the problem")
    lmi = entries.to_lmi(sizes, b)
    if not (np.isfinite(lmi.A.data).all() and np.isfinite(lmi.c).all()):
        raise InputError("the entries at one position sum to a value that is not finite")
    return lmi, len(f), len(cones)


def _opposite_rows(E: Any, f: Floats, m: int, block: int) -> list[Entries]:
    """Ex − f ≥ 0 and f − Ex ≥ 0, as the two halves of a diagonal block."""
    if E.shape != (len(f), m):
        raise InputError(f"E must have shape ({len(f)}, {m}) to match f and b, but its shape is {E.shape}")
    E = sparse.coo_array(E)
    matrix = np.concatenate((np.zeros(len(f), np.int64), E.col + 1))
    row, value = np.concatenate((np.arange(len(f)), E.row)), np.concatenate((f, E.data))
    blocks, opposite = np.full(len(row), block), row + len(f)
    return [Entries(matrix, blocks, row, row, value), Entries(matrix, blocks, opposite, opposite, -value)]
