"""Sparse rational matrices, with exact products and with enclosures in floating point."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain
from operator import methodcaller

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.proofs.trusted.rounding import TINY, UNIT, require, up

Wholes = np.ndarray  # of Python's integers, or of int64 if all are below `SHORT` in size
SHORT = 2**53  # Below this, an integer is also exactly a double.
CROWDED = 4  # Keys below 4 times their number are counted, and not sorted.
LONG_ROW = 32  # A row with more terms is summed so that its error does not grow with their number.


def over_one_denominator(values: np.ndarray) -> tuple[Wholes, int]:
    """Exact numbers as numerators and their common denominator. Each object is converted only once."""
    numerators, index, denominator = distinct_numerators(values)
    return numerators[index], denominator


def distinct_numerators(values: np.ndarray) -> tuple[Wholes, Ints, int]:
    """The numerator of each distinct object, the object of each value, and the common denominator."""
    values = np.asarray(values, object)
    addresses = np.frombuffer(values.tobytes(), np.intp)  # An array of objects holds nothing else.
    identities, index = distinct(addresses)
    example = np.empty(len(identities), np.int64)
    example[index] = np.arange(len(values))
    # A `Fraction` that was made of NumPy's integers still holds them, and they would overflow.
    ratios = [*map(int, chain.from_iterable(map(methodcaller("as_integer_ratio"), values[example])))]
    denominator = math.lcm(*set(ratios[1::2]))
    numerators = np.array(ratios[::2], object) * (denominator // np.array(ratios[1::2], object))
    return numerators, index, denominator


def distinct(keys: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but quicker for keys that are crowded or that come in rising runs."""
    if keys.min(initial=0) >= 0 and keys.max(initial=0) < CROWDED * len(keys):
        is_present = np.bincount(keys) > 0
        return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[keys]
    order = np.argsort(keys, kind="stable")
    rising = keys[order]
    is_new = np.ones(len(keys), bool)
    is_new[1:] = rising[1:] != rising[:-1]
    place = np.empty(len(keys), np.int64)
    place[order] = np.cumsum(is_new) - 1
    return rising[is_new], place


def largest(whole: Wholes) -> int:
    return max(int(whole.max(initial=0)), -int(whole.min(initial=0)))


def with_room(whole: Wholes, factor: int) -> Wholes:
    """The same integers, in a type that holds `factor` times each."""
    return whole if whole.dtype == object or largest(whole) * factor < SHORT else whole.astype(object)


def checked(weight: np.ndarray) -> Wholes:
    """Integers from the untrusted part. A float among them would round, and is refused."""
    if weight.dtype == np.int64:
        return with_room(weight, 1)
    require(
        all(issubclass(it, int | np.integer) for it in set(map(type, weight))), "a weight is not an integer"
    )
    return narrowed(np.array([*map(int, weight)], object))


def narrowed(whole: Wholes) -> Wholes:
    return whole.astype(np.int64) if largest(whole) < SHORT else whole


