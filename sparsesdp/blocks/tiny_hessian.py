"""The tiny blocks' share of the Schur complement Δ.

For row i, F = W Aᵢ W is formed on each square that Aᵢ touches, and ⟨Aⱼ, F⟩ is added to Δᵢⱼ for j ≥ i.
"""

from functools import cached_property
from typing import Any

import numpy as np

from sparsesdp.blocks.base import Squares
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import index, kernel
from sparsesdp.runtime.threads import in_parts

VISIT_FLOPS = 6.0  # An Aᵢ that touches a square of order k costs about 6k² flops.
ROWS_AT_ONCE = 16  # A thread takes 16 consecutive rows of Δ, so two seldom write to one cache line.


class TinyAssembler:
    def __init__(self, block: Squares, row_starts: Ints, columns: Ints) -> None:
        """`row_starts` and `columns` are a sparse Δ's CSR pattern. For a dense Δ, `columns` is empty."""
        A = block.A
        self._block = block
        self._places = row_starts, columns
        self._largest = int(block.orders.max())
        self.formulas: dict[str, int] = {}
        touched = block.square[A.indices]
        visits = touched[np.diff(touched, prepend=-1) != 0]
        entries = np.bincount(touched, minlength=len(block.orders))
        self.seconds = (
            float(np.sum(entries[visits] + VISIT_FLOPS * block.orders[visits] ** 2)) / rates.LOOP_FLOPS
        )

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        block = self._block
        first_position = np.searchsorted(block.square, np.arange(len(block.orders) + 1))
        squares = (block.orders, block.corners, first_position, block.square, block.i, block.j)
        both = [
            (A.indptr.astype(np.int64), A.indices.astype(np.int64), A.data)
            for A in (block.A, block.A.tocsc())
        ]
        return squares, *both, *self._places

    def add(self, W: Floats, out: np.ndarray) -> None:
        in_parts(_add_rows, self.seconds, *self._arguments, W, out, self._largest)


@kernel(exact=True)
def _add_rows(
    part: int,
    parts: int,
    squares: tuple,
    by_matrix: tuple,
    by_position: tuple,
    row_starts: Ints,
    columns: Ints,
    W: Floats,
    out: np.ndarray,
    largest: int,
) -> None:
    orders, corners, first_position, square_of, row_of, col_of = squares
    entry_starts, positions, values = by_matrix
    user_starts, users, user_values = by_position
    m = len(entry_starts) - 1
    is_sparse = len(columns) > 0
    place = np.empty(m if is_sparse else 0, np.int64)
    # Aᵢ W has nonzero rows only on Aᵢ's support; T holds them, and slot says where.
    T = np.empty((largest, largest))
    support = np.empty(largest, np.int64)
    slot = np.full(largest, -1)
    for batch in range(part * ROWS_AT_ONCE, m, parts * ROWS_AT_ONCE):
        for i in range(batch, min(batch + ROWS_AT_ONCE, m)):
            if row_starts[i] < 0:
                continue
            if is_sparse:
                for q in range(row_starts[i], row_starts[i + 1]):
                    place[columns[q]] = q
            entry = entry_starts[i]
            while entry < entry_starts[i + 1]:
                square = square_of[positions[entry]]
                at = corners[square]
                k = orders[square]
                count = 0
                while entry < entry_starts[i + 1] and positions[entry] < first_position[square + 1]:
                    r, c = row_of[positions[entry]], col_of[positions[entry]]
                    for _ in range(1 if r == c else 2):
                        if slot[r] < 0:
                            slot[r] = count
                            support[count] = r
                            for t in range(k):
                                T[count, t] = 0.0
                            count += 1
                        for t in range(k):
                            T[index(slot[r]), t] += values[entry] * W[index(at + c * k + t)]
                        r, c = c, r
                    entry += 1
                for p in range(first_position[square], first_position[square + 1]):
                    last = user_starts[p + 1] - 1
                    if last < user_starts[p] or users[last] < i:
                        continue
                    r = row_of[p]
                    c = col_of[p]
                    F = 0.0
                    for s in range(count):
                        F += W[index(at + support[s] * k + r)] * T[s, index(c)]
                    if r != c:
                        F *= 2
                    for q in range(last, user_starts[p] - 1, -1):
                        j = users[index(q)]
                        if j < i:
                            break
                        target = place[index(j)] if is_sparse else row_starts[i] + j
                        out[index(target)] += user_values[index(q)] * F
                for s in range(count):
                    slot[support[s]] = -1
