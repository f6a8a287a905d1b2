"""The conic program that a SeDuMi or CBF file states, and the `Statement` that it becomes.

A power cone of the file stays in the layout as free entries, so that its slack keeps its place. The cones
that replace it follow all others, and their new variables follow the program's own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sparsesdp.conic.exact import Stated
from sparsesdp.conic.layout import Affine, Kind, Layout
from sparsesdp.conic.statement import Naming, Statement, Vectors
from sparsesdp.formats.power_trees import PowerTrees
from sparsesdp.linalg.arrays import Floats, Ints, ranges

POWER_KINDS = (Kind.POWER, Kind.DUAL_POWER)
# Each entry of a power cone adds up to three entries in the cones that replace it.
ADDED_PER_POWER_ENTRY = 3
# A weight must be at least 10⁻¹⁵ × the sum of its cone's weights, or an exponent could round to 1.
SMALLEST_WEIGHT = 1e-15
# A solution with a bound of 0 is taken as a ray if cᵀx < −10⁻⁹ ‖c‖ ‖x‖, which rounding cannot explain.
RAY_DESCENT = 1e-9


@dataclass(frozen=True, kw_only=True)
class Program:
    """Minimise cᵀx + constant, with h + Gx in the cones."""

    kinds: Ints
    sizes: Ints
    weights: Sequence[Floats]  # Each power cone has an array of positive weights, with any sum.
    c: Floats
    affine: Affine
    constant: float = 0.0
    complex_entries: Ints | None = None

    def statement(
        self, naming: Naming, sign: float, is_dual: bool, decimals: Callable[[], Stated] | None = None
    ) -> Statement:
        """The `decimals` are dropped where trees replace power cones, since those have rounded factors."""
        kinds = self.kinds.copy()
        sizes = self.sizes
        cones = np.flatnonzero(np.isin(kinds, POWER_KINDS))
        counts = np.array([len(it) for it in self.weights], np.int64)
        kinds[cones] = np.select(
            (counts == sizes[cones], counts == 1), (Kind.NONNEGATIVE, Kind.QUADRATIC), Kind.FREE
        )
        needs_tree = kinds[cones] == Kind.FREE
        if not needs_tree.any():
            layout = Layout(kinds, sizes, self.complex_entries)
            standard = layout.standard_form(self.c, self.constant, self.affine)
            return Statement(layout, self.affine, standard, naming, sign, is_dual, decimals)
        cones = cones[needs_tree]
        weights = list(compress(self.weights, needs_tree))
        trees = PowerTrees(sizes[cones], weights, self.kinds[cones] == Kind.DUAL_POWER)
        new_kinds = np.repeat((Kind.QUADRATIC, Kind.POWER), (len(trees.second_order), len(trees.powers)))
        new_sizes = np.append(trees.second_order, np.full(len(trees.powers), 3))
        layout = Layout(
            np.append(kinds, new_kinds), np.append(sizes, new_sizes), self.complex_entries, trees.powers
        )
        positions = ranges(layout.starts[cones], sizes[cones])
        split = SplitNaming(naming, self, trees, positions, int(layout.starts[len(kinds)]))
        affine = split.affine()
        standard = layout.standard_form(np.append(self.c, np.zeros(trees.variables)), self.constant, affine)
        return Statement(layout, affine, standard, split, sign, is_dual)


@dataclass(frozen=True)
class SplitNaming:
    """A file's naming, for the program in which trees replace its power cones."""

    naming: Naming
    program: Program
    trees: PowerTrees
    positions: Ints  # These are the coordinates of the replaced cones, in the file's space.
    size: int  # This is the length of the file's space, which the trees' rows follow.

    @property
    def lengths(self) -> dict[str, int]:
        return self.naming.lengths

    def affine(self) -> Affine:
        """The file's entries, and those of the trees' rows."""
        trees = self.trees
        coordinate, column, value = self._in_trees()
        is_new = trees.nodes >= trees.coordinates
        given_rows = np.flatnonzero(~is_new)
        row = given_rows[np.argsort(trees.nodes[given_rows])][coordinate]
        new_columns = 1 + len(self.program.c) + trees.nodes[is_new] - trees.coordinates
        own = self.program.affine
        return Affine(
            np.concatenate((own.position, self.size + row, self.size + np.flatnonzero(is_new))),
            np.concatenate((own.column, column, new_columns)),
            np.concatenate((own.value, trees.factors[row] * value, np.ones(len(new_columns)))),
        )

    def named(self, x: Floats, slack: np.ndarray, multipliers: np.ndarray) -> Vectors:
        given = multipliers[: self.size].copy()
        given[self.positions] = self.trees.given_multipliers(multipliers[self.size :].real)
        return self.naming.named(x[: len(self.program.c)], slack[: self.size], given)

    def unnamed(self, vectors: Mapping[str, np.ndarray]) -> tuple[Floats, np.ndarray]:
        x, multipliers = self.naming.unnamed(vectors)
        coordinate, column, value = self._in_trees()
        point = np.append(0.0 if self._is_ray(x, multipliers) else 1.0, x)
        slack = np.bincount(coordinate, value * point[column], self.trees.coordinates).astype(float)
        of_rows = self.trees.row_multipliers(multipliers[self.positions].real)
        return np.append(x, self.trees.variables_at(slack)), np.append(multipliers, of_rows)

    def _in_trees(self) -> Affine:
        """The entries of the replaced cones, with positions that count only those cones' coordinates."""
        position, column, value = self.program.affine
        inside = np.isin(position, self.positions)
        return Affine(np.searchsorted(self.positions, position[inside]), column[inside], value[inside].real)

    def _is_ray(self, x: Floats, multipliers: np.ndarray) -> bool:
        """A file does not say. But a ray comes with hᵀz = 0, and no feasible pair has cᵀx < −hᵀz."""
        c = self.program.c
        position, column, _ = self.program.affine
        descends = c @ x < -RAY_DESCENT * np.linalg.norm(c) * np.linalg.norm(x)
        return bool(descends and not multipliers[position[column == 0]].any())
