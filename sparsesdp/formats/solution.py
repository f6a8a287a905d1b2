"""Solution files in CSDP's layout: x on one line, then B as matrix 1 and Y as matrix 2."""

import os
import re
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sparsesdp.errors import InputError, InputWarning
from sparsesdp.formats.atomic import FilePath
from sparsesdp.formats.entry_lines import read_entries
from sparsesdp.formats.matlab_solution import block_starts, read_vectors, write_vectors
from sparsesdp.formats.repeats import merge_repeats
from sparsesdp.formats.source import MAT_START, Source, as_text, load_bytes
from sparsesdp.formats.text import Text, hint, numbers_in
from sparsesdp.formats.writing import output, write_entries, write_vector
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.lmi import Lmi
from sparsesdp.status import Status

if TYPE_CHECKING:
    from sparsesdp.model.result import Result

B_MATRIX, Y_MATRIX = 1, 2
MAT_SUFFIX = re.compile(r"\.mat(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)
PARTIAL_NOTE = "# Y is given on a chordal pattern and stands for its positive semidefinite completion."


@dataclass(frozen=True, eq=False)
class Solution:
    """x, and Y's entries with row ≤ col, in rows numbered from 0 through all blocks."""

    x: Floats
    row: Ints
    col: Ints
    value: Floats
    partial: bool  # whether the entries left out are those of a completion, rather than 0


def write_solution(result: "Result", path: FilePath) -> None:
    """Write x, B and Y at full precision, compressed if `path` ends in .gz, .bz2 or .xz.

    An `unbounded` result has its ray as x and Σ xᵢAᵢ as B. An `infeasible` one has its proof as Y, and no B.
    A name that ends in .mat gets the vectors x, y and z instead, in the convention of the problem's file.
    """
    from sparsesdp.model.completion import upper_entries  # slow to import, and reading does without it

    if isinstance(path, str | os.PathLike) and MAT_SUFFIX.search(os.fsdecode(path)):
        write_vectors(result, path)
        return
    lmi, partial, statement = result.problem.lmi, result.Y_is_partial, result.problem.statement
    status = statement.status(result.status) if statement else result.status
    with output(path) as file:
        # CSDP ends every number with a space, and the parsers of Coq and HOL Light need the last one.
        write_vector(file, result.x, b" \n" if len(result.x) else b"\n")
        if status != Status.INFEASIBLE:
            B = lmi.combine(result.x) if status == Status.UNBOUNDED else lmi.slack(result.x)
            write_entries(file, lmi.starts, B_MATRIX, lmi.row[B != 0], lmi.col[B != 0], B[B != 0])
        for row, col, value in upper_entries(result.Y_cliques, lmi.sizes):
            write_entries(file, lmi.starts, Y_MATRIX, row, col, value)
        if partial:
            file.write(f"{PARTIAL_NOTE}\n".encode())


def read_solution(path: Source, lmi: Lmi) -> Solution:
    """Read any solver's solution to `lmi`. B is checked for form and dropped, since x determines it."""
    return parse_solution(*load_bytes(path), lmi)


def parse_solution(name: str, data: bytes, lmi: Lmi) -> Solution:
    if MAT_START.match(data):
        return _from_vectors(name, data, lmi)
    text = as_text(name, data)
    x = _read_x(text, lmi.m)
    entries = read_entries(text, lmi.sizes, range(B_MATRIX, Y_MATRIX + 1))
    entries = merge_repeats(text, entries, summing=False, advice="remove one")
    for message in text.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    Y = entries.take(entries.matrix == Y_MATRIX)
    return Solution(x, *Y.upper_rows(lmi.sizes), Y.value, partial=PARTIAL_NOTE in text.content)


def _from_vectors(name: str, data: bytes, lmi: Lmi) -> Solution:
    vectors = read_vectors(name, data, {"x": lmi.m, "y": int((starts := block_starts(lmi))[-1])})
    place = np.flatnonzero(y := vectors["y"].real)
    block = np.searchsorted(starts, place, side="right") - 1
    j, i = np.divmod(place - starts[block], np.abs(lmi.sizes[block]))
    row, col = lmi.starts[block] + i, lmi.starts[block] + np.where(lmi.sizes[block] > 0, j, i)
    return Solution(vectors["x"].real, row[row <= col], col[row <= col], y[place[row <= col]], partial=False)


def _read_x(text: Text, m: int) -> Floats:
    if m == 0:
        return np.zeros(0)
    if (line := text.next_line()) is None:
        raise InputError(f"{text.name}: the file is empty, or holds only comments")
    x = numbers_in(text, line, "x")
    if len(x) != m:
        raise text.error(
            line.number, f"x has {len(x):,} values, but the problem has m = {m:,}{hint(line, m)}"
        )
    return x