@dataclass(frozen=True, eq=False)
class ExactMatrix:
    """Entry k lies within `radius[k]` of `whole[k]` / `denominator`. Rows rise, and no place is repeated."""

    shape: tuple[int, int]
    row: Ints
    col: Ints
    whole: Wholes
    denominator: int
    radius: Floats

    @classmethod
    def summed(
        cls, shape: tuple[int, int], row: Ints, col: Ints, whole: Wholes, denominator: int, radius: Floats
    ) -> ExactMatrix:
        """From entries in any order. Those at one place are added, and exact zeros are left out."""
        key = row.astype(np.int64) * shape[1] + col
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        if len(first) < len(key):
            repeats = largest(np.diff(first, append=len(key)))
            whole = np.add.reduceat(with_room(whole, repeats)[order], first)
            radius = np.add.reduceat(radius[order], first)
            order = order[first]
        else:
            whole = whole[order]
            radius = radius[order]
        if radius.any():
            radius = np.where(radius == 0, 0.0, up(radius, len(key)))
        kept = slice(None) if whole.all() else whole.astype(bool) | (radius != 0)
        return cls(shape, row[order[kept]], col[order[kept]], whole[kept], denominator, radius[kept])

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.row, minlength=self.shape[0])

    @cached_property
    def starts(self) -> Ints:
        return starts_of(self.counts)

    @cached_property
    def mid(self) -> Floats:
        """The nearest doubles. A quotient of Python's integers, or of doubles, is rounded correctly."""
        whole = self.whole if self.denominator < SHORT else self.whole.astype(object)
        return (whole / self.denominator).astype(float, copy=False)

    @cached_property
    def error(self) -> Floats:
        """How far each true entry may be from `mid`."""
        return up(self.radius + UNIT * np.abs(self.mid), 2)

    def rows(self, chosen: Ints) -> ExactMatrix:
        counts = self.counts[chosen]
        own = ranges(self.starts[chosen], counts)
        shape = len(chosen), self.shape[1]
        return ExactMatrix(
            shape, owners(counts), self.col[own], self.whole[own], self.denominator, self.radius[own]
        )

    def combined(self, count: int, target: Ints, source: Ints, weight: Wholes) -> ExactMatrix:
        """A matrix of `count` rows, to whose row `target[k]` is added `weight[k]` times row `source[k]`."""
        weight = checked(weight)
        shape = count, self.shape[1]
        is_short = self.whole.dtype == weight.dtype == np.int64
        if is_short and largest(self.whole) * largest(weight) * len(weight) < SHORT and not self.radius.any():
            # No sum can overflow, so SciPy's product of integers is exact.
            weights = sparse.csr_array((weight, (target, source)), (count, self.shape[0]))
            total = weights @ sparse.csr_array((self.whole, self.col, self.starts), self.shape)
            total.sort_indices()
            row = owners(np.diff(total.indptr))
            col = total.indices.astype(np.int64)
            return ExactMatrix(shape, row, col, total.data, self.denominator, np.zeros(len(row)))
        terms = self.rows(source)
        whole = with_room(terms.whole, largest(weight)) * weight[terms.row]
        radius = terms.radius * np.abs(weight).astype(float)[terms.row] if self.radius.any() else terms.radius
        return self.summed(shape, target[terms.row], terms.col, whole, self.denominator, radius)

    def row_sums(self, terms: Floats) -> Floats:
        total = np.zeros(self.shape[0])
        is_filled = self.counts > 0
        total[is_filled] = np.add.reduceat(terms, self.starts[:-1][is_filled])
        return total

    def product(self, v: Floats) -> tuple[Floats, Floats]:
        """`mid`·v as computed, and for each row a k such that it errs by at most γₖ × Σ|terms|."""
        terms = self.mid * v[self.col]
        if largest(self.counts) <= LONG_ROW:
            return self.row_sums(terms), self.counts.astype(float)
        # σ is a power of 2, about 4 to 8 times Σ|terms|. Each term is split exactly into a multiple of
        # UNIT × σ and a rest of at most that size. The multiples add up without error, in any order.
        # If σ overflows, the sum is a NaN.
        sizes = self.row_sums(np.abs(terms))
        require(np.isfinite(sizes), "a number is not finite")
        sigma = np.ldexp(4.0, np.frexp(sizes)[1]).repeat(self.counts)
        high = (sigma + terms) - sigma
        return self.row_sums(high) + self.row_sums(terms - high), 3 + 16 * UNIT * self.counts**2.0

    def enclose(self, v: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The midpoint and the radius of the product with any vector within `spread` of v."""
        total, roundings = self.product(v)
        require(np.isfinite(total), "a number is not finite")
        sizes = np.abs(self.mid)
        lengths = np.abs(v)[self.col]
        errors = self.error * lengths + TINY
        if spread.any():
            errors += (sizes + self.error) * spread[self.col]
        errors = self.row_sums(errors) + (roundings * UNIT) * self.row_sums(sizes * lengths)
        # The further roundings in the last argument allow for γₖ, which is a little more than k × UNIT.
        return total, up(errors, 2 * self.counts + 8)

    def times(self, v: np.ndarray) -> tuple[Wholes, int]:
        """The exact product with a rational vector, as numerators and a denominator, without the radius."""
        whole, denominator = over_one_denominator(v)
        total = np.zeros(self.shape[0], object)
        np.add.at(total, self.row, self.whole.astype(object) * whole[self.col])
        return total, denominator * self.denominator

    def value_at(self, v: np.ndarray) -> Fraction:
        """The same for a matrix of one row."""
        whole, denominator = self.times(v)
        return Fraction(whole[0], denominator)
