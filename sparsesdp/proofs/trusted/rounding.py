"""Bounds on rounding errors. They assume IEEE doubles, rounding to nearest, and sums taken in any order."""

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints

UNIT = 2.0**-53  # One operation errs by at most this, relative,
EPS = 2 * UNIT  # and so k operations err by at most k × EPS, relative.
TINY = 2.0**-900  # This exceeds the sum of the underflows of 2¹⁰⁰ operations.


class NotProved(Exception):
    """The message is the reason."""


def up(value: Floats, operations: Ints | int) -> Floats:
    """An upper bound on a sum of nonnegative terms, each of which went through at most so many roundings.

    A product that may have underflowed must pass through here before it is multiplied again.
    """
    return value * (1 + (operations + 4) * EPS) + TINY


def norm(vector: Floats) -> Floats:
    """An upper bound on the Euclidean norm."""
    return up(np.sqrt(up(np.asarray(np.sum(vector * vector)), len(vector))), 1)


def sums(index: Ints, terms: Floats, length: int) -> Floats:
    return np.bincount(index, terms, length).astype(float, copy=False)


def require(holds: object, reason: str) -> None:
    """Every test is written so that a NaN makes it false."""
    if not np.asarray(holds).all():
        raise NotProved(reason)
