"""Problems in the Conic Benchmark Format (CBF). With scalars and matrices joined into vectors, one reads

    minimise ⟨c, x⟩ + c₀  subject to  x ∈ K₁,  Ax + b ∈ K₂
    maximise c₀ − ⟨b, y⟩  subject to  y ∈ K₂*,  z = c − Aᵀy ∈ K₁*

and a problem to maximise has −c and −c₀. The two have the same shape. Each entry of a matrix variable costs
one of the solver's variables, so the one with fewer such entries is taken.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from sparsesdp.conic.exact import ROOT_HALF, Stated
from sparsesdp.conic.layout import Affine, Kind
from sparsesdp.conic.statement import Statement, Vectors
from sparsesdp.errors import TooLargeError
from sparsesdp.formats.cbf_sections import Sections, Table, read_sections, with_decimals
from sparsesdp.formats.cbf_space import Positions, Space
from sparsesdp.formats.program import ADDED_PER_POWER_ENTRY, POWER_KINDS, Program
from sparsesdp.formats.text import Text
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.limits import CONE_WEIGHT, MAX_VARIABLES, require_declared, require_room

# Each list addresses a scalar, a matrix or nothing: first among the rows, and then among the variables.
ADDRESSES = {
    "OBJACOORD": (None, "scalar"),
    "OBJFCOORD": (None, "matrix"),
    "BCOORD": ("scalar", None),
    "DCOORD": ("matrix", None),
    "ACOORD": ("scalar", "scalar"),
    "FCOORD": ("scalar", "matrix"),
    "HCOORD": ("matrix", "scalar"),
}
ABSENT = -1  # An entry of the objective has this row, and an entry of b has this column.
# The cones of each pair are dual to each other. Every other cone is its own dual.
DUAL_PAIRS = (
    (Kind.FREE, Kind.ZERO),
    (Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL),
    (Kind.POWER, Kind.DUAL_POWER),
)
DIALECT_ADVICE = 'give --cbf-dialect qics or --cbf-dialect standard (in Python, cbf_dialect="qics")'


@dataclass(frozen=True)
class CbfNaming:
    """The program's x is the `unknowns` of one space, which comes first in the layout."""

    variables: Space
    constraints: Space
    unknowns: Ints
    is_dual: bool
    rows: tuple[
        Ints, Ints, Floats
    ]  # These entries of A and b give Ax + b, which is a multiplier in the dual.
    has_cost: bool  # If c ≠ 0, a solution whose y and z are 0 is a ray, to which b does not apply.

    @property
    def lengths(self) -> dict[str, int]:
        return {"x": self.variables.length, "y": self.constraints.length, "z": self.variables.length}

    def named(self, x: Floats, slack: np.ndarray, multipliers: np.ndarray) -> Vectors:
        if self.is_dual:
            y, z = np.split(slack, [self.constraints.size])
            x = multipliers[self.constraints.size :]
        else:
            z, y = np.split(multipliers, [self.variables.size])
            x = slack[: self.variables.size]
        return {
            "x": self.variables.to_file(x),
            "y": self.constraints.to_file(y),
            "z": self.variables.to_file(z),
        }

    def unnamed(self, vectors: Mapping[str, np.ndarray]) -> tuple[Floats, np.ndarray]:
        x, z = (self.variables.from_file(vectors[name].real) for name in "xz")
        y = self.constraints.from_file(vectors["y"].real)
        if not self.is_dual:
            return x[self.unknowns], np.append(z, y)
        row, column, value = self.rows
        is_ray = x.any() and not (y.any() or z.any()) and self.has_cost
        return y[self.unknowns], np.append(
            np.bincount(row, value * np.append(x, not is_ray)[column], self.constraints.size), x
        )


def read_cbf(text: Text, dialect: str | None) -> Statement:
    """In the dialect "qics", an svec is by rows and the constraints are Ax − b ∈ K₂."""
    program, naming, sign = _program(text, read_sections(text), dialect)
    decimals = partial(_decimals, Text(text.name, text.content, text.stored), dialect)
    return program.statement(naming, float(sign), naming.is_dual, decimals)


