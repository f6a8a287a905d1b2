"""Solution files with more digits than float64 has: long decimals, or fractions p/q."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import partial
from typing import IO, Any

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.formats.atomic import FilePath
from sparsesdp.formats.entry_lines import exact_values, read_entries
from sparsesdp.formats.exact_text import Numbers, without_ratios
from sparsesdp.formats.repeats import merge_repeats
from sparsesdp.formats.text import Text
from sparsesdp.formats.writing import output, write_word_entries
from sparsesdp.linalg.arrays import Ints, starts_of
from sparsesdp.model.decimals import decimal_of, mapped, ratio_word, with_digits
from sparsesdp.model.exact import ExactLmi, ExactPair, Rationals, sums
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.problem import Problem

B_MATRIX = 1
Y_MATRIX = 2
LEAST_DIGITS = 32  # B has as many digits as the longest number of x and Y, and at least 32.
MAT_SUFFIXES = (".mat", ".mat.gz", ".mat.bz2", ".mat.xz")


def write_exact_pair(problem: Problem, pair: ExactPair, path: FilePath) -> None:
    """Write x, B and Y as fractions p/q in the layout of `write_solution`. B is exact for `problem.exact`."""
    if str(path).lower().endswith(MAT_SUFFIXES):
        raise InputError(f"{path}: a MAT-file cannot hold fractions; give the solution another suffix")
    exact = problem.exact
    if len(pair.x) != len(exact.b):
        raise InputError(f"x has {len(pair.x):,} values, but the problem has m = {len(exact.b):,}")
    B = _slack(exact, exact.value, mapped(Fraction, pair.x))
    with output(path) as file:
        _write(file, exact.sizes, pair, B, ratio_word)


def write_decimals(file: IO[bytes], exact: ExactLmi, pair: ExactPair) -> None:
    """Write a pair of `Decimal`s in full, and its B to as many digits."""
    lengths = (len(number.as_tuple().digits) for part in (pair.x, pair.value) for number in part)
    digits = max(LEAST_DIGITS, max(lengths, default=0))
    # B's terms may cancel in all of x's digits, so they are summed with twice as many.
    with localcontext(with_digits(2 * digits)) as context:
        row, col, B = _slack(exact, mapped(partial(decimal_of, context=context), exact.value), pair.x)
    _write(file, exact.sizes, pair, (row, col, mapped(with_digits(digits).normalize, B)), _decimal_word)


def _decimal_word(number: Decimal) -> str:
    return f"{number:g}"


def _slack(exact: ExactLmi, value: Rationals, x: Rationals) -> tuple[Ints, Ints, Rationals]:
    """The nonzeros of Σ xᵢAᵢ − C, in the arithmetic of `value` and x."""
    terms = value * np.append(np.array([-1], object), x)[exact.matrix]
    (row, col), B = sums((exact.row, exact.col), terms)
    return row, col, B


def _write(
    file: IO[bytes], sizes: Ints, pair: ExactPair, B: tuple[Ints, Ints, Rationals], word: Callable[[Any], str]
) -> None:
    starts = starts_of(np.abs(sizes))
    file.write("".join([*(f"{word(number)} " for number in pair.x), "\n"]).encode())
    write_word_entries(file, starts, B_MATRIX, B[0], B[1], mapped(word, B[2]))
    used = np.flatnonzero(pair.value)
    write_word_entries(file, starts, Y_MATRIX, pair.row[used], pair.col[used], mapped(word, pair.value[used]))


def parse_exact_pair(text: Text, lmi: Lmi) -> ExactPair:
    """The `Fraction`s of a text that `parse_solution` accepts, and whose Y is given by its entries."""
    numbers = Numbers(text.name)
    floats = replace(text, content=without_ratios(text.content), warnings=[])
    x = numbers.of(())
    if lmi.m and (line := text.next_line()):
        floats.next_line()
        x = numbers.of(line.words)
    entries = read_entries(floats, lmi.sizes, range(B_MATRIX, Y_MATRIX + 1))
    exact = exact_values(text, numbers, wanted=entries.matrix == Y_MATRIX)
    entries = merge_repeats(floats, entries, summing=False, advice="remove one", exact=exact)
    Y = entries.take(entries.matrix == Y_MATRIX)
    (row, col), value = sums(Y.upper_rows(lmi.sizes), Y.value)
    return ExactPair(x, row, col, value)
