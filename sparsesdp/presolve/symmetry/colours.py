"""Colour refinement by hashing. Two things that the data cannot tell apart keep the same colour.

A colour is a 64-bit integer, and all sums of colours wrap around, so they are exact in any order. Opposite
colours belong to things that are each other's negative, and the colour 0 to those that vanish.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.lmi import Lmi

IGNORED_BITS = 16  # Numbers that differ only in their last 16 bits, as rounding leaves them, count as equal.
MULTIPLIERS = (0x5851F42D4C957F2D, 0x2545F4914F6CDD1D)  # Any large odd numbers would do.


def mixed(colours: Ints) -> Ints:
    """A hash that commutes with negation."""
    hashed = np.abs(colours)
    for multiplier in MULTIPLIERS:
        hashed ^= hashed >> 31
        hashed *= multiplier
    hashed *= np.sign(colours)
    return hashed


def refined(colours: Ints, more: Ints) -> Ints:
    """Two things keep a common colour, up to its sign, only if they agree in `more` with the same sign."""
    return mixed(colours * MULTIPLIERS[0] + more)


def colours_of(values: Floats) -> Ints:
    bits = np.abs(values, dtype=float).view(np.int64)
    rounded = (bits + (1 << IGNORED_BITS - 1)) >> IGNORED_BITS
    return mixed(rounded * np.sign(values).astype(np.int64))


def count_of(colours: Ints) -> int:
    """How many there are, up to sign and apart from 0."""
    return int(np.count_nonzero(np.diff(np.sort(np.abs(colours)), prepend=0)))


def coloured(A: sparse.csr_array, values: Floats) -> sparse.csr_array:
    return sparse.csr_array((colours_of(values), A.indices, A.indptr), A.shape)


def may_gain(lmi: Lmi, variables: int, rows: int) -> bool:
    """Whether so many classes leave a quarter of the variables to merge, or over half of the rows.

    The real form of any Hermitian matrix has its rows in pairs, which gains nothing.
    """
    return 4 * variables <= 3 * lmi.m or 2 * rows < lmi.order


def looks_symmetric(lmi: Lmi, rounds: int) -> bool:
    """A quick test on the pattern, which ignores signs. If it fails, no permutation is worth finding."""
    A = coloured(lmi.A, np.abs(lmi.A.data))
    variables = colours_of(np.abs(lmi.b))
    positions = refined(colours_of(np.abs(lmi.c)), 1 + (lmi.row == lmi.col))
    counts = None
    for _ in range(rounds):
        positions = refined(positions, A.T @ variables)
        rows = np.zeros(lmi.n, np.int64)
        for ends in (lmi.row, lmi.col):
            np.add.at(rows, ends, positions)
        rows = mixed(rows)
        positions = refined(positions, rows[lmi.row] + rows[lmi.col])
        variables = refined(variables, A @ positions)
        before = counts
        counts = count_of(variables), count_of(rows[: lmi.order])
        if not may_gain(lmi, *counts):
            return False
        if counts == before:
            break
    return True
