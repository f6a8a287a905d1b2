"""The exact numbers of a problem that was built or updated in Python."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from sparsesdp.linalg.arrays import Bools, Ints, starts_of
from sparsesdp.model.entries import Entries
from sparsesdp.model.exact import ExactLmi, rationals
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.remainders import Remainders

if TYPE_CHECKING:
    from sparsesdp.model.problem import Problem

Datum = int | str  # The number of a matrix, where 0 is C; or "b", "E" or "f".


@dataclass(frozen=True, eq=False)
class Arrays:
    """The problem's floats plus these remainders, which lie in the blocks of `Problem.shown`."""

    entries: Entries
    b: Remainders | None
    # If the floats of the blocks are rounded sums of repeated entries, these are the terms.
    terms: Entries | None = None

    @property
    def has_decimals(self) -> bool:
        return bool(len(self.entries.value) or self.b)

    def exact(self, shown: Lmi, constant: float) -> ExactLmi:
        floats = Entries.from_rows(shown.starts, *shown.entries())
        if self.terms:
            floats = Entries.joined([self.terms, floats.take(floats.block > self.terms.block.max())])
        entries = Entries.joined([floats._replace(value=rationals(floats.value)), self.entries])
        b = rationals(shown.b)
        if self.b:
            b[self.b.i] += self.b.value
        row, col = entries.upper_rows(shown.sizes)
        return ExactLmi.summed(shown.sizes, b, entries.matrix, row, col, entries.value, Fraction(constant))


@dataclass(frozen=True, eq=False)
class Updated:
    """The numbers of `origin`, apart from those that updates have replaced since."""

    origin: Problem
    replaced: frozenset[Datum]
    new: Arrays
    has_equalities: bool  # If so, they are the last block.

    @classmethod
    def of(cls, before: Problem, replaced: Collection[Datum], new: Arrays, equalities: int) -> Updated:
        """Successive updates share one origin, so that a long run of them holds only one earlier problem."""
        last = before.written
        if not isinstance(last, Updated):
            return cls(before, frozenset(replaced), new, equalities > 0)
        old = last.new.entries
        if len(old.value):
            old = old.take(~last._among(replaced, old.matrix, old.block, before.shown.sizes))
        new = Arrays(Entries.joined([old, new.entries]), new.b if "b" in replaced else last.new.b)
        return cls(last.origin, last.replaced.union(replaced), new, equalities > 0)

    @property
    def has_decimals(self) -> bool:
        return self.new.has_decimals or bool(self.origin.written and self.origin.written.has_decimals)

    def exact(self, shown: Lmi, constant: float) -> ExactLmi:
        old = self.origin.exact
        new = self.new.exact(shown, constant)
        at_origin = replace(self, has_equalities=self.origin.lmi.equalities > 0)
        stays = ~at_origin._among(self.replaced, old.matrix, _blocks(old), old.sizes)
        is_new = self._among(self.replaced, new.matrix, _blocks(new), new.sizes)
        matrix = np.append(old.matrix[stays], new.matrix[is_new])
        row = np.append(old.row[stays], new.row[is_new])
        col = np.append(old.col[stays], new.col[is_new])
        value = np.append(old.value[stays], new.value[is_new])
        order = np.lexsort((col, row, matrix))
        radius = None if old.radius is None else np.append(old.radius[stays], np.zeros(is_new.sum()))[order]
        b = new.b if "b" in self.replaced else old.b
        return ExactLmi(
            shown.sizes, b, matrix[order], row[order], col[order], value[order], old.constant, radius
        )

    def _among(self, data: Collection[Datum], matrix: Ints, block: Ints, sizes: Ints) -> Bools:
        """Which entries belong to these data. Those of a second-order cone belong to none."""
        numbers = [datum for datum in data if isinstance(datum, int)]
        in_matrix = np.isin(block, self.origin.shown.blocks) & np.isin(matrix, numbers)
        in_equality = (block == len(sizes) - 1) & self.has_equalities
        return in_matrix | (in_equality & np.where(matrix == 0, "f" in data, "E" in data))


def _blocks(exact: ExactLmi) -> Ints:
    return np.searchsorted(starts_of(np.abs(exact.sizes)), exact.row, side="right") - 1
