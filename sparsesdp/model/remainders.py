"""What rounding to float64 takes from the `Fraction`s, `Decimal`s and large integers in a user's arrays."""

from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.decimals import fraction_of
from sparsesdp.model.entries import Entries
from sparsesdp.model.exact import Rationals, rationals

LARGE = 2**53  # From 2⁵³ on, a float may stand for several integers.


class Remainders(NamedTuple):
    """The user's array is its floats plus these entries. A vector has i = j."""

    i: Ints
    j: Ints
    value: Rationals


def remainders(data: Any, floats: Floats | sparse.coo_array, name: str) -> Remainders | None:
    """None if `floats`, the checked copy of `data`, is exact."""
    is_sparse = sparse.issparse(data)
    kind = data.dtype if is_sparse or isinstance(data, np.ndarray) else None
    if kind is not None and (kind.kind in "bc" or (kind.kind == "f" and kind.itemsize <= 8)):
        return None
    is_large = np.abs(floats.data if sparse.issparse(floats) else floats).max(initial=0) >= LARGE
    if not is_large and (np.asarray(data).dtype if kind is None else kind).char not in "Og":
        return None
    if isinstance(floats, sparse.coo_array):
        return _of_sparse(data.tocoo(), floats, name)
    given = np.asarray(data.toarray() if is_sparse else data, object).ravel()
    pairs = zip(given, floats.real.ravel().tolist(), strict=True)
    value = np.fromiter((_remainder(number, near, name) for number, near in pairs), object, len(given))
    places = np.flatnonzero(value)
    if not len(places):
        return None
    where = np.unravel_index(places, floats.shape)
    return Remainders(where[0], where[-1], value[places])


def _of_sparse(given: sparse.coo_array, floats: sparse.coo_array, name: str) -> Remainders:
    """All given entries less all floats, since either may be a sum of repeated entries."""
    value = np.array([_exactly(number, name) for number in given.data], object)
    i, j = (np.append(given.coords[axis], floats.coords[axis]).astype(np.int64) for axis in (0, -1))
    return Remainders(i, j, np.append(value, rationals(-floats.data)))


def _remainder(number: Any, near: float, name: str) -> Fraction | int:
    if not isinstance(number, Rational | Decimal | np.longdouble) or (not near and not number):
        return 0
    return _exactly(number, name) - Fraction(near)


def _exactly(number: Any, name: str) -> Fraction:
    if isinstance(number, Decimal):
        return fraction_of(number, name)
    if isinstance(number, Rational):  # NumPy's integers would overflow inside a Fraction.
        return Fraction(int(number.numerator), int(number.denominator))
    return Fraction(*number.as_integer_ratio())


def as_entries(matrix: Ints | int, block: Ints | int, i: Ints, j: Ints, value: Rationals) -> Entries:
    return Entries(np.full(len(value), matrix), np.full(len(value), block), i, j, value)
