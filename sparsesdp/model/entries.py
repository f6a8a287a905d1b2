"""Matrix entries addressed by block, as files and users give them, and the checks that they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints, starts_of
from sparsesdp.model.lmi import Lmi


class Entries(NamedTuple):
    """Entry k is `value[k]` at (`i[k]`, `j[k]`) of a block of a matrix. All count from 0; matrix 0 is C."""

    matrix: Ints
    block: Ints
    i: Ints
    j: Ints
    value: Floats

    @classmethod
    def joined(cls, parts: Sequence[Entries]) -> Entries:
        none = np.zeros(0, np.int64)
        return cls(*map(np.concatenate, zip((none, none, none, none, np.zeros(0)), *parts, strict=True)))

    @classmethod
    def from_rows(cls, starts: Ints, matrix: Ints, row: Ints, col: Ints, value: Floats) -> Entries:
        """Build from rows and columns that are numbered through all blocks, which begin at `starts`."""
        block = np.searchsorted(starts, row, side="right") - 1
        return cls(matrix, block, row - starts[block], col - starts[block], value)

    def take(self, chosen: Ints | Bools | slice) -> Entries:
        return Entries(
            self.matrix[chosen], self.block[chosen], self.i[chosen], self.j[chosen], self.value[chosen]
        )

    def upper_rows(self, sizes: Ints) -> tuple[Ints, Ints]:
        """Each entry's row ≤ col, numbered through all blocks."""
        first = starts_of(np.abs(sizes))[self.block]
        return first + np.minimum(self.i, self.j), first + np.maximum(self.i, self.j)

    def to_lmi(self, sizes: Ints, b: Floats) -> Lmi:
        return Lmi.from_entries(sizes, b, self.matrix, *self.upper_rows(sizes), self.value)

    def first_fault(self, sizes: Ints, matrices: range, base: int) -> tuple[int, str] | None:
        """The index of the first invalid entry and a message, whose indices count from `base`; or None."""
        size = sizes.take(self.block, mode="clip") if len(sizes) else np.zeros_like(self.block)
        bad_matrix = (self.matrix < matrices.start) | (self.matrix >= matrices.stop)
        bad_block = (self.block < 0) | (self.block >= len(sizes))
        outside = (np.minimum(self.i, self.j) < 0) | (np.maximum(self.i, self.j) >= np.abs(size))
        off_diagonal = (size < 0) & (self.i != self.j)
        bad = bad_matrix | bad_block | outside | off_diagonal | ~np.isfinite(self.value)
        if np.iscomplexobj(self.value):
            bad |= (self.i == self.j) & (self.value.imag != 0)
        if not bad.any():
            return None
        k = int(bad.argmax())
        block, i, j = (int(column[k]) + base for column in (self.block, self.i, self.j))
        if bad_matrix[k]:
            return k, f"matrix number {self.matrix[k]} is not between {matrices[0]} and {matrices[-1]}"
        if bad_block[k]:
            return k, f"there is no block {block}: there are {len(sizes)}, and they count from {base}"
        if outside[k]:
            return (
                k,
                f"({i}, {j}) is outside block {block}, of order {abs(size[k])}; indices count from {base}",
            )
        if off_diagonal[k]:
            return k, f"({i}, {j}) is off the diagonal, but block {block} is diagonal (its size is negative)"
        if np.isfinite(self.value[k]):
            return k, f"({i}, {j}) is on the diagonal, so its value must be real"
        return k, f"the value {self.value[k]} is not finite"

    def repeats(self) -> tuple[Ints, Bools]:
        """The entries that may share a position, grouped by position, and a mask of each group's first.

        (i, j) and (j, i) count as one position, and a group keeps the order of the input. Most input has no
        repeats, which one sort of a hash shows.
        """
        position = (self.matrix, self.block, np.minimum(self.i, self.j), np.maximum(self.i, self.j))
        code = np.zeros(len(self.value), np.int64)
        for column in position:
            code *= column.max(initial=0) + 1  # This may overflow, so equal codes are only suspects.
            code += column
        ordered = code if np.all(code[1:] >= code[:-1]) else np.sort(code)
        suspects = np.flatnonzero(np.isin(code, ordered[1:][ordered[1:] == ordered[:-1]]))
        keys = np.stack([column[suspects] for column in position])
        by_position = np.lexsort(keys[::-1])
        return suspects[by_position], np.count_nonzero(np.diff(keys[:, by_position], prepend=-1), axis=0) > 0