def _decimals(text: Text, dialect: str | None) -> Stated:
    text = replace(text, warnings=[])
    sections, constant = with_decimals(text, read_sections(text))
    program, naming, sign = _program(text, sections, dialect)
    spaces = (
        (naming.constraints, naming.variables) if naming.is_dual else (naming.variables, naming.constraints)
    )
    is_svec = np.concatenate([space.is_svec[space.kinds == Kind.SYMMETRIC] for space in spaces])
    return Stated(program.c, sign * constant, program.affine, is_svec)


def _program(text: Text, sections: Sections, dialect: str | None) -> tuple[Program, CbfNaming, int]:
    """Its values are floats or `Fraction`s, as those of the sections are. Last comes the optimum's sign."""
    tables = sections.tables
    sign = int(sections.sign)
    is_qics = dialect == "qics"
    variables = _space(text, "variable", tables["VAR"], tables["PSDVAR"], is_qics)
    rows = _space(text, "constraint", tables["CON"], tables["PSDCON"], is_qics)
    if is_qics:
        tables["BCOORD"] = tables["BCOORD"]._replace(values=-tables["BCOORD"].values)
    if dialect is None:
        _warn_of_qics(text, tables)
    if not variables.size:
        raise text.error(text.last_line, "the file declares no variable")
    if len(integers := tables["INT"].lines):
        _require_below(text, tables["INT"], tables["INT"].indices[0], variables.scalars, "variable")
        text.warn(
            integers[0],
            f"{len(integers):,} integer variables are taken as real, so only the relaxation is solved",
        )
    parts = [_entries(text, tables[key], (rows, variables), address) for key, address in ADDRESSES.items()]
    row, column, value = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    value = np.where(row == ABSENT, sign * value, value)
    given = (row[row != ABSENT], column[row != ABSENT], value[row != ABSENT])
    has_cost = bool(value[row == ABSENT].any())
    own = variables
    other = rows
    constant = sign * sections.constant
    if is_dual := variables.triangles > rows.triangles:
        own = rows
        other = variables
        constant = -constant
        sign = -sign
        value = np.where((row == ABSENT) | (column == ABSENT), value, -value)
        row, column = column, row
    if own.vectors + own.triangles > MAX_VARIABLES:
        raise TooLargeError(
            f"{text.name}: it needs {own.vectors + own.triangles:,} variables; the limit is {MAX_VARIABLES:,}"
        )
    kinds = np.append(own.kinds, other.kinds)
    sizes = np.append(own.sizes, other.sizes)
    added = ADDED_PER_POWER_ENTRY * int(sizes[np.isin(kinds, POWER_KINDS)].sum())
    built = own.vectors + other.vectors + own.triangles + added
    require_declared(built, text.length, text.name, "entries in its cones", CONE_WEIGHT)
    require_room(own.vectors + other.vectors + added, 2 * own.triangles + len(value), text.name)
    unknowns, c, affine = _in_unknowns(own, row, column, value)
    weights = sections.weights
    program = Program(
        kinds=_duals(kinds) if is_dual else kinds,
        sizes=sizes,
        weights=weights["CON"] + weights["VAR"] if is_dual else weights["VAR"] + weights["CON"],
        c=c,
        affine=affine,
        constant=constant,
    )
    return program, CbfNaming(variables, rows, unknowns, is_dual, given, has_cost), sign


def _duals(kinds: Ints) -> Ints:
    duals = kinds.copy()
    for first, second in DUAL_PAIRS:
        duals[kinds == first] = second
        duals[kinds == second] = first
    return duals


def _space(text: Text, name: str, cones: Table, matrices: Table, svec_by_rows: bool) -> Space:
    for k in np.flatnonzero(matrices.indices[0] == 0):
        raise text.error(matrices.lines[k], "a matrix cannot have the order 0")
    space = Space(name, cones, matrices, svec_by_rows)
    require_declared(int(space.sizes.sum(dtype=float)), text.length, text.name, "rows")
    return space


