"""Vectors of wide numbers, with the few operators that a method needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.exact import Rationals
from sparsesdp.wide import kernels

LIMB_BITS = 48  # Of each limb's 53 bits, this many outlast a long sum or a factorisation.
LIMB_DIGITS = 17  # These many decimal digits for each limb keep all that it holds.


@dataclass(frozen=True, eq=False)
class Wide:
    limbs: Floats  # a row for each limb, in C order

    __array_ufunc__ = None  # NumPy's scalars then leave their products with this to `__rmul__`.

    @classmethod
    def of(cls, values: Any, k: int) -> Wide:
        """From floats."""
        limbs = np.zeros((k, np.size(values)))
        limbs[0] = values
        return cls(limbs)

    @classmethod
    def nearest(cls, values: Rationals, k: int) -> Wide:
        """Each limb is the float nearest to what the earlier ones leave."""
        distinct = {id(value): value for value in values}
        number = {key: place for place, key in enumerate(distinct)}
        table = np.array([_limbs_of(value, k) for value in distinct.values()]).reshape(-1, k)
        return cls(table.T.take(np.array([number[id(value)] for value in values], np.int64), axis=1))

    @classmethod
    def joined(cls, parts: Iterable[Wide]) -> Wide:
        return cls(np.concatenate([part.limbs for part in parts], axis=1))

    @property
    def k(self) -> int:
        return len(self.limbs)

    @property
    def zero(self) -> tuple[float, ...]:
        return (0.0,) * self.k

    @property
    def rounded(self) -> Floats:
        return self.limbs[0]

    def widened(self, k: int) -> Wide:
        return Wide(np.pad(self.limbs[:k], ((0, max(k - self.k, 0)), (0, 0))))

    def decimals(self) -> Rationals:
        context = Context(prec=LIMB_DIGITS * self.k)
        numbers = (reduce(context.add, map(Decimal, limbs)) for limbs in self.limbs[::-1].T.tolist())
        return np.fromiter(numbers, object, len(self))

    def __float__(self) -> float:
        return float(self.rounded.item())

    def __len__(self) -> int:
        return self.limbs.shape[1]

    def __getitem__(self, chosen: Ints | slice) -> Wide:
        return Wide(
            self.limbs[:, chosen].copy() if isinstance(chosen, slice) else self.limbs.take(chosen, axis=1)
        )

    def plus(self, weight: float, other: Wide) -> Wide:
        limbs = self.limbs.copy()
        kernels.add_multiple(self.zero, float(weight), other.limbs, limbs)
        return Wide(limbs)

    def __add__(self, other: Wide) -> Wide:
        return self.plus(1.0, other)

    def __sub__(self, other: Wide) -> Wide:
        return self.plus(-1.0, other)

    def __rmul__(self, weight: float) -> Wide:
        return Wide(np.zeros_like(self.limbs)).plus(weight, self)

    def __truediv__(self, divisor: float) -> Wide:
        factor = Wide.nearest(np.array([1 / Fraction(divisor)]), self.k)
        each = np.arange(len(self))
        return self.as_matrix(factor, 0 * each, each, len(self))

    def scaled(self, powers_of_two: Floats | float) -> Wide:
        """Zeros may be among them."""
        return Wide(self.limbs * powers_of_two)

    def dot(self, other: Wide) -> Wide:
        each = np.arange(len(self))
        return self.as_matrix(other, each, 0 * each, 1)

    def __matmul__(self, other: Wide) -> float:
        return float(self.dot(other))

    def as_matrix(self, X: Wide, columns: Ints, rows: Ints, height: int) -> Wide:
        """The product with X of the sparse matrix that has these entries."""
        out = np.zeros((self.k, height))
        kernels.add_entries(self.zero, self.limbs, X.limbs, columns, out, rows)
        return Wide(out)


def _limbs_of(value: Any, k: int) -> list[float]:
    top, bottom = value.as_integer_ratio()
    limbs = []
    for _ in range(k):
        limbs.append(top / bottom)
        own_top, own_bottom = limbs[-1].as_integer_ratio()
        top = top * own_bottom - own_top * bottom
        bottom *= own_bottom
    return limbs
