"""What presolve and the judge need to know of a cone.

A vector lists the coordinates of one cone after another. Like an entry of a matrix, each coordinate has a row
and a column. Scaling a row scales its coordinates, and one off the diagonal counts twice in an inner product.
A cone has as many rows as its barrier's parameter ν, which for a matrix is its order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from sparsesdp.cones.algebra import VectorAlgebra
from sparsesdp.linalg.arrays import Bools, Floats, Ints, largest_in, owners, ratio

CLEARLY = 1e-12  # A shortfall below this, relative to the point, may be only rounding error.
JUST_INSIDE = 1.05  # A point lies this many times its shortfall further in, where its gradient is taken.

Cliques = tuple[Ints, Ints, Floats]  # the orders, rows and values of a `CliqueMatrix`


def positive_slopes(first: Floats, second: Floats) -> Floats:
    """The divided differences of max(·, 0). The derivative of a matrix's projection is made of them."""
    return ratio(first.clip(0) + second.clip(0), np.abs(first) + np.abs(second))


class Lifting(NamedTuple):
    """Blocks that hold a batch of cones.

    Entry k lies at (i[k], j[k]) of block[k], and is factors[k] times row k of `lift`. The columns of `lift`
    are the cones' coordinates, and then any new variables.
    """

    sizes: Ints
    block: Ints
    i: Ints
    j: Ints
    lift: sparse.csr_array
    factors: Floats | float = 1.0
    preimage: Callable[[Floats], Cliques] | None = None  # gives a Y on the blocks for the cones' multipliers


@dataclass(frozen=True, eq=False)
class ConeBatch(ABC):
    """Several cones of one kind. Every field is an array with an item for each cone."""

    dimensions: Ints

    name: ClassVar[str]
    nonnegative: ClassVar[tuple[bool, ...]]  # for each row of a cone, whether its diagonal must be ≥ 0
    has_interior: ClassVar[bool] = True
    approximation_bytes: ClassVar[int] = 0  # for each cone, if `as_blocks` only approximates it

    @abstractmethod
    def shortfall(self, s: Floats) -> Floats:
        """For each cone, the least r for which s + r·identity is in it. Inside the cone, that is ≤ 0."""

    @abstractmethod
    def nearest(self, s: Floats) -> Floats:
        """The projection onto the cones."""

    @abstractmethod
    def nearest_derivative(self, s: Floats) -> Callable[[Floats], Floats]:
        """Its derivative at s. Where there is none, this is a mean of those nearby."""

    @abstractmethod
    def as_blocks(self) -> Lifting:
        """The cones as semidefinite blocks, for an SDPA file and for the methods that know only those."""

    @abstractmethod
    def algebra(self) -> VectorAlgebra:
        """The arithmetic that the interior-point methods need."""

    def as_shown(self) -> Lifting:
        """The blocks in which a result shows B and Y."""
        return self.as_blocks()

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """The row and the column of each coordinate, sorted. By default all lie on the diagonal."""
        return np.arange(self.size), np.arange(self.size)

    @cached_property
    def identity(self) -> Floats:
        """The point e at which the barrier's gradient is −e."""
        return (self.pattern[0] == self.pattern[1]).astype(float)

    def automorphism(self, d: Floats) -> sparse.csr_array:
        """A map of each cone onto itself. It scales row j by dⱼ, or by less where the cone requires that."""
        return sparse.diags_array(d[self.pattern[0]] * d[self.pattern[1]], format="csr")

    @property
    def unit_rows(self) -> Ints:
        """For each row, the one whose scale it must share."""
        return np.arange(self.count * self.degree)

    @property
    def from_dual(self) -> sparse.csr_array:
        """A linear map that takes z into the cones exactly when z is in their duals."""
        return sparse.eye_array(self.size, format="csr")

    @property
    def reflection(self) -> Ints:
        """An exchange of coordinates that maps each cone onto itself."""
        return np.arange(self.size)

    @property
    def is_tiny_block(self) -> Bools:
        """Which cones are matrices of order 1 or 2, and so cost least as blocks."""
        return np.zeros(self.count, bool)

    def shifted(self, s: Floats, by: Floats) -> Floats:
        """s, moved inwards by this much in each row."""
        return s + by[self.pattern[0]] * self.identity

    def separating(self, s: Floats) -> Floats:
        """A z in the dual cones, with ⟨s, z⟩ < 0 in each cone that s is clearly outside, and 0 in the others.

        It is the barrier's gradient just inside the boundary, scaled to about the size of the shortfall.
        """
        algebra = self.algebra()
        shortfall = self.shortfall(s)
        is_outside = shortfall > CLEARLY * largest_in(self.count, np.abs(s), self.owner)
        inside = s / np.where(is_outside, shortfall, np.inf)[self.owner] + JUST_INSIDE * self.identity
        z = algebra.element(algebra.invert(algebra.factor(inside)))
        return z * (is_outside * shortfall / largest_in(self.count, np.abs(z), self.owner))[self.owner]

    @property
    def count(self) -> int:
        return len(self.dimensions)

    @property
    def degree(self) -> int:
        """The rows of one cone."""
        return len(self.nonnegative)

    @cached_property
    def size(self) -> int:
        return int(self.dimensions.sum())

    @cached_property
    def owner(self) -> Ints:
        """The cone of each coordinate."""
        return owners(self.dimensions)

    def select(self, chosen: Ints | Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def relative_shortfall(self, s: Floats, sizes: Floats) -> float:
        """The largest shortfall, or 0, with each row measured in units of its positive size.

        An automorphism may scale a row by less than its size asks for, so the signs are checked apart.
        """
        diagonal = s[self.pattern[0] == self.pattern[1]] / sizes
        negative = -diagonal[np.tile(self.nonnegative, self.count)].min(initial=0)
        return float(np.max(self.shortfall(self.automorphism(sizes**-0.5) @ s), initial=negative))
