"""Partitions the variables and the entries into classes that are equal, up to sign, on the central path.

Let S be the matrices, and T the vectors, that are constant on the classes. The partition is the coarsest for
which S holds I and C and is closed under squaring, T holds b, and the maps x ↦ Σ xᵢAᵢ and Y ↦ ⟨Aᵢ,Y⟩ take
each into the other. S is then a Jordan algebra, so averaging over the classes keeps a matrix semidefinite,
and takes a solution to a solution (Permenter and Parrilo). No group is needed: the orbits of any group of
signed permutations that fixes the data are such a partition, so they are at least as fine as this one.

The colours serve as a random member of S and of T. They are refined until no class splits.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, ranges, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.components import by_order
from sparsesdp.presolve.symmetry.colours import coloured, colours_of, count_of, may_gain, mixed, refined
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import safe_point
from sparsesdp.runtime.threads import library_threads


class Classes:
    """Class 0 has the members that vanish, and their sign is 0."""

    def __init__(self, colours: Ints) -> None:
        distinct, label = np.unique(np.append(np.abs(colours), 0), return_inverse=True)
        self.label = label[:-1]
        self.sign = np.sign(colours).astype(np.int8)
        self.count = len(distinct)
        self.sizes = np.maximum(np.bincount(self.label, minlength=self.count), 1)

    def means(self, values: Floats) -> Floats:
        return np.bincount(self.label, self.sign * values, self.count) / self.sizes

    def spread(self, means: Floats) -> Floats:
        return self.sign * means[self.label]

    @cached_property
    def first(self) -> Ints:
        """Each class's first member."""
        first = np.zeros(self.count, np.int64)
        first[self.label[::-1]] = np.arange(len(self.label))[::-1]
        return first


def squares_of(lmi: Lmi) -> CliqueMatrix:
    """The layout of the connected components as dense squares, by rising order. It has no values."""
    label = lmi.components[: lmi.order]
    return CliqueMatrix(lmi.order, np.sort(np.bincount(label)), by_order(label)[0], np.zeros(0))


def ends_of(squares: CliqueMatrix) -> tuple[Ints, Ints]:
    """The row and the column of each entry."""
    lengths = squares.orders.repeat(squares.orders)
    across = ranges(squares.row_starts[:-1].repeat(squares.orders), lengths)
    return squares.rows.repeat(lengths), squares.rows[across]


@dataclass(frozen=True)
class Partition:
    squares: CliqueMatrix
    variables: Classes
    entries: Classes  # of the squares
    coordinates: Classes  # of the other cones


def find_partition(lmi: Lmi, rounds: float, is_forced: bool) -> Partition | None:
    """None if it needs more rounds than these, or, unless it is forced, as soon as it cannot gain much."""
    squares = squares_of(lmi)
    own = slice(lmi.cut)
    upper = squares.locate(lmi.row[own], lmi.col[own])
    lower = squares.locate(lmi.col[own], lmi.row[own])
    diagonal = upper[lmi.diagonal[: lmi.order]]
    A = coloured(lmi.A, lmi.A.data)
    weight = lmi.weight.astype(np.int64)
    variables = colours_of(lmi.b)
    entries = np.zeros(squares.value_starts[-1], np.int64)
    entries[upper] = entries[lower] = refined(colours_of(lmi.c[own]), 1 * (lmi.row == lmi.col)[own])
    coordinates = refined(colours_of(lmi.c[lmi.cut :]), _kinds(lmi))
    counts = None
    while (rounds := rounds - 1) >= 0:
        safe_point()
        variables = refined(variables, A @ (weight * np.append(entries[upper], coordinates)))
        added = A.T @ variables
        entries[upper] = entries[lower] = refined(entries[upper], added[own])
        entries = refined(entries, _squared(squares, entries))
        coordinates = _with_their_cones(lmi, refined(coordinates, added[lmi.cut :]))
        before = counts
        counts = [count_of(colours) for colours in (variables, entries, coordinates)]
        if counts == before:
            return Partition(squares, Classes(variables), Classes(entries), Classes(coordinates))
        if not (is_forced or may_gain(lmi, counts[0], count_of(entries[diagonal]))):
            return None
    return None


def _squared(squares: CliqueMatrix, colours: Ints) -> Ints:
    """The square of the matrix of the colours' leading bits. They are few enough for floats to be exact."""
    squared = np.empty_like(colours)
    orders, first = np.unique(squares.orders, return_index=True)
    starts = squares.value_starts[np.append(first, len(squares.orders))]
    for order, start, end in zip(orders.tolist(), starts[:-1], starts[1:], strict=True):
        bits = (53 - math.ceil(math.log2(order))) // 2
        X = np.trunc(colours[start:end] * 2.0 ** (bits - 63)).reshape(-1, order, order)
        with library_threads(order**3 / rates.DENSE_FLOPS):
            squared[start:end] = (X @ X.mT).ravel()
    return squared


def _kinds(lmi: Lmi) -> Ints:
    """A colour for each place on a cone's diagonal. Equalities and the entries of a norm start at 0."""
    kinds = [np.zeros(0, np.int64)]
    for number, cones in enumerate(lmi.cones):
        of_cone = np.full(cones.count, 1 + number)
        for field in fields(cones):
            of_cone = refined(of_cone, colours_of(getattr(cones, field.name)))
        row, col = cones.pattern
        kinds.append(refined(of_cone[cones.owner], row % cones.degree) * (row == col) * cones.has_interior)
    return np.concatenate(kinds)


def _with_their_cones(lmi: Lmi, coordinates: Ints) -> Ints:
    """Two cones share classes only if they agree in all, so that an average stays inside each of them."""
    if not lmi.cones:
        return coordinates
    dimensions = np.concatenate([cones.dimensions for cones in lmi.cones])
    of_cone = mixed(np.add.reduceat(np.abs(coordinates), starts_of(dimensions)[:-1]))
    return refined(coordinates, np.sign(coordinates) * of_cone.repeat(dimensions))
