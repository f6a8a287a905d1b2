"""Problems in the Conic Benchmark Format (CBF). With scalars and matrices joined into vectors, one reads

    minimise ⟨c, x⟩ + c₀  subject to  x ∈ K₁,  Ax + b ∈ K₂
    maximise c₀ − ⟨b, y⟩  subject to  y ∈ K₂*,  z = c − Aᵀy ∈ K₁*

and a problem to maximise has −c and −c₀. The two have the same shape. Each entry of a matrix variable costs
one of the solver's variables, so the one with fewer such entries is taken.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sparsesdp.conic.exponential import Approximation
from sparsesdp.conic.layout import DUAL, Affine, Kind, Layout
from sparsesdp.conic.program import triangle_positions
from sparsesdp.conic.statement import Statement, Vectors
from sparsesdp.errors import TooLargeError
from sparsesdp.formats.cbf_sections import Table, read_sections
from sparsesdp.formats.header import require_declared
from sparsesdp.formats.text import Text
from sparsesdp.linalg.arrays import Floats, Ints, starts_of
from sparsesdp.runtime.limits import MAX_VARIABLES, require_room

# What each list's columns address: a scalar or a matrix among the variables, and likewise among the rows.
ADDRESSES = {
    "OBJACOORD": (None, "scalar"),
    "OBJFCOORD": (None, "matrix"),
    "BCOORD": ("scalar", None),
    "DCOORD": ("matrix", None),
    "ACOORD": ("scalar", "scalar"),
    "FCOORD": ("scalar", "matrix"),
    "HCOORD": ("matrix", "scalar"),
}
ABSENT = -1  # the row of the objective, and the column of b


class Space:
    """That of x or of y: the scalars, and then the matrices, each whole."""

    def __init__(self, text: Text, cones: Table, matrices: Table, name: str) -> None:
        self.name, self.orders, self.scalars = name, matrices.indices[0], int(cones.indices[1].sum())
        for k in np.flatnonzero(self.orders == 0):
            raise text.error(matrices.lines[k], "a matrix cannot have the order 0")
        require_declared(self.scalars + int(self.orders.sum()), len(text.content), text.name, "rows")
        self.kinds = np.append(cones.indices[0], np.full(len(self.orders), Kind.SYMMETRIC))
        self.sizes = np.append(cones.indices[1], self.orders)
        self.starts = self.scalars + starts_of(self.orders**2)
        self.size, self.triangles = int(self.starts[-1]), int(np.sum(self.orders * (self.orders + 1) // 2))

    def unknowns(self) -> tuple[Ints, Ints]:
        """The position of each scalar and each entry of a triangle, rising; and its mirror image."""
        block, i, j = triangle_positions(self.orders)
        start, order, scalars = self.starts[block], self.orders[block], np.arange(self.scalars)
        return np.append(scalars, start + i * order + j), np.append(scalars, start + j * order + i)


@dataclass(frozen=True)
class CbfNaming:
    """The program's x is the `unknowns` of one space, which comes first in the layout and ends at `cut`."""

    lengths: dict[str, int]
    unknowns: Ints
    cut: int
    is_dual: bool
    rows: tuple[Ints, Ints, Floats]  # of the file's A and b, if it is the dual: Ax + b is a multiplier there
    has_cost: bool  # if so, a solution whose y and z are 0 is a ray, to which b does not apply

    def named(self, x: Floats, slack: np.ndarray, multipliers: np.ndarray) -> Vectors:
        if self.is_dual:
            return {"x": multipliers[self.cut :], "y": slack[: self.cut], "z": slack[self.cut :]}
        return {"x": slack[: self.cut], "y": multipliers[self.cut :], "z": multipliers[: self.cut]}

    def unnamed(self, vectors: Mapping[str, np.ndarray]) -> tuple[Floats, np.ndarray]:
        x, y, z = (vectors[name].real for name in "xyz")
        if not self.is_dual:
            return x[self.unknowns], np.append(z, y)
        row, column, value = self.rows
        is_ray = x.any() and not (y.any() or z.any()) and self.has_cost
        return y[self.unknowns], np.append(
            np.bincount(row, value * np.append(x, not is_ray)[column], self.cut), x
        )


