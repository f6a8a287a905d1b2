"""Lines of `matrix block i j value`, as sparse SDPA files and solution files have them."""

import warnings
from typing import NoReturn

import numpy as np

from sparsesdp.formats.exact_text import Numbers
from sparsesdp.formats.text import Text, cleaned, hint, lines_of, numbers_in, shown
from sparsesdp.linalg.arrays import Bools, Ints
from sparsesdp.model.entries import Entries
from sparsesdp.model.exact import Rationals
from sparsesdp.runtime.limits import require_room

FIELDS = 5  # An entry is a matrix, a block, i, j and a value.
MAX_INDEX = 2**53  # Whole numbers up to 2⁵³ are exact in floating point.
CHUNKS_PER_MEMORY_CHECK = 32  # The available memory is checked once in 32 chunks of text.
INDICATOR = "a negative matrix number marks an indicator constraint of SCIP-SDP; those are not supported"


def read_entries(text: Text, sizes: Ints, matrices: range) -> Entries:
    """The rest of the text, as entries that all lie within these matrices and block sizes."""
    parts = []
    count = 0
    order = int(np.abs(sizes).sum())
    parse = _scan if text.repays_scanner else _parse
    for first, chunk in text.chunks():
        part = parse(cleaned(chunk)) or _explain(text, first, chunk)
        if fault := part.first_fault(sizes, matrices, base=1):
            k, cause = fault
            indicator = part.matrix[k] < 0 and matrices.start == 0
            raise text.error(line_of_entry(text, count + k), INDICATOR if indicator else cause)
        parts.append(part)
        count += len(part.value)
        if len(parts) % CHUNKS_PER_MEMORY_CHECK == 0:
            require_room(order, count, text.where(first))
    require_room(order, count, text.name)
    return Entries.joined(parts)


def exact_values(text: Text, numbers: Numbers, wanted: Bools | None = None) -> Rationals:
    """The value of each entry that `read_entries` finds, with every digit. Those not `wanted` are 0."""
    parts = [numbers.of(())]
    count = 0
    for _, chunk in text.chunks():
        words = np.array(cleaned(chunk).split()[FIELDS - 1 :: FIELDS], object)
        if wanted is not None:
            words[~wanted[count : count + len(words)]] = "0"
        parts.append(numbers.of(words))
        count += len(words)
    return np.concatenate(parts)


def line_of_entry(text: Text, k: int) -> int:
    """The line number of entry k. Only messages need one, so it is searched for and not stored."""
    return text.line_holding(k, lambda line: bool(line.strip()))


def _scan(clean: str) -> Entries | None:
    from sparsesdp.formats.scanner import scan_entries  # imports numba

    return scan_entries(clean) or _parse(clean)


def _parse(clean: str) -> Entries | None:
    if not clean or clean.isspace():
        return Entries.joined([])
    lines = clean.split("\n")
    if (table := _table(lines, np.int64)) is None:  # some tools write an index as 1.000e+00
        table = _table(lines, np.float64)
        if table is None or not _whole(table["indices"]).all():
            return None
    matrix, block, i, j = table["indices"].astype(np.int64, copy=False).T
    return Entries(matrix.copy(), block - 1, i - 1, j - 1, table["value"].copy())


def _table(lines: list[str], index_type: type) -> np.ndarray | None:
    fields = np.dtype([("indices", index_type, FIELDS - 1), ("value", np.float64)])
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # before 2.3, NumPy only warns as it cuts 1.5 to 1
        try:
            return np.loadtxt(lines, fields, comments=None, ndmin=1)
        except ValueError, DeprecationWarning:
            return None


def _whole(indices: np.ndarray) -> np.ndarray:
    return (indices == np.rint(indices)) & (np.abs(indices) <= MAX_INDEX)


def _explain(text: Text, first: int, chunk: str) -> NoReturn:
    """Raise the error for the first line of a chunk that is not a valid entry."""
    for line in lines_of(first, chunk):
        numbers = numbers_in(text, line._replace(words=line.words[:FIELDS]), "an entry")
        if len(line.words) != FIELDS:
            cut_short = len(line.words) < FIELDS and line.number == text.last_line
            why = hint(line, FIELDS) or ("; the file seems cut short" if cut_short else "")
            cause = f"an entry has 5 fields (matrix block i j value), but this line has {len(line.words)}"
            raise text.error(line.number, cause + why)
        for k in np.flatnonzero(~_whole(numbers[:-1])):
            raise text.error(line.number, f"{shown(line.words[k])} cannot be an index")
    raise text.error(first, "this line, or one soon after it, cannot be read as an entry")
