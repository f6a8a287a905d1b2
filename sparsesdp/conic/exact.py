"""The exact numbers of a problem that comes through a `StandardForm`.

That form scales some coordinates by √2, and the `Lmi` undoes it in floating point. Here the scalings are left
out, so that an entry of `Problem.shown` is a sum of the stated numbers with rational coefficients.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Ints, owners, ranges, starts_of
from sparsesdp.model.decimals import mapped
from sparsesdp.model.exact import ExactLmi, Rationals, rationals
from sparsesdp.model.lifted import AS_SHOWN, Lifted
from sparsesdp.model.lmi import Lmi

if TYPE_CHECKING:
    from sparsesdp.conic.layout import Affine
    from sparsesdp.conic.standard import StandardForm
    from sparsesdp.conic.statement import Statement

# A modelling tool scales an entry by √2 and the `Lmi` scales it back. That takes at most five roundings of
# 2⁻⁵³ each, the two constants included.
SCALING_ERROR = 2.0**-50
UNDERFLOW_ERROR = 2.0**-1070  # Below 2⁻¹⁰²², each of those roundings errs by up to 2⁻¹⁰⁷⁵ instead.
# ‖u‖² ≤ 2s₀s₁ is ‖u‖² ≤ pq with p = αs₀ and q = (2/α)s₁ for any α > 0, so a rational α ≈ √2 loses nothing.
ROTATION = Fraction(repr(math.sqrt(2)))
ROOT_HALF = Fraction(math.isqrt(10**160 // 2), 10**80)  # This is √½ to 80 digits.
ROOT_HALF_ERROR = 1e-78  # This bounds |√½/ROOT_HALF − 1| and |ROOT_HALF/√½ − 1|, with room for rounding.


class Stated(NamedTuple):
    """A file's program in `Fraction`s."""

    c: Rationals
    constant: Fraction
    affine: Affine
    is_scaled: Bools  # This marks the matrices whose entries off the diagonal have a factor ROOT_HALF.


@dataclass(frozen=True, eq=False)
class FromModel:
    """The numbers that a modelling tool handed over. Those that it scaled by √2 get a radius."""

    standard: StandardForm
    has_decimals = False

    def exact(self, shown: Lmi, constant: float) -> ExactLmi:
        standard = self.standard
        vectors = _Vectors(standard)
        data = standard.data.tocoo()
        plain, entry, signs = _through(vectors.signs[~vectors.is_rotated], data.row)
        place: np.ndarray = np.flatnonzero(~vectors.is_rotated)[plain]
        own = (data.col[entry], vectors.row[place], vectors.col[place], rationals(signs * data.data[entry]))

        is_scaled = np.zeros(shown.n, bool)
        is_scaled[vectors.row[vectors.is_rotated]] = True
        in_matrix = np.zeros(shown.n, bool)
        in_matrix[ranges(vectors.matrix_starts, standard.cones.semidefinite)] = True
        matrix, row, col, value = shown.entries()
        kept = is_scaled[row] | in_matrix[row]
        is_restored = in_matrix[row] & (row != col)
        distinct, index = np.unique(value[is_restored], return_inverse=True)
        value = value.copy()
        value[is_restored] = np.array([*map(_before_scaling, distinct.tolist())])[index]
        others = (matrix[kept], row[kept], col[kept], rationals(value[kept]))

        matrix, row, col, value = map(np.append, own, others, strict=True)
        exact = ExactLmi.summed(shown.sizes, rationals(shown.b), matrix, row, col, value, Fraction(constant))
        is_rounded = is_scaled[exact.row] | (in_matrix[exact.row] & (exact.row != exact.col))
        return _with_radius(exact, is_rounded, SCALING_ERROR)


