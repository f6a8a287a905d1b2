"""From the arrays that users pass to checked entries. A sparse matrix is never made dense."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.entries import Entries
from sparsesdp.model.remainders import as_entries, remainders
from sparsesdp.runtime.limits import require_room

type Block = Floats | sparse.coo_array

# A block may have |Mᵢⱼ − conj(Mⱼᵢ)| ≤ 1e-10 × max |M|, which allows for rounding in a product like QDQᵀ.
ASYMMETRY = 1e-10


def real_array(data: Any, name: str, or_complex: bool = False) -> Floats:
    """A copy in double precision, with every number finite."""
    try:
        array = np.asarray(data.toarray() if sparse.issparse(data) else data)
        if array.dtype.kind not in "biufO" + "c" * or_complex or data is None or np.ma.is_masked(data):
            raise TypeError
        is_complex = array.dtype.kind == "c"
        if array.dtype.kind == "O" and or_complex:
            is_complex = any(isinstance(number, complex) for number in array.flat)
        array = array.astype(np.complex128 if is_complex else np.float64)
    except TypeError, ValueError, OverflowError:
        raise InputError(
            f"{name} must be a rectangular array of {'' if or_complex else 'real '}numbers"
        ) from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not finite")
    return array


def real_vector(data: Any, name: str, or_complex: bool = False) -> Floats:
    """A checked 1-D copy. A matrix with one row or one column is accepted too."""
    array = real_array(data, name, or_complex)
    if sum(length != 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be a vector, but its shape is {array.shape}")
    return array.ravel()


def whole_vector(data: Any, name: str) -> Ints:
    if isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.kind == "i":
        return data.astype(np.int64)
    vector = real_vector(data, name)
    if np.any((vector != np.rint(vector)) | (np.abs(vector) > 2**53)):
        raise InputError(f"{name} must hold whole numbers, none above 2**53")
    return vector.astype(np.int64)


def real_matrix(data: Any, name: str, or_complex: bool = False) -> Block:
    """A checked copy that is sparse if `data` is."""
    if not sparse.issparse(data):
        return real_array(data, name, or_complex)
    coo = data.tocoo()
    copy = sparse.coo_array((real_array(coo.data, name, or_complex), coo.coords), shape=coo.shape, copy=True)
    copy.sum_duplicates()
    return copy


def gather(C: Any, A: Any, m: int) -> tuple[Ints, Entries, Entries]:
    """The block sizes of C and the m matrices in A, their upper triangles, and the remainders of those."""
    if not isinstance(A, Iterable) or isinstance(A, str | Mapping) or sparse.issparse(A):
        raise InputError("A must be a list with one matrix for each variable")
    matrices = [C, *A]
    if len(matrices) != m + 1:
        raise InputError(f"A has {len(matrices) - 1} matrices, but b has {m} values")
    layout = _Layout()
    parts = []
    rests = []
    for number, matrix in enumerate(matrices):
        for index, name, data in layout.blocks(matrix, f"A[{number - 1}]" if number else "C"):
            block = real_matrix(data, name, or_complex=True)
            layout.fit(index, block.shape, name)
            i, j, value = _upper_triangle(block, name)
            parts.append(Entries(np.full(len(i), number), np.full(len(i), index), i, j, value))
            rests += _upper_remainders(data, block, name, number, index)
    return layout.sizes(), Entries.joined(parts), Entries.joined(rests)


def gather_into(sizes: Ints, matrices: Mapping[int, Any]) -> tuple[Entries, Entries]:
    """The upper triangles and the remainders of some matrices for blocks of these sizes. Matrix 0 is C."""
    layout = _Layout()
    layout.blocks([None] * len(sizes), "the problem")
    for index, size in enumerate(np.abs(sizes).tolist()):
        layout.fit(index, (size,), f"block {index} of the problem")
    parts = []
    rests = []
    for number, matrix in matrices.items():
        for index, name, data in layout.blocks(matrix, f"A[{number - 1}]" if number else "C"):
            block = real_matrix(data, name, or_complex=True)
            layout.fit(index, block.shape, name)
            i, j, value = _upper_triangle(block, name)
            own = _upper_remainders(data, block, name, number, index)
            if sizes[index] < 0 and (np.any(i != j) or any(np.any(it.i != it.j) for it in own)):
                raise InputError(f"{name} has an entry off the diagonal, but block {index} is diagonal")
            parts.append(Entries(np.full(len(i), number), np.full(len(i), index), i, j, value))
            rests += own
    return Entries.joined(parts), Entries.joined(rests)


def _upper_remainders(data: Any, block: Block, name: str, number: int, index: int) -> list[Entries]:
    rest = remainders(data, block, name)
    return [as_entries(number, index, *rest).take(rest.i <= rest.j)] if rest else []


class _Layout:
    """The block sizes, as the matrices reveal them. A block is diagonal if it is only ever a vector."""

    def __init__(self) -> None:
        # The number of blocks and each order are kept with the name of the matrix that first gave them.
        self._count: tuple[int, str] | None = None
        self._orders: dict[int, tuple[int, str]] = {}
        self._square: set[int] = set()

    def blocks(self, matrix: Any, name: str) -> list[tuple[int, str, Any]]:
        """The index, name and data of each block that is not None."""
        if matrix is None:
            return []
        listed = isinstance(matrix, list | tuple) and not _is_one_matrix(matrix)
        blocks = matrix if listed else [matrix]
        count, first = self._count = self._count or (len(blocks), name)
        if len(blocks) != count:
            raise InputError(f"{name} has {len(blocks)} blocks, but {first} has {count}")
        return [(k, f"{name}[{k}]" if listed else name, it) for k, it in enumerate(blocks) if it is not None]

    def fit(self, index: int, shape: tuple[int, ...], name: str) -> None:
        if len(shape) not in (1, 2) or shape[0] != shape[-1] or not shape[0]:
            raise InputError(
                f"{name} must be a square matrix or a diagonal's vector, but its shape is {shape}"
            )
        require_room(shape[0], 0, name)
        order, first = self._orders.setdefault(index, (shape[0], name))
        if shape[0] != order:
            raise InputError(f"{name} has order {shape[0]}, but {first} has order {order}")
        if len(shape) == 2:
            self._square.add(index)

    def sizes(self) -> Ints:
        blocks = range(self._count[0] if self._count else 0)
        if unknown := [k for k in blocks if k not in self._orders]:
            raise InputError(f"block {unknown[0]} is None in every matrix, so its order is unknown")
        return np.array([self._orders[k][0] * (1 if k in self._square else -1) for k in blocks], np.int64)


def _is_one_matrix(items: list[Any] | tuple[Any, ...]) -> bool:
    """Whether a list holds plain numbers or rows of them, and so is one matrix, not a list of blocks."""

    def holds_numbers(row: Any) -> bool:
        return isinstance(row, list | tuple) and all(map(np.isscalar, row))

    return bool(items) and (holds_numbers(items) or all(map(holds_numbers, items)))


def _upper_triangle(block: Block, name: str) -> tuple[Ints, Ints, Floats]:
    if isinstance(block, np.ndarray):
        where = np.nonzero(block)
        value = block[where]
    else:
        where = block.coords
        value = block.data
    i = where[0].astype(np.int64)
    j = where[-1].astype(np.int64)
    if (k := first_asymmetry(i * block.shape[0] + j, j * block.shape[0] + i, value)) is not None:
        entries = f"its entries ({i[k]}, {j[k]}) and ({j[k]}, {i[k]})"
        if np.iscomplexobj(value):
            raise InputError(f"{name} is not Hermitian: {entries} are not conjugates")
        raise InputError(f"{name} is not symmetric: {entries} differ")
    upper = i <= j
    return i[upper], j[upper], np.where(i == j, value.real, value)[upper]


def first_asymmetry(place: Ints, mirror: Ints, value: Floats, scale: Floats | None = None) -> int | None:
    """The first k for which the entry at `place[k]` is not the conjugate of the one at `mirror[k]`."""
    if np.array_equal(place, mirror) and not value.imag.any():
        return None
    by_place = np.argsort(place, kind="stable")
    partner = by_place[np.searchsorted(place[by_place], mirror).clip(max=len(place) - 1)]
    mirrored = np.where(place[partner] == mirror, value[partner].conj(), 0.0)
    allowed = ASYMMETRY * (np.abs(value).max() if scale is None else scale)
    with np.errstate(over="ignore"):
        differs = np.abs(value - mirrored) > allowed
    return int(differs.argmax()) if differs.any() else None
