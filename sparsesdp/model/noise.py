"""Tells rounding errors in the data from numbers that are meant.

A product such as U D Uᴴ leaves 1e-17 where it means 0. Taken literally, the row 1e-17·x = 0 binds as hard as
x = 0, and 0 = 1e-17 makes a problem infeasible. No fixed threshold finds such numbers, since 1e-12·x ≥ 1e-12
is a valid row in small units. So each is compared with its neighbours, and there are three kinds:

    noise row       Each coefficient is negligible beside the others of its variable, and the constant
                    is negligible beside C.
    noise variable  The same with rows and variables exchanged: it is a noise row of the Y problem.
    negligible      A single entry that is tiny both in its row and in its Aᵢ.

Noise rows and variables are removed from the problem. Negligible entries remain, but no certificate may
depend on them. A *cap* is a bound such as x ≤ 1e9, which may be far larger than the other data (see `units`).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints, largest_in, owners, ratio, starts_of
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.units import Units, capped_rows, capped_variables, natural_units, slack_entries

NOISE = 2.0**-47  # A number below 2⁻⁴⁷ × its neighbours (64 rounding errors) is taken for noise.
DOUBTFUL = 2.0**-41  # A row below 2⁻⁴¹ × its neighbours is kept, but reported as possible noise.
SLIGHT = 2.0**-30  # An entry below 2⁻³⁰ × its neighbours is kept, but ignored in choosing the units.
PLAIN = 2.0**-22  # If the smallest nonzero exceeds 2⁻²² × the largest, there is no search for noise.
BELIEVED_CAP = 2.0**27  # Constants are compared with caps up to 2²⁷. A larger cap may stand for infinity.
FAINTEST = 1e-19  # A number below 1e-19 × another is too small to be its rounding error.


@dataclass(frozen=True)
class Noise:
    signal: Lmi  # the problem without its noise rows and variables, on the same pattern
    clean: Lmi  # `signal` without its negligible entries
    significant: Lmi  # `clean` without rows and variables below NOISE × their largest neighbours
    for_units: Lmi  # `clean` without the entries below SLIGHT, for choosing the units
    rows: Ints  # the noise rows
    variables: Ints  # the noise variables
    doubtful_rows: Ints  # These rows and variables are kept, though they might be noise.
    doubtful_variables: Ints
    c_error: Floats  # how far rounding may have moved each entry of C
    b_error: Floats  # the same for b

    @cached_property
    def units(self) -> Units:
        return natural_units(self.for_units)

    def of(self, lmi: Lmi) -> Noise:
        """The noise of a problem that presolve made from this one. It is known already if nothing changed."""
        is_same = lmi is self.signal and not (len(self.rows) or len(self.variables))
        return self if is_same else find_noise(lmi)


@np.errstate(all="ignore")
def find_noise(lmi: Lmi) -> Noise:
    sizes = (lmi.absolute.data, np.abs(lmi.c[lmi.c != 0]), np.abs(lmi.b[lmi.b != 0]))
    if min(it.min(initial=np.inf) for it in sizes) > PLAIN * max(it.max(initial=0) for it in sizes):
        c_error = np.full(len(lmi.c), NOISE * sizes[1].max(initial=0))
        b_error = np.full(lmi.m, NOISE * sizes[2].max(initial=0))
        none = np.zeros(0, np.int64)
        return Noise(lmi, lmi, lmi, lmi, none, none, none, none, c_error, b_error)
    c_size = _reference(np.abs(lmi.c), ~capped_rows(lmi)[lmi.row])
    if not lmi.c[lmi.A.indices].any():  # No position has both an entry of C and one of an Aᵢ.
        c_size = max(c_size, min(lmi.absolute.data.max(initial=0), 1.0))
    b_size = _reference(np.abs(lmi.b), ~capped_variables(lmi))
    variables, doubtful_variables, weak_variables = _sort_out(_variable_levels(lmi), np.abs(lmi.b), b_size)
    signal = _without(lmi, variables=variables)
    constants = largest_in(lmi.n, np.abs(lmi.c), lmi.row, lmi.col)
    rows, doubtful_rows, weak_rows = _sort_out(_row_levels(signal), constants, c_size)
    signal = _without(signal, rows=rows)
    of_A, of_c, of_b = _neighbours(signal, c_size, b_size)
    clean, for_units = (
        _keeping(
            signal, signal.absolute.data > cut * of_A, abs(signal.c) > cut * of_c, abs(signal.b) > cut * of_b
        )
        for cut in (NOISE, SLIGHT)
    )
    found = (rows, variables, doubtful_rows, doubtful_variables)
    return Noise(
        signal,
        clean,
        _without(clean, weak_rows, weak_variables),
        for_units,
        *found,
        NOISE * of_c,
        NOISE * of_b,
    )


def _reference(sizes: Floats, not_cap: Bools) -> float:
    """The largest of the `sizes`. A cap may be huge, so it counts as 1 at most."""
    return float(max(sizes[not_cap].max(initial=0), min(sizes.max(initial=0), 1.0)))


class Levels(NamedTuple):
    """The largest coefficient of each constraint, measured in three ways."""

    size: Floats  # its absolute value
    least: Floats  # relative to its largest neighbours
    likely: Floats  # relative to its typical neighbours


def _sort_out(levels: Levels, constants: Floats, reference: float) -> tuple[Ints, Ints, Ints]:
    """The constraints that are noise, those that are doubtful, and those too small to base a proof on."""
    size, least, likely = levels
    # If a constraint's coefficients are all noise, its constant may well be the rounding error of a cap.
    constant = ratio(constants, max(reference, min(constants.max(initial=0), BELIEVED_CAP)))
    level = np.maximum(likely, constant)
    solid = level > NOISE
    weak = solid & (np.maximum(least, constant) <= NOISE)
    # Keep a constraint in tiny physical units, such as joules. Both its sides are too small to be rounding
    # errors, and too large to be products of two.
    faintness = np.maximum(size, constants) / size[solid & (size > 0)].min(initial=1.0)
    solid |= (size > 0) & (constants > 0) & (faintness > NOISE**2) & (faintness < FAINTEST)
    doubtful = solid & (least <= DOUBTFUL) & ((least > 0) | (constant <= DOUBTFUL))
    return np.flatnonzero(~solid & (level > 0)), np.flatnonzero(doubtful), np.flatnonzero(weak)


def _row_levels(lmi: Lmi) -> Levels:
    variable, row, col = lmi.places()
    size = lmi.absolute.data
    largest = largest_in(lmi.m, size, variable)
    in_row, least = (largest_in(lmi.n, size / beside, row, col) for beside in (1.0, largest[variable]))
    if size.min(initial=np.inf) > NOISE * size.max(initial=0):
        return Levels(in_row, least, least)
    # One row in huge units must not make the ordinary ones look like noise, so each entry is compared with
    # its variable's median entry.
    lengths = np.diff(lmi.A.indptr)
    middle = np.append(size[np.lexsort((size, variable))], 0.0)[starts_of(lengths)[:-1] + lengths // 2]
    usual = np.maximum(middle, np.minimum(largest, 1.0))
    likely = largest_in(lmi.n, size / usual[variable], row, col)
    # A noise equality is most often the imaginary part of a real one, which may have other variables.
    equality = lmi.is_equality | _has_opposite(lmi)
    largest = np.maximum(largest, in_row[equality].max(initial=0))
    of_equality = largest_in(lmi.n, size / largest[variable], row, col)
    return Levels(in_row, least, np.where(equality, of_equality, likely))


def _has_opposite(lmi: Lmi) -> Bools:
    """Which scalar rows are the negative of another at a random x, and so form an equality with it."""
    values = lmi.slack(np.random.default_rng(0).standard_normal(lmi.m))[lmi.diagonal]
    return lmi.is_scalar & np.isin(-values, values[lmi.is_scalar])


def _variable_levels(lmi: Lmi) -> Levels:
    """The levels of the constraints on Y. Slack entries (xᵢ ≥ 0) say nothing of size, and are left out."""
    variable, row, col = lmi.places()
    size = lmi.absolute.data
    in_row = largest_in(lmi.n, size, row, col)
    at_position = largest_in(len(lmi.c), size, lmi.A.indices)
    largest = np.minimum(in_row[row], in_row[col])
    root = np.sqrt(at_position[lmi.diagonal])
    # Unlike a row's largest entry, the first two measures scale with the entry's own row and column.
    usual = np.maximum.reduce((at_position[lmi.A.indices], root[row] * root[col], np.minimum(largest, 1.0)))
    size = np.where(slack_entries(lmi), 0.0, size)
    return Levels(*(largest_in(lmi.m, size / beside, variable) for beside in (1.0, largest, usual)))


def _neighbours(lmi: Lmi, c_size: float, b_size: float) -> tuple[Floats, Floats, Floats]:
    """For each entry of A, C and b, the size of the numbers whose rounding error it could be."""
    variable, row, col = lmi.places()
    size = lmi.absolute.data
    of_variable = largest_in(lmi.m, size, variable)
    of_row = largest_in(lmi.n, size, row, col)
    beside = np.minimum(of_row[lmi.row], of_row[lmi.col])
    return (
        np.minimum(of_variable[variable], beside[lmi.A.indices]),
        _in_proportion(np.abs(lmi.c), beside, c_size, ~capped_rows(lmi)[lmi.row]),
        _in_proportion(np.abs(lmi.b), of_variable, b_size, ~capped_variables(lmi)),
    )


def _in_proportion(sizes: Floats, coefficients: Floats, reference: float, not_cap: Bools) -> Floats:
    """The size to compare each constant with: `reference`, or less where its coefficients are small too."""
    beside = coefficients > 0
    per_unit = _reference(sizes[beside] / coefficients[beside], not_cap[beside])
    own = np.maximum(per_unit * coefficients, min(reference, 1.0) * np.minimum(coefficients, 1.0))
    return np.where(beside, np.minimum(reference, own), reference)


def _without(lmi: Lmi, rows: Ints | None = None, variables: Ints | None = None) -> Lmi:
    kept_row = np.ones(lmi.n, bool)
    kept_variable = np.ones(lmi.m, bool)
    kept_row[[] if rows is None else rows] = kept_variable[[] if variables is None else variables] = False
    if kept_row.all() and kept_variable.all():
        return lmi
    position = kept_row[lmi.row] & kept_row[lmi.col]
    entries = position[lmi.A.indices] & kept_variable[owners(np.diff(lmi.A.indptr))]
    return _keeping(lmi, entries, position, kept_variable)


def _keeping(lmi: Lmi, in_A: Bools, in_c: Bools, in_b: Bools) -> Lmi:
    """The problem with all entries outside the masks set to zero; the same object if nothing changes."""
    if in_A.all() and not lmi.c[~in_c].any() and not lmi.b[~in_b].any():
        return lmi
    A = lmi.A.copy()
    A.data[~in_A] = 0.0
    A.eliminate_zeros()
    return replace(lmi, A=A, c=np.where(in_c, lmi.c, 0.0), b=np.where(in_b, lmi.b, 0.0))
