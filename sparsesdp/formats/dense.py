"""The dense SDPA format: C and each Aᵢ in turn, block by block and row by row."""

import numpy as np

from sparsesdp.formats.entry_lines import CHUNKS_PER_MEMORY_CHECK, FIELDS
from sparsesdp.formats.exact_text import Numbers
from sparsesdp.formats.header import Header
from sparsesdp.formats.text import Text, cleaned, finite_numbers, lines_of, numbers_in, uncommented
from sparsesdp.linalg.arrays import Floats, Ints, starts_of
from sparsesdp.model.entries import Entries
from sparsesdp.model.matrices import first_asymmetry
from sparsesdp.runtime.limits import most_entries, require_entries


def looks_dense(text: Text, header: Header) -> bool:
    """Whether a body that cannot be read as entries was meant as dense matrices."""
    if (line := text.peek()) is None:
        return False
    braced = "{" in uncommented(next(text.chunks())[1])
    if len(line.words) != FIELDS and braced:
        return True
    if len(line.words) == FIELDS and not braced and abs(header.sizes[0]) != FIELDS:
        return False
    return sum(_count_words(cleaned(chunk)) for _, chunk in text.chunks()) == _expected(header)


def read_dense(text: Text, header: Header, exact: Numbers | None = None) -> Entries:
    """With `exact`, the values are `Fraction`s, and the file must have passed as floats before."""
    place, value = _nonzeros(text, header, exact)
    starts = starts_of(_lengths(header.sizes))
    matrix, within = np.divmod(place, starts[-1])
    block = np.searchsorted(starts, within, side="right") - 1
    size = header.sizes[block]
    within = within - starts[block]
    i, j = (np.where(size > 0, index, within) for index in np.divmod(within, np.abs(size)))
    entries = Entries(matrix, block, i, j, value)
    if exact is not None:
        return entries.take(i <= j)

    firsts = np.flatnonzero(np.diff(place - within, prepend=-1))
    largest = np.repeat(np.maximum.reduceat(np.abs(value), firsts), np.diff(firsts, append=len(value)))
    if (k := first_asymmetry(place, place + (j - i) * (size - 1), value, largest)) is not None:
        cause = f"block {block[k] + 1} of matrix {matrix[k]} is not symmetric at ({i[k] + 1}, {j[k] + 1})"
        raise text.error(text.line_holding(place[k], _count_words), cause)
    return entries.take(i <= j)


def _nonzeros(text: Text, header: Header, exact: Numbers | None) -> tuple[Ints, Floats]:
    """The numbers other than 0, and the place of each among all numbers."""
    places = []
    values = []
    count = 0
    kept = 0
    parse = _scan if text.repays_scanner else finite_numbers
    for first, chunk in text.chunks():
        clean = cleaned(chunk)
        if (numbers := parse(clean) if exact is None else exact.of(clean.split())) is None:
            numbers = np.concatenate([numbers_in(text, line, "a matrix") for line in lines_of(first, chunk)])
        nonzero = np.flatnonzero(numbers)
        places.append(count + nonzero)
        values.append(numbers[nonzero])
        count = count + len(numbers)
        kept = kept + len(nonzero)
        if kept > most_entries(text.stored) or len(values) % CHUNKS_PER_MEMORY_CHECK == 0:
            require_entries(kept, text.stored, text.where(first))
    if count != (expected := _expected(header)):
        cause = f"the dense matrices need {expected:,} numbers, but the file has {count:,}"
        raise text.error(text.line_holding(min(count, expected), _count_words), cause)
    return np.concatenate(places), np.concatenate(values)


def _scan(clean: str) -> Floats | None:
    from sparsesdp.formats.scanner import scan_numbers  # imports numba

    numbers = scan_numbers(clean)
    return numbers if numbers is not None and np.isfinite(numbers).all() else finite_numbers(clean)


def _lengths(sizes: Ints) -> Ints:
    return np.where(sizes > 0, sizes**2, -sizes)


def _expected(header: Header) -> int:
    return (len(header.b) + 1) * int(_lengths(header.sizes).sum())


def _count_words(clean: str) -> int:
    return len(clean.split())