def read_cbf(text: Text) -> Statement:
    sections = read_sections(text)
    tables, sign = sections.tables, sections.sign
    variables = Space(text, tables["VAR"], tables["PSDVAR"], "variable")
    rows = Space(text, tables["CON"], tables["PSDCON"], "constraint")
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
    own, other, constant = variables, rows, sign * sections.constant
    if is_dual := variables.triangles > rows.triangles:
        own, other, constant, sign = rows, variables, -constant, -sign
        row, column, value = column, row, np.where((row == ABSENT) | (column == ABSENT), value, -value)
    if own.scalars + own.triangles > MAX_VARIABLES:
        raise TooLargeError(
            f"{text.name}: it needs {own.scalars + own.triangles:,} variables; the limit is {MAX_VARIABLES:,}"
        )
    require_room(own.scalars + other.scalars, 2 * own.triangles + len(value), text.name)
    kinds = np.append(own.kinds, other.kinds)
    layout = Layout(DUAL[kinds] if is_dual else kinds, np.append(own.sizes, other.sizes))
    unknowns, c, affine = _in_unknowns(own, row, column, value)
    lengths = {"x": variables.size, "y": rows.size, "z": variables.size}
    naming = CbfNaming(lengths, unknowns, own.size, is_dual, given, has_cost)
    return Statement(
        layout, affine, Approximation(layout.program(c, constant, affine)), naming, sign, is_dual
    )


def _in_unknowns(own: Space, row: Ints, column: Ints, value: Floats) -> tuple[Ints, Floats, Affine]:
    """The unknowns; their costs; and first the point that they make in their own space, then the rows."""
    upper, lower = own.unknowns()
    number, off = np.zeros(own.size + 1, np.int64), np.flatnonzero(upper != lower)
    number[upper] = number[lower] = 1 + np.arange(len(upper))  # and ABSENT gets 0
    cost = row == ABSENT
    c = np.bincount(number[column[cost]], value[cost], len(upper) + 1)[1:].astype(float)
    position = np.concatenate((upper, lower[off], own.size + row[~cost]))
    columns = np.concatenate((number[upper], number[lower[off]], number[column[~cost]]))
    return upper, c, Affine(position, columns, np.append(np.ones(len(upper) + len(off)), value[~cost]))


def _entries(
    text: Text, table: Table, spaces: tuple[Space, Space], address: tuple[str | None, str | None]
) -> tuple[Ints, Ints, Floats]:
    """Row, column and value, with both triangles of a matrix, whose i and j end each line."""
    indices, ends = iter(table.indices), []
    for space, kind in zip(spaces, address, strict=True):
        ends.append(
            (np.full(len(table.values), ABSENT),) * 2
            if kind is None
            else _positions(text, table, space, kind, next(indices))
        )
    (row, other_row), (column, other_column) = ends
    by_place = np.lexsort((column, row))
    for k in np.flatnonzero((np.diff(row[by_place]) == 0) & (np.diff(column[by_place]) == 0))[:1]:
        first, second = table.lines[by_place[k : k + 2]]
        raise text.error(
            second, f"this position already has an entry on line {first}; CBF gives each only once"
        )
    off = (row != other_row) | (column != other_column)
    return (
        np.append(row, other_row[off]),
        np.append(column, other_column[off]),
        np.append(table.values, table.values[off]),
    )


def _positions(text: Text, table: Table, space: Space, kind: str, index: Ints) -> tuple[Ints, Ints]:
    """Of each entry, and of its mirror image."""
    if kind == "scalar":
        _require_below(text, table, index, space.scalars, space.name)
        return index, index
    _require_below(text, table, index, len(space.orders), f"semidefinite {space.name}")
    (i, j), order = np.sort(table.indices[-2:], axis=0), space.orders[index]
    _require_below(text, table, j, order, "row")
    return space.starts[index] + i * order + j, space.starts[index] + j * order + i


def _require_below(text: Text, table: Table, index: Ints, count: Ints | int, what: str) -> None:
    for k in np.flatnonzero(index >= count)[:1]:
        there = np.broadcast_to(count, index.shape)[k]
        raise text.error(
            table.lines[k], f"there is no {what} {index[k]}: there are {there:,}, and they count from 0"
        )
