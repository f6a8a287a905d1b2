"""Splits the algebra S into its simple ideals, and finds a small subspace on which each acts faithfully.

A member of S is semidefinite exactly when it is so on each of those subspaces. They come from the
eigenvectors of one random member, which a second one links (Murota, Kanno, Kojima and Kojima). A *fibre* is
a class of rows. The first member is taken within the fibres, so each basis vector lies in one of them, and a
sparse matrix stays sparse.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, owners, slices_of, starts_of
from sparsesdp.linalg.symbolic import components
from sparsesdp.presolve.symmetry.partition import Partition
from sparsesdp.runtime.ledger import safe_point

EQUAL = 1e-11  # Eigenvalues within this share of the matrix's norm are equal,
LINKED = 1e-8  # and a product above this share is not 0.


class Ideal(NamedTuple):
    V: Floats  # an orthonormal basis, as columns
    fibres: Ints  # of the columns, rising
    copies: float  # of its block, in the whole matrix


class Bases(NamedTuple):
    """Those of all ideals, one after another. Each vector has only its values on its own fibre."""

    orders: Ints
    copies: Floats
    fibres: Ints
    values: Floats


class Fibres:
    """Components that share a fibre are copies of each other, so only the first of them is kept."""

    def __init__(self, partition: Partition) -> None:
        squares = partition.squares
        self.square = owners(squares.orders)  # of each row, in the order of the squares
        diagonal = squares.locate(squares.rows, squares.rows)
        _, first, self.of_row = np.unique(
            partition.entries.label[diagonal], return_index=True, return_inverse=True
        )
        self.home = self.square[first]  # each fibre's square
        self.is_kept = self.home[self.of_row] == self.square
        self.sizes = np.bincount(self.of_row[self.is_kept])
        self.copies = np.bincount(self.of_row) / self.sizes
        kept = np.flatnonzero(self.is_kept)
        by_fibre = kept[np.argsort(self.of_row[kept], kind="stable")]
        self.place = np.zeros(squares.n, np.int64)  # of each kept row in its fibre
        self.place[by_fibre] = np.arange(len(kept)) - starts_of(self.sizes)[self.of_row[by_fibre]]


def find_bases(partition: Partition, fibres: Fibres) -> Bases:
    squares = partition.squares
    entries = partition.entries
    is_split = np.isin(fibres.home, fibres.home[fibres.sizes > 1])
    # A component whose rows all differ keeps its own basis.
    plain = np.flatnonzero(~is_split)
    plain = plain[np.argsort(fibres.home[plain], kind="stable")]
    _, first, orders = np.unique(fibres.home[plain], return_index=True, return_counts=True)
    parts = [Bases(orders, fibres.copies[plain[first]], plain, np.ones(len(plain)))]
    weights = np.random.default_rng(0).standard_normal((3, entries.count))
    for square in np.unique(fibres.home[is_split]):
        safe_point()
        of_row = fibres.of_row[slice(*squares.row_starts[square : square + 2])]
        rows = np.argsort(of_row, kind="stable")
        places = squares.value_starts[square] + rows[:, None] * len(rows) + rows
        members = weights[:, entries.label[places]] * entries.sign[places]
        for V, own, copies in _ideals(members, of_row[rows]):
            values = V.T[own[:, None] == of_row[rows]]
            parts.append(Bases(np.array([len(own)]), copies * fibres.copies[own[:1]], own, values))
    return Bases._make(map(np.concatenate, zip(*parts, strict=True)))


def _ideals(members: Floats, fibres: Ints) -> Iterator[Ideal]:
    """Of one component, whose rows are sorted by fibre."""
    first, second, third = members
    norm = np.abs(members).sum(axis=2).max()
    U = np.zeros_like(first)
    is_new = np.ones(len(U), bool)
    for own in slices_of(np.unique(fibres, return_counts=True)[1]):
        values, U[own, own] = np.linalg.eigh(first[own, own])
        is_new[own][1:] = np.diff(values) > EQUAL * norm
    leading = np.flatnonzero(is_new)  # each eigenspace's first vector
    space = np.cumsum(is_new) - 1
    images = U.T @ (second @ U[:, leading])
    lengths = np.sqrt(np.add.reduceat(images**2, leading))
    ideal = components(len(leading), *np.nonzero(lengths > LINKED * norm))
    for number, root in enumerate(np.unique(ideal, return_index=True)[1]):
        columns = np.flatnonzero(ideal[space] == number)
        spaces = np.flatnonzero(ideal == number)
        whole = Ideal(U[:, columns], fibres[columns], 1.0)
        if len(spaces) == len(columns) or not lengths[spaces, root].min() > LINKED * norm:
            yield whole
            continue
        # One vector of an eigenspace picks one in each of the others.
        V = np.add.reduceat(whole.V * images[columns, root], np.flatnonzero(is_new[columns]), axis=1)
        V /= lengths[spaces, root]
        image = third @ V
        # They span an invariant subspace unless the ideal is complex or worse, and then all its copies stay.
        is_invariant = np.abs(image - V @ (V.T @ image)).max() <= LINKED * norm
        yield Ideal(V, fibres[leading[spaces]], len(columns) / len(spaces)) if is_invariant else whole
