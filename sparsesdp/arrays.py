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
