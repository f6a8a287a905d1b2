"""Array types, and the index arithmetic of flat storage."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

ROUNDING = 1e-15  # A computed sum is uncertain by about 1e-15 × the size of its terms.


def starts_of(lengths: Ints) -> Ints:
    """Where each of several consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=starts[1:])
    return starts


def owners(lengths: Ints) -> Ints:
    """For consecutive runs of these lengths, the run that each element is in: [2, 1] gives [0, 0, 1]."""
    return np.arange(len(lengths)).repeat(lengths)


def ranges(first: Ints, lengths: Ints) -> Ints:
    """arange(first[k], first[k] + lengths[k]) for every k, joined."""
    starts = starts_of(lengths)
    return np.arange(starts[-1]) + (first - starts[:-1]).repeat(lengths)


def largest_in(length: int, values: Floats, *groupings: Ints) -> Floats:
    """The largest value in each of `length` groups, or 0 in an empty one.

    Each grouping gives a group for every value, so an entry can count for both its row and its column.
    """
    largest = np.zeros(length)
    for group in groupings:
        # An unpickled array has a dtype object of its own, with which `at` is twenty times slower.
        np.maximum.at(largest, group.view(group.dtype.type), values.view(values.dtype.type))
    return largest


def ratio(top: Floats | np.floating | float, bottom: Floats | np.floating | float) -> Floats:
    """top / bottom without warnings, where 0/0 is 0 and anything else over 0 is infinite."""
    with np.errstate(all="ignore"):
        return np.where(top == 0, 0.0, np.divide(top, bottom))


def triangle_positions(orders: Ints) -> tuple[Ints, Ints, Ints]:
    """Block, i and j of the upper triangles of matrices of these orders, by rows."""
    block = owners(orders)
    i = ranges(np.zeros_like(orders), orders)
    lengths = orders[block] - i
    return np.repeat(block, lengths), np.repeat(i, lengths), ranges(i, lengths)


def slices_of(lengths: Ints) -> list[slice]:
    """The consecutive runs of these lengths."""
    starts = starts_of(lengths).tolist()
    return list(map(slice, starts[:-1], starts[1:], strict=True))
