"""The problem as a user states it."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sparsesdp.cones.zero import ZeroCones
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.completion import symmetric
from sparsesdp.model.entries import Entries
from sparsesdp.model.exact import ExactLmi, Written
from sparsesdp.model.hermitian import as_real, complex_matrix, repeated_on_diagonal
from sparsesdp.model.lifted import AS_SHOWN, Lifted
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.matrices import gather, real_matrix, real_vector, whole_vector
from sparsesdp.model.remainders import Remainders, as_entries, remainders
from sparsesdp.model.second_order import given_cones
from sparsesdp.model.written import Arrays
from sparsesdp.runtime.limits import require_room

SHOWN_BLOCKS = 6  # A repr lists the sizes of the first 6 blocks.


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Minimise bᵀx subject to Σ xᵢAᵢ − C ⪰ 0, and optionally Ex = f and second-order cones.

    C and each A[i] is one symmetric or Hermitian matrix (NumPy, scipy.sparse or nested lists of numbers) or a
    list of blocks. A 1-D array is a diagonal block, and None is a zero block or matrix. Nested lists of plain
    numbers are always one matrix, so give a list of diagonal blocks as arrays.

    `second_order` lists pairs (G, h), each of which asks that s = Gx − h has ‖s[1:]‖ ≤ s[0]. They are shown
    as the last blocks, as arrow matrices. With no other block, C and A may be None.

    A `Fraction`, a `Decimal` or a large `int` is kept exactly, for wide arithmetic and for proofs.

    The data are checked and copied, and cannot be changed afterwards. Bad data raise `InputError`.
    """

    # These are for the package's own use.
    lmi: Lmi
    constant: float = 0.0  # The objective of a model or of a CBF file is bᵀx plus this.
    statement: Any = None  # A SeDuMi or CBF file has a `conic.statement.Statement` here.
    cones_at: int | None = None  # The cones are shown before this block of `lmi`, or else after all.
    complex_blocks: frozenset[int] = frozenset()  # These stand for Hermitian matrices of half their order.
    written: Written | None = None  # None if the floats of `lmi` are exactly the user's numbers.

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
        cost = real_vector(b, "b")
        matrices = gather(C, [None] * len(cost) if A is None and C is None else A, len(cost))
        vars(self).update(_assemble(*matrices, cost, remainders(b, cost, "b"), E, f, second_order))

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
    ) -> Problem:
        """Build a large problem from five arrays, with no loop over its matrices.

        Entry k puts `value[k]` at (`i[k]`, `j[k]`) and its mirror image, in block `block[k]` of matrix
        `matrix[k]`. Matrix 0 is C and matrix 1 is A[0]; blocks, i and j count from 0. A single number stands
        for all entries. A negative size makes a diagonal block. Entries at one position are summed, but
        giving both (i, j) and (j, i) is refused. The mirror image of a complex value is its conjugate.
        """
        sizes = whole_vector(block_sizes, "block_sizes")
        cost = real_vector(b, "b")
        if not sizes.all():
            raise InputError("block_sizes holds a 0; a block needs at least one row")
        floats = real_vector(value, "value", or_complex=True)
        entries = _broadcast(matrix=matrix, block=block, i=i, j=j, value=floats)
        if fault := entries.first_fault(sizes, range(len(cost) + 1), base=0):
            raise InputError(f"entry {fault[0]}: {fault[1]}")
        _refuse_mirrors(entries)
        rests = Entries.joined([])
        if rest := remainders(value, floats, "value"):
            chosen = rest.i if len(floats) > 1 else np.arange(len(entries.value))
            rests = entries.take(chosen)._replace(value=np.broadcast_to(rest.value, len(chosen)))
        of_b = remainders(b, cost, "b")
        return cls.from_lmi(**_assemble(sizes, entries, rests, cost, of_b, E, f, second_order))

    @classmethod
    def from_lmi(cls, lmi: Lmi, **others: Any) -> Problem:
        """Build a problem from the values of its fields, with no checks."""
        problem = cls.__new__(cls)
        vars(problem).update(others, lmi=lmi)
        return problem

    @property
    def m(self) -> int:
        """The number of variables."""
        return self.lmi.m

    @property
    def n(self) -> int:
        """The order of C and of each Aᵢ."""
        return int(np.abs(self._sizes).sum())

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
        position = np.flatnonzero(c := self.shown.lmi.c)
        return self._blocks(position, c[position])

    def A(self, i: int) -> list[sparse.coo_array]:
        """A copy of the matrix that multiplies x[i], by block."""
        if not isinstance(i, Integral) or not -self.m <= i < self.m:
            raise IndexError(f"there is no A({i!r}): the problem has {self.m} variables, counted from 0")
        stacked = self.shown.lmi.A
        first, last = stacked.indptr[i % self.m :][:2]
        return self._blocks(stacked.indices[first:last], stacked.data[first:last])

    @property
    def E(self) -> sparse.csr_array:
        """A copy of E; without equalities it has no rows."""
        return self.lmi.E.copy()

    @property
    def f(self) -> Floats:
        return _read_only(self.lmi.f)

    @property
    def sides(self) -> str:
        """The side that the user stated, x or y, and then the other."""
        return "yx" if self.statement and self.statement.is_dual else "xy"

    @cached_property
    def shown(self) -> Lifted:
        """The problem in blocks alone, as its results and its solution files show it."""
        return Lifted(self.lmi, AS_SHOWN, at=self.cones_at)

    @cached_property
    def sdpa(self) -> Lifted:
        """The problem as an SDPA file states it."""
        return Lifted(self.lmi, at=self.cones_at)

    @cached_property
    def exact(self) -> ExactLmi:
        """`shown`, with the numbers that the user wrote."""
        return (self.written.exact if self.written else ExactLmi.of)(self.shown.lmi, self.constant)

    @property
    def curved_cones(self) -> list[str]:
        """The names of those that no matrix represents exactly, and that `exact` therefore misstates."""
        return [cones.name for cones in self.lmi.cones if cones.has_interior and not all(cones.nonnegative)]

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone. The cached forms hold closures, which cannot be pickled."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        sizes = ", ".join(map(str, self._sizes[:SHOWN_BLOCKS]))
        if len(self._sizes) > SHOWN_BLOCKS:
            sizes += f", … {len(self._sizes):,} in all"
        equalities = f", equalities={self.lmi.equalities}" if self.lmi.equalities else ""
        nonzeros = self.lmi.A.nnz + np.count_nonzero(self.lmi.c)
        return f"<Problem m={self.m}, n={self.n}, blocks=({sizes}), nonzeros={nonzeros}{equalities}>"

    @cached_property
    def _sizes(self) -> Ints:
        sizes = self.shown.sizes[: -1 if self.lmi.equalities else None].copy()
        sizes[list(self.complex_blocks)] //= 2
        return sizes

    def _blocks(self, position: Ints, value: Floats) -> list[sparse.coo_array]:
        """The blocks of the matrix with these values at rising positions of the pattern."""
        lmi = self.shown.lmi
        row, col = lmi.row[position], lmi.col[position]
        bounds = np.searchsorted(row, lmi.starts)
        blocks = []
        for k in range(len(self._sizes)):
            own = slice(bounds[k], bounds[k + 1])
            first = lmi.starts[k]
            block = symmetric(abs(lmi.sizes[k]), row[own] - first, col[own] - first, value[own])
            blocks.append((complex_matrix(block) if k in self.complex_blocks else block).tocoo())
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
    sizes: Ints,
    entries: Entries,
    rests: Entries,
    b: Floats,
    of_b: Remainders | None,
    E: Any,
    f: ArrayLike | None,
    second_order: Any,
) -> dict[str, Any]:
    """The fields of the `Problem` that has these blocks, equalities and cones.

    `rests` and `of_b` are what the floats of `entries` and b lack of the user's numbers.
    """
    sizes, entries, is_complex = as_real(sizes, entries)
    cones, of_cones, in_cones = given_cones(() if second_order is None else second_order, len(b), len(sizes))
    of_equalities, in_equalities = equality_columns(E, f, len(b), len(sizes) + cones.count)
    data = sparse.hstack((of_cones, of_equalities), format="csr")
    if not (len(sizes) or data.shape[1]):
        raise InputError("the problem has no constraint: give at least one block or equality")
    rows = int(np.abs(sizes).sum(dtype=float)) + data.shape[1]
    require_room(rows, len(entries.value) + data.nnz, "the problem")
    blocks = entries.to_lmi(sizes, b)
    lmi = blocks.with_cones((cones, ZeroCones.of(of_equalities.shape[1])), data)
    if not (np.isfinite(lmi.A.data).all() and np.isfinite(lmi.c).all()):
        raise InputError("the entries at one position sum to a value that is not finite")
    rests = Entries.joined([repeated_on_diagonal(sizes, rests, is_complex), *in_cones, *in_equalities])
    has_sums = np.count_nonzero(entries.value) > blocks.A.nnz + np.count_nonzero(blocks.c)
    written = Arrays(rests, of_b, entries if has_sums else None)
    return {
        "lmi": lmi,
        "complex_blocks": frozenset(np.flatnonzero(is_complex).tolist()),
        "written": written if has_sums or written.has_decimals else None,
    }


def equality_columns(
    E: Any, f: ArrayLike | None, m: int, block: int
) -> tuple[sparse.csr_array, list[Entries]]:
    """The equalities' columns of `Lmi.data`, which hold f above Eᵀ; and their remainders in this block."""
    if (E is None) != (f is None):
        raise InputError("E and f must be given together")
    right = real_vector([] if f is None else f, "f")
    count = len(right)
    if E is None or not (count or np.size(E)):
        return sparse.csr_array((1 + m, 0)), []
    left = real_matrix(E, "E")
    if left.shape != (count, m):
        raise InputError(f"E must have shape ({count}, {m}) to match f and b, but its shape is {left.shape}")
    rests = []
    if rest := remainders(E, left, "E"):
        rests.append(as_entries(rest.j + 1, block, rest.i, rest.i, rest.value))
    if rest := remainders(f, right, "f"):
        rests.append(as_entries(0, block, rest.i, rest.i, rest.value))
    rests += [it._replace(i=it.i + count, j=it.j + count, value=-it.value) for it in rests]
    return sparse.vstack((sparse.csr_array(right[None]), sparse.csr_array(left.T)), format="csr"), rests
