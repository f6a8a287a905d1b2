"""Complex blocks. A Hermitian R + iS is semidefinite exactly when the real [[R, −S], [S, R]] is."""

from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Bools, Ints
from sparsesdp.model.entries import Entries


def as_real(sizes: Ints, entries: Entries) -> tuple[Ints, Entries, Bools]:
    """The sizes and entries of the real blocks, and which of them stand for complex ones."""
    is_complex = np.zeros(len(sizes), bool)
    if not np.iscomplexobj(entries.value):
        return sizes, entries, is_complex
    is_complex[entries.block[entries.value.imag != 0]] = True
    own = entries.take(is_complex[entries.block])
    n = sizes[own.block]
    parts = [
        entries._replace(value=entries.value.real),
        own._replace(i=own.i + n, j=own.j + n, value=own.value.real),
        own._replace(i=own.i + n, value=own.value.imag),
        own._replace(j=own.j + n, value=-own.value.imag),
    ]
    return sizes * (1 + is_complex), Entries.joined(parts), is_complex


def repeated_on_diagonal(sizes: Ints, entries: Entries, is_complex: Bools) -> Entries:
    """Entries of R in both of their places, given the sizes of the real blocks."""
    if not len(entries.value):
        return entries
    own = entries.take(is_complex[entries.block])
    n = sizes[own.block] // 2
    return Entries.joined([entries, own._replace(i=own.i + n, j=own.j + n)])


def complex_matrix(M: Any) -> Any:
    """R + iS, from a real block of C, Aᵢ or B."""
    n = M.shape[0] // 2
    return M[:n, :n] + 1j * M[n:, :n]


def complex_multipliers(Y: Any) -> Any:
    """The Hermitian matrix whose inner product with R + iS is that of this Y with the real block."""
    n = Y.shape[0] // 2
    return Y[:n, :n] + Y[n:, n:] + 1j * (Y[n:, :n] - Y[:n, n:])


def complex_factor(R: Any) -> Any:
    """A factor of `complex_multipliers(RRᵀ)`."""
    n = R.shape[0] // 2
    return R[:n] + 1j * R[n:]