def _warn_of_qics(text: Text, tables: dict[str, Table]) -> None:
    """SVECPSD is the mark of QICS, and nothing else in a file tells its conventions from the standard's."""
    kinds, sizes = np.hstack([tables[key].indices for key in ("VAR", "CON")])
    lines = np.append(tables["VAR"].lines, tables["CON"].lines)
    is_svec = kinds == Kind.SYMMETRIC
    if len(large := lines[is_svec & (sizes > 3)]):  # Up to order 2, the two orderings are the same.
        cause = "SVECPSD is read by columns, as the standard has it, but QICS writes it by rows"
        text.warn(large.min(), f"{cause}; {DIALECT_ADVICE}")
    elif is_svec.any() and tables["BCOORD"].values.any():
        cause = "BCOORD is read with the standard's sign, but QICS writes the opposite one"
        text.warn(tables["BCOORD"].lines[0], f"{cause}; {DIALECT_ADVICE}")


def _in_unknowns(own: Space, row: Ints, column: Ints, value: Floats) -> tuple[Ints, Floats, Affine]:
    """The unknowns; their costs; and first the point that they make in their own space, then the rows."""
    upper, lower = own.unknowns()
    number = np.zeros(own.size + 1, np.int64)
    off = np.flatnonzero(upper != lower)
    number[upper] = number[lower] = 1 + np.arange(len(upper))  # The last number, that of ABSENT, stays 0.
    cost = row == ABSENT
    one = Fraction(1) if value.dtype == object else 1.0
    c = np.full(len(upper) + 1, 0 * one)
    np.add.at(c, number[column[cost]], value[cost])
    position = np.concatenate((upper, lower[off], own.size + row[~cost]))
    columns = np.concatenate((number[upper], number[lower[off]], number[column[~cost]]))
    return (
        upper,
        c[1:],
        Affine(position, columns, np.append(np.full(len(upper) + len(off), one), value[~cost])),
    )


def _entries(
    text: Text, table: Table, spaces: tuple[Space, Space], address: tuple[str | None, str | None]
) -> tuple[Ints, Ints, Floats]:
    """Row, column and value, with both triangles of a matrix, whose i and j end each line."""
    indices = iter(table.indices)
    absent = np.full(len(table.values), ABSENT)
    (row, other_row, row_factor), (column, other_column, column_factor) = (
        _positions(text, table, space, kind, next(indices))
        if kind
        else (absent, absent, np.ones(len(absent)))
        for space, kind in zip(spaces, address, strict=True)
    )
    by_place = np.lexsort((column, row))
    for k in np.flatnonzero((np.diff(row[by_place]) == 0) & (np.diff(column[by_place]) == 0))[:1]:
        first, second = table.lines[by_place[k : k + 2]]
        raise text.error(
            second, f"this position already has an entry on line {first}; CBF gives each only once"
        )
    value = _scaled(_scaled(table.values, row_factor), column_factor)
    off_row = row != other_row
    off_column = column != other_column
    off_both = off_row & off_column
    return (
        np.concatenate((row, other_row[off_row], row[off_column], other_row[off_both])),
        np.concatenate((column, column[off_row], other_column[off_column], other_column[off_both])),
        np.concatenate((value, value[off_row], value[off_column], value[off_both])),
    )


def _scaled(values: np.ndarray, factors: Floats) -> np.ndarray:
    """Each factor is 1, or √½ for an entry of an svec."""
    if values.dtype != object:
        return values * factors
    values = values.copy()
    values[factors != 1] *= ROOT_HALF
    return values


def _positions(text: Text, table: Table, space: Space, kind: str, index: Ints) -> Positions:
    if kind == "scalar":
        _require_below(text, table, index, space.scalars, space.name)
        return space.of_scalars(index)
    _require_below(text, table, index, len(space.orders), f"semidefinite {space.name}")
    i, j = np.sort(table.indices[-2:], axis=0)
    order = space.orders[index]
    _require_below(text, table, j, order, "row")
    return space.of_matrices(index, i, j)


def _require_below(text: Text, table: Table, index: Ints, count: Ints | int, what: str) -> None:
    for k in np.flatnonzero(index >= count)[:1]:
        there = np.broadcast_to(count, index.shape)[k]
        raise text.error(
            table.lines[k], f"there is no {what} {index[k]}: there are {there:,}, and they count from 0"
        )
