"""Sparse rational matrices, with exact products and with enclosures in floating point."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.proofs.trusted.rounding import TINY, UNIT, require, sums, up

Wholes = np.ndarray  # of Python's integers, which cannot overflow
LONG_ROW = 32  # A row with more terms is summed by `math.fsum`, whose error does not grow with their number.


def over_one_denominator(values: np.ndarray) -> tuple[Wholes, int]:
    """Exact numbers as numerators and their common denominator. Each object is converted only once."""
    values = np.asarray(values, object)
    identities = np.fromiter(map(id, values), np.uint64, len(values))
    _, first, index = np.unique(identities, return_index=True, return_inverse=True)
    ratios = [value.as_integer_ratio() for value in values[first]]
    denominator = math.lcm(*{below for _, below in ratios})
    return np.array([above * (denominator // below) for above, below in ratios], object)[index], denominator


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
    ) -> "ExactMatrix":
        """From entries in any order. Those at one place are added, and exact zeros are left out."""
        key = row.astype(np.int64) * shape[1] + col
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        whole = np.add.reduceat(whole[order], first)
        radius = np.add.reduceat(radius[order], first)
        kept = (whole != 0) | (radius != 0)
        radius = np.where(radius == 0, 0.0, up(radius, len(key)))
        chosen = order[first[kept]]
        return cls(shape, row[chosen], col[chosen], whole[kept], denominator, radius[kept])

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.row, minlength=self.shape[0])

    @cached_property
    def starts(self) -> Ints:
        return starts_of(self.counts)

    @cached_property
    def mid(self) -> Floats:
        """The nearest doubles: Python rounds a quotient of integers correctly."""
        return (self.whole / self.denominator).astype(float)

    @cached_property
    def error(self) -> Floats:
        """How far each true entry may be from `mid`."""
        return up(self.radius + UNIT * np.abs(self.mid), 2)

    def rows(self, chosen: Ints) -> "ExactMatrix":
        counts = self.counts[chosen]
        own = ranges(self.starts[chosen], counts)
        shape = len(chosen), self.shape[1]
        return ExactMatrix(
            shape, owners(counts), self.col[own], self.whole[own], self.denominator, self.radius[own]
        )

    def combined(self, count: int, target: Ints, source: Ints, weight: Wholes) -> "ExactMatrix":
        """A matrix of `count` rows, to whose row `target[k]` is added `weight[k]` times row `source[k]`."""
        terms = self.rows(source)
        weight = weight.astype(object)[terms.row]
        radius = terms.radius.copy()
        radius[radius != 0] *= np.abs(weight[radius != 0]).astype(float)
        shape = count, self.shape[1]
        return self.summed(
            shape, target[terms.row], terms.col, weight * terms.whole, self.denominator, radius
        )

    def enclose(self, v: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The midpoint and the radius of the product with any vector within `spread` of v."""
        terms = self.mid * v[self.col]
        require(np.isfinite(terms), "a number is not finite")
        total = sums(self.row, terms, self.shape[0])
        for k in np.flatnonzero(self.counts > LONG_ROW):
            total[k] = math.fsum(terms[self.starts[k] : self.starts[k + 1]].tolist())
        roundings = np.where(self.counts > LONG_ROW, 3, self.counts)[self.row]
        errors = (roundings * UNIT) * np.abs(terms) + self.error * np.abs(v)[self.col]
        errors += (np.abs(self.mid) + self.error) * spread[self.col] + TINY
        # The further roundings in the last argument allow for γₖ, which is a little more than k × UNIT.
        return total, up(sums(self.row, errors, self.shape[0]), 2 * self.counts + 8)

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
