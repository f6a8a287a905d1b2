"""Array types, and the index arithmetic of flat storage."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def starts_of(lengths: Ints) -> Ints:
    """Where each of several consecutive runs starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def owners(lengths: Ints) -> Ints:
    """The run that each element of consecutive runs belongs to."""
    return np.repeat(np.arange(len(lengths)), lengths)


def ranges(first: Ints, lengths: Ints) -> Ints:
    """arange(first[k], first[k] + lengths[k]) for every k, joined."""
    starts = starts_of(lengths)
    return np.arange(starts[-1]) + np.repeat(first - starts[:-1], lengths)


def largest_in(length: int, values: Floats, *groupings: Ints) -> Floats:
    """The largest value in each group, and 0 in an empty one. A value is in one group of each grouping."""
    largest = np.zeros(length)
    for group in groupings:
        np.maximum.at(largest, group, values)
    return largest


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """With 0/0 as 0, and anything else over 0 as infinite."""
    with np.errstate(all="ignore"):
        return np.where(top == 0, 0.0, np.divide(top, bottom))