@dataclass(frozen=True, eq=False)
class FromFile:
    """The doubles of a SeDuMi file, or the decimals of a CBF file."""

    statement: Statement

    @property
    def has_decimals(self) -> bool:
        return self.statement.decimals is not None

    def exact(self, shown: Lmi, constant: float) -> ExactLmi:
        statement = self.statement
        layout = statement.layout
        vectors = _Vectors(statement.standard)
        if statement.decimals:
            b, exact_constant, affine, is_scaled = statement.decimals()
            numbers = affine.value
            labels = np.arange(1.0, 1 + len(numbers))
        else:
            b = rationals(shown.b)
            exact_constant = Fraction(constant)
            affine = statement.affine
            is_scaled = np.zeros(len(vectors.matrix_starts), bool)
            parts = np.append(affine.value.real, affine.value.imag)
            numbers = rationals(parts)
            real, imaginary = (np.arange(1.0, 1 + len(parts)) * (parts != 0)).reshape(2, -1)
            labels = real + 1j * imaginary
        # The layout moves floats and changes their signs. So it is given ±(k + 1) in place of numbers[k].
        in_vectors, in_matrices = layout.split(affine._replace(value=labels))

        source, column, label = layout.vector_parts(in_vectors)
        to_rows = layout.to_rows(statement.standard.cones)
        place, entry, signs = _through(sparse.csr_array(vectors.signs @ to_rows), source)
        value = _labelled(numbers, signs * label[entry], column[entry])
        _scale(value, vectors.is_p[place], ROTATION)
        _scale(value, vectors.is_q[place], 2 / ROTATION)
        own = (column[entry], vectors.row[place], vectors.col[place], value)

        block, i, j, column, label = layout.real_matrices(in_matrices)
        block, i, j, column, label = (part[label != 0] for part in (block, i, j, column, label))
        value = _labelled(numbers, label, column)
        _scale(value, i != j, Fraction(1, 2))
        first = vectors.matrix_starts[block]
        others = (column, first + np.minimum(i, j), first + np.maximum(i, j), value)

        matrix, row, col, value = map(np.append, own, others, strict=True)
        exact = ExactLmi.summed(shown.sizes, b, matrix, row, col, value, exact_constant)
        rows = ranges(vectors.matrix_starts[is_scaled], statement.standard.cones.semidefinite[is_scaled])
        return _with_radius(exact, np.isin(exact.row, rows) & (exact.row != exact.col), ROOT_HALF_ERROR)


class _Vectors:
    """Where the coordinates outside the semidefinite cones are shown.

    The entry at (`row[k]`, `col[k]`) is row k of `signs` times the form's coordinates. In a cone that was
    stated as rotated, a diagonal entry has a further factor of about √2.
    """

    def __init__(self, standard: StandardForm) -> None:
        lmi = standard.lmi
        cones = standard.cones
        # With the number of each coordinate in place of C, the lifted C shows where each one goes.
        numbered = np.append(np.zeros(lmi.cut), np.arange(1.0, 1 + lmi.vector_size))
        probe = replace(lmi, A=sparse.csr_array(lmi.A.shape), c=numbered)
        lifted = Lifted(probe, AS_SHOWN, at=standard.matrices.start)
        _, row, col, label = lifted.lmi.entries()
        scalars = np.arange(cones.nonnegative)
        source = np.append(cones.equalities + scalars, standard.cone_sources[np.abs(label).astype(int) - 1])
        signs = np.append(np.ones(len(scalars)), np.sign(label))
        shape = (len(source), standard.data.shape[0])
        self.row = np.append(scalars, row)
        self.col = np.append(scalars, col)
        self.signs = standard.unturned(sparse.csr_array((signs, (np.arange(len(source)), source)), shape))
        self.matrix_starts = lifted.lmi.starts[lifted.blocks[standard.matrices.start :]]
        heads = cones.equalities + cones.nonnegative + starts_of(cones.second_order)[:-1][cones.rotated]
        self.is_rotated = np.isin(source, ranges(heads, cones.second_order[cones.rotated]))
        self.is_p = np.isin(source, heads)
        self.is_q = np.isin(source, heads + 1)


def _before_scaling(value: float) -> float:
    """Of the floats that the scaling and its undoing take to this one, that with the fewest digits.

    They take 1 to 1 + 2⁻⁵², which would spoil every later digit, and could close a face. Two floats can go to
    the same one, so this is a guess, and the radius stays.
    """
    near = (value + steps * math.ulp(value) / 2 for steps in range(-4, 5))
    sources = (it for it in near if it * math.sqrt(2) * math.sqrt(0.5) == value)
    return min(sources, key=lambda it: len(repr(it)), default=value)


def _through(signs: sparse.csr_array, source: Ints) -> tuple[Ints, Ints, np.ndarray]:
    """For each term of the product of `signs` and entries in these rows: its row, its entry and its sign."""
    columns = sparse.csc_array(signs)
    lengths = np.diff(columns.indptr)[source].astype(np.int64)
    chosen = ranges(columns.indptr[source].astype(np.int64), lengths)
    return columns.indices[chosen], owners(lengths), columns.data[chosen]


def _labelled(numbers: Rationals, label: np.ndarray, column: Ints) -> Rationals:
    """The numbers that the labels stand for. Column 0 is h, and C is −h."""
    value = numbers[np.abs(label).astype(np.int64) - 1]
    _scale(value, (label < 0) != (column == 0), Fraction(-1))
    return value


def _scale(value: Rationals, chosen: Bools, factor: Fraction) -> None:
    value[chosen] = mapped(factor.__mul__, value[chosen])


def _with_radius(exact: ExactLmi, is_rounded: Bools, error: float) -> ExactLmi:
    if not is_rounded.any():
        return exact
    radius = np.zeros(len(exact.value))
    radius[is_rounded] = (
        error * np.abs(mapped(float, exact.value[is_rounded]).astype(float)) + UNDERFLOW_ERROR
    )
    return replace(exact, radius=radius)
