"""Problems in SDPA files, whose F₀, Fᵢ and c are our C, Aᵢ and b with no sign changed."""

import re
import warnings
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import IO

import numpy as np

from sparsesdp.errors import InputError, InputWarning, TooLargeError
from sparsesdp.formats.atomic import FilePath
from sparsesdp.formats.dense import looks_dense, read_dense
from sparsesdp.formats.entry_lines import exact_values, read_entries
from sparsesdp.formats.exact_text import Numbers, is_short, is_shortest
from sparsesdp.formats.header import Header, read_header
from sparsesdp.formats.repeats import merge_repeats
from sparsesdp.formats.text import Text
from sparsesdp.formats.writing import output, write_entries, write_vector, write_word_entries
from sparsesdp.linalg.arrays import Floats, starts_of
from sparsesdp.model.decimals import decimal_word, mapped
from sparsesdp.model.entries import Entries
from sparsesdp.model.exact import ExactLmi, Rationals, Written
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.problem import Problem
from sparsesdp.runtime.limits import require_memory

SCIP_SECTION = re.compile(r"\*(?<![^\n].)(?:INTEGER|RANK1)")
REPEAT_ADVICE = "remove one, or add them up with --sum-duplicates (in Python, sum_duplicates=True)"


def parse_sdpa(text: Text, sum_duplicates: bool) -> tuple[Header, Entries]:
    """A sparse or a dense file."""
    header = read_header(text)
    entries = _read_matrices(text, header, sum_duplicates)
    for name, position in {found[0]: found.start() for found in SCIP_SECTION.finditer(text.content)}.items():
        text.warn(text.line_at(position), f"the {name} section is ignored, so only the relaxation is solved")
    return header, entries


def _read_matrices(text: Text, header: Header, sum_duplicates: bool, exact: Numbers | None = None) -> Entries:
    try:
        entries = read_entries(text, header.sizes, range(len(header.b) + 1))
        values = None if exact is None else exact_values(text, exact)
        return merge_repeats(text, entries, summing=sum_duplicates, advice=REPEAT_ADVICE, exact=values)
    except InputError as error:
        if isinstance(error, TooLargeError) or not looks_dense(text, header):
            raise
    return read_dense(text, header, exact)


def written_in(text: Text, sum_duplicates: bool) -> Written:
    """What a problem must keep of its file to recover the decimals."""
    if not sum_duplicates and is_short(text.content):
        return ShortDecimals()
    return SdpaText(Text(text.name, text.content, text.stored), sum_duplicates)


class ShortDecimals:
    """Each number of the file is the shortest decimal of its float, so nothing has to be kept."""

    has_decimals = False

    def exact(self, shown: Lmi, constant: float) -> ExactLmi:
        matrix, row, col, value = shown.entries()
        return ExactLmi(shown.sizes, _shortest(shown.b), matrix, row, col, _shortest(value))


def _shortest(values: Floats) -> Rationals:
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([Fraction(Decimal(repr(value))) for value in distinct.tolist()], object)[index]


@dataclass(frozen=True, eq=False)
class SdpaText:
    """The file's text, which is read again when its decimals are needed."""

    text: Text
    sum_duplicates: bool

    @property
    def has_decimals(self) -> bool:
        return self.sum_duplicates or not is_shortest(self.text)

    def exact(self, shown: Lmi, constant: float) -> ExactLmi:
        text = replace(self.text, warnings=[])
        numbers = Numbers(text.name)
        header = read_header(text)
        b = numbers.of([word for line in header.b_lines for word in line.words][: len(header.b)])
        entries = _read_matrices(text, header, self.sum_duplicates, numbers)
        row, col = entries.upper_rows(header.sizes)
        return ExactLmi.summed(header.sizes, b, entries.matrix, row, col, entries.value, Fraction(0))


def write_sdpa(problem: Problem, path: FilePath) -> None:
    """Write a sparse SDPA file that reads back exactly. It is compressed if `path` ends in .gz, .bz2 or .xz.

    The format has no equalities, so Ex = f becomes a last diagonal block of Ex − f and f − Ex. Nor has it a
    constant in the objective, so that becomes a last variable with a lower bound. A file's decimals and
    a `Fraction` or `Decimal` keep their digits; a fraction with no finite decimal gets 70.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"write_sdpa takes a Problem and then a path, not {type(problem).__name__} first")
    inexact = [cones for cones in problem.lmi.cones if cones.approximation_bytes]
    names = " or ".join(cones.name for cones in inexact)
    require_memory(
        sum(it.count * it.approximation_bytes for it in inexact), f"the approximation of the {names} cones"
    )
    lmi = _with_constant(problem.sdpa.lmi, problem.constant)
    statement = problem.statement
    if inexact:
        message = f"SDPA files have no {names} cones, so these are written as an unchecked approximation"
        warnings.warn(message, InputWarning, stacklevel=2)
    exact = None if inexact else _beyond_floats(problem)
    with output(path) as file:
        if statement and statement.sign < 0:
            file.write(b'" The optimum is minus that of the file that this was converted from.\n')
        file.write(b"%d\n%d\n" % (lmi.m, len(lmi.sizes)))
        write_vector(file, lmi.sizes)
        if exact:
            _write_exact(file, exact, has_constant=bool(problem.constant))
        else:
            write_vector(file, lmi.b)
            write_entries(file, lmi.starts, *lmi.entries())


def _beyond_floats(problem: Problem) -> ExactLmi | None:
    """The exact data, unless the shortest decimals of the floats say the same."""
    if not (problem.written and problem.written.has_decimals):
        return None
    try:
        exact = problem.exact
    except TooLargeError:
        raise
    except InputError as error:
        warnings.warn(f"{error}, so all numbers are written as floats", InputWarning, stacklevel=3)
        return None
    lmi = problem.shown.lmi
    *places, value = lmi.entries()
    if not all(map(np.array_equal, places, (exact.matrix, exact.row, exact.col), strict=True)):
        return exact
    floats = np.concatenate((lmi.b, [problem.constant], value))
    numbers = np.concatenate((exact.b, np.array([exact.constant], object), exact.value))
    if not np.array_equal(mapped(float, numbers), floats):
        return exact
    return None if all(mapped(_is_shortest, numbers)) else exact


def _is_shortest(number: Fraction) -> bool:
    return Decimal(repr(float(number))).as_integer_ratio() == number.as_integer_ratio()


def _write_exact(file: IO[bytes], exact: ExactLmi, has_constant: bool) -> None:
    """b and the entries, with the last variable and the last block that a constant needs."""
    file.write(" ".join([*mapped(decimal_word, exact.b), *["1.0"] * has_constant]).encode() + b"\n")
    starts = starts_of(np.abs(exact.sizes))
    write_word_entries(file, starts, exact.matrix, exact.row, exact.col, mapped(decimal_word, exact.value))
    if has_constant:
        place = f"{len(exact.sizes) + 1} 1 1"
        file.write(f"0 {place} {decimal_word(exact.constant)}\n{len(exact.b) + 1} {place} 1.0\n".encode())


def _with_constant(lmi: Lmi, constant: float) -> Lmi:
    if not constant:
        return lmi
    bound: tuple[list, ...] = ([0, lmi.m + 1], [lmi.n] * 2, [lmi.n] * 2, [constant, 1.0])
    matrix, row, col, value = (np.append(old, new) for old, new in zip(lmi.entries(), bound, strict=True))
    return Lmi.from_entries(np.append(lmi.sizes, -1), np.append(lmi.b, 1.0), matrix, row, col, value)
