"""Solution files in CSDP's layout: x on one line, then B as matrix 1 and Y as matrix 2.

Where Y = RRᵀ is too large to write, R stands in its place as matrix 3.
"""

import io
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import IO

import numpy as np

from sparsesdp.errors import InputError, InputWarning
from sparsesdp.formats.atomic import FilePath
from sparsesdp.formats.chain import write_lines
from sparsesdp.formats.entry_lines import read_entries
from sparsesdp.formats.exact_solution import B_MATRIX, Y_MATRIX, write_decimals
from sparsesdp.formats.exact_text import without_ratios
from sparsesdp.formats.matlab_solution import block_starts, read_vectors, write_vectors
from sparsesdp.formats.repeats import merge_repeats
from sparsesdp.formats.source import MAT_START, Source, as_text, load_bytes
from sparsesdp.formats.text import Text, hint, numbers_in
from sparsesdp.formats.writing import BATCH, output, write_entries, write_vector
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import upper_entries
from sparsesdp.model.entries import Entries
from sparsesdp.model.factored import Factor, FactoredMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.result import Result
from sparsesdp.runtime.limits import require_declared, require_memory
from sparsesdp.status import Status

R_MATRIX = 3
WRITTEN_ORDER = 8000  # The entries of a block of higher order would be over a gigabyte of text.
FACTORED_NOTE = "# Matrix 3 is a factor R of Y = RR^T: its lines give a block, a row, a column and a value."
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
    factors: Sequence[Factor] = ()  # of Y on other rows


def write_solution(result: Result, path: FilePath, *, factored: bool = True) -> None:
    """Write x, B and Y at full precision, compressed if `path` ends in .gz, .bz2 or .xz.

    An `unbounded` result has its ray as x and Σ xᵢAᵢ as B. An `infeasible` one has its certificate as Y, and
    no B. A name that ends in .mat gets the vectors x, y and z instead, in the problem file's convention.
    A large Y of low rank is written as a factor, which other programs cannot read, unless `factored` is off.
    A result in wide arithmetic keeps every digit, which a MAT-file holds in a further variable.
    """
    digits = result.digits
    is_ray = result.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    if isinstance(path, str | os.PathLike) and MAT_SUFFIX.search(os.fsdecode(path)):
        text = io.BytesIO()
        if digits:
            write_decimals(text, result.problem.exact, digits.pair, is_ray)
        write_vectors(result, path, text.getvalue())
        return
    if digits:
        with output(path) as file:
            write_decimals(file, result.problem.exact, digits.pair, is_ray)
        return
    lmi = result.problem.shown.lmi
    partial = result.Y_is_partial
    statement = result.problem.statement
    status = statement.status(result.status) if statement else result.status
    with output(path) as file:
        # CSDP ends every number with a space, and the parsers of Coq and HOL Light need the last one.
        write_vector(file, result.x, b" \n" if len(result.x) else b"\n")
        if status != Status.INFEASIBLE:
            B = lmi.combine(result.x) if status == Status.UNBOUNDED else lmi.slack(result.x)
            write_entries(file, lmi.starts, B_MATRIX, lmi.row[B != 0], lmi.col[B != 0], B[B != 0])
        Y = _write_factors(file, result.Y_cliques, lmi) if factored else result.Y_cliques
        for row, col, value in upper_entries(Y, lmi.sizes):
            write_entries(file, lmi.starts, Y_MATRIX, row, col, value)
        if partial:
            file.write(f"{PARTIAL_NOTE}\n".encode())
        if result.chain:
            write_lines(file, result.chain, result.problem.lmi)


def _write_factors(file: IO[bytes], Y: CliqueMatrix, lmi: Lmi) -> CliqueMatrix:
    """Write those of Y's factors that stand for too many entries, and return the rest of Y."""
    if not isinstance(Y, FactoredMatrix):
        return Y
    is_thin = [len(factor.rows) > max(WRITTEN_ORDER, 2 * len(factor.G)) for factor in Y.factors]
    if any(is_thin):
        file.write(f"{FACTORED_NOTE}\n".encode())
    for factor in compress(Y.factors, is_thin):
        rank = len(factor.G)
        first = lmi.starts[np.searchsorted(lmi.starts, factor.rows[0], side="right") - 1]
        for places in np.array_split(np.argsort(factor.rows), factor.G.size // BATCH + 1):
            row = np.repeat(factor.rows[places], rank)
            col = first + np.tile(np.arange(rank), len(places))
            write_entries(file, lmi.starts, R_MATRIX, row, col, factor.part(places).R.ravel())
    return FactoredMatrix(
        Y.plain, [factor for factor, thin in zip(Y.factors, is_thin, strict=True) if not thin]
    )


def read_solution(path: Source, lmi: Lmi) -> Solution:
    """Read any solver's solution to `lmi`. B is checked for form and dropped, since x determines it."""
    return parse_solution(*load_bytes(path), lmi)


def count_variables(name: str, data: bytes) -> int:
    """The length of x in a solution that is not a MAT-file."""
    line = as_text(name, data).next_line()
    return len(line.words) if line else 0


def parse_solution(name: str, data: bytes, lmi: Lmi) -> Solution:
    if MAT_START.match(data):
        return _from_vectors(name, data, lmi)
    text = as_text(name, data)
    text.content = without_ratios(text.content)
    x = _read_x(text, lmi.m)
    last = R_MATRIX if FACTORED_NOTE in text.content else Y_MATRIX
    entries = read_entries(text, lmi.sizes, range(B_MATRIX, last + 1))
    # R is not symmetric, so its columns are moved past all rows, where no entry can mirror another.
    entries = entries._replace(j=entries.j + lmi.n * (entries.matrix == R_MATRIX))
    entries = merge_repeats(text, entries, summing=False, advice="remove one")
    for message in text.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    Y = entries.take(entries.matrix == Y_MATRIX)
    row, col = Y.upper_rows(lmi.sizes)
    factors = _factors(name, entries.take(entries.matrix == R_MATRIX), lmi)
    if any(np.isin((row, col), factor.rows).any() for factor in factors):
        raise InputError(f"{name}: a row of Y has entries both in matrix 2 and in its factor, matrix 3")
    return Solution(x, row, col, Y.value, PARTIAL_NOTE in text.content, factors)


def _factors(name: str, entries: Entries, lmi: Lmi) -> list[Factor]:
    factors = []
    zeros = 0
    for block in np.unique(entries.block):
        own = entries.take(entries.block == block)
        (rows, i), (columns, k) = (np.unique(index, return_inverse=True) for index in (own.i, own.j))
        where = f"{name}: the factor of block {block + 1}"
        zeros += len(rows) * len(columns) - len(own.value)
        require_declared(zeros, len(entries.value), where, "entries of factors left out")
        require_memory(8 * len(rows) * len(columns), where)
        R = np.zeros((len(rows), len(columns)))
        R[i, k] = own.value
        factors.append(Factor(lmi.starts[block] + rows, np.ones(len(rows)), R.T))
    return factors


def _from_vectors(name: str, data: bytes, lmi: Lmi) -> Solution:
    vectors = read_vectors(name, data, {"x": lmi.m, "y": int((starts := block_starts(lmi))[-1])})
    place = np.flatnonzero(y := vectors["y"].real)
    block = np.searchsorted(starts, place, side="right") - 1
    j, i = np.divmod(place - starts[block], np.abs(lmi.sizes[block]))
    row = lmi.starts[block] + i
    col = lmi.starts[block] + np.where(lmi.sizes[block] > 0, j, i)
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
