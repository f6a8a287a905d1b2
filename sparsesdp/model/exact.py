"""A problem and a solution with every digit that they were given, for wide arithmetic and for proofs.

Both are in the blocks of `Problem.shown`, as a solution file is. So Ex = f is a last diagonal block of Ex − f
and f − Ex, and a second-order cone is an arrow matrix.
"""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.lmi import Lmi

Rationals = np.ndarray  # of `Fraction` objects; in a solution they may be `Decimal`


def rationals(values: Floats) -> Rationals:
    """Equal floats share one object."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([*map(Fraction, distinct.tolist())], object)[index]


def sums(keys: tuple[Ints, ...], value: Rationals) -> tuple[list[Ints], Rationals]:
    """The distinct places in order, and the sum of the values at each. Sums of 0 are left out."""
    order = np.lexsort(keys[::-1])
    places = np.array(keys, np.int64)[:, order]
    firsts = np.flatnonzero(np.diff(places, prepend=-1).any(axis=0))
    total = np.add.reduceat(value[order], firsts)
    nonzero = total.astype(bool)
    return list(places[:, firsts[nonzero]]), total[nonzero]


@dataclass(frozen=True, eq=False)
class ExactLmi:
    """Minimise bᵀx + constant subject to Σ xᵢAᵢ − C ⪰ 0.

    Entry k is `value[k]` at `row[k]` ≤ `col[k]` of matrix `matrix[k]`, where matrix 0 is C. The entries are
    sorted by matrix, row and column. None is 0, and no two share a place.
    """

    sizes: Ints
    b: Rationals
    matrix: Ints
    row: Ints
    col: Ints
    value: Rationals
    constant: Fraction = Fraction(0)
    # Where the way to this form had to round, the entry that the user stated lies within this of `value`.
    radius: Floats | None = None

    @classmethod
    def of(cls, lmi: Lmi, constant: float) -> ExactLmi:
        """For floats that are exactly what the user gave."""
        matrix, row, col, value = lmi.entries()
        return cls(lmi.sizes, rationals(lmi.b), matrix, row, col, rationals(value), Fraction(constant))

    @classmethod
    def summed(
        cls,
        sizes: Ints,
        b: Rationals,
        matrix: Ints,
        row: Ints,
        col: Ints,
        value: Rationals,
        constant: Fraction,
    ) -> ExactLmi:
        """From entries with row ≤ col in any order. Those at one place are summed."""
        (matrix, row, col), value = sums((matrix, row, col), value)
        return cls(sizes, b, matrix, row, col, value, constant)


class Written(Protocol):
    """What a problem keeps of its source, if its floats are only near the user's numbers."""

    @property
    def has_decimals(self) -> bool:
        """Whether a file that is written from the floats might lose digits that the user gave."""

    def exact(self, shown: Lmi, constant: float) -> ExactLmi: ...


class ExactPair(NamedTuple):
    """x, and Y's entries with row ≤ col. Those that are left out are 0."""

    x: Rationals
    row: Ints
    col: Ints
    value: Rationals


@dataclass(frozen=True, eq=False)
class Digits:
    """The answer of a solve in wide arithmetic. Its numbers are `Decimal`s."""

    pair: ExactPair
    sizes: Ints
    objective: Decimal
    bound: Decimal

    @property
    def x(self) -> Rationals:
        return self.pair.x

    def Y(self, block: int) -> Rationals:
        """A full array, or the vector of a diagonal block."""
        _, row, col, value = self.pair
        size = int(self.sizes[block])
        first = np.abs(self.sizes[:block]).sum()
        own = (row >= first) & (row < first + abs(size))
        i = row[own] - first
        j = col[own] - first
        Y = np.full((size, size) if size > 0 else -size, Decimal(0), object)
        Y[(i, j) if size > 0 else i] = Y[(j, i) if size > 0 else i] = value[own]
        return Y
