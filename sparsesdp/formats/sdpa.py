"""Problems in SDPA files, whose F₀, Fᵢ and c are our C, Aᵢ and b with no sign changed."""

import re
import warnings

from sparsesdp.errors import InputError, InputWarning, TooLargeError
from sparsesdp.formats.atomic import FilePath
from sparsesdp.formats.dense import looks_dense, read_dense
from sparsesdp.formats.entry_lines import read_entries
from sparsesdp.formats.header import Header, read_header
from sparsesdp.formats.repeats import merge_repeats
from sparsesdp.formats.source import Source, load
from sparsesdp.formats.text import Text
from sparsesdp.formats.writing import output, write_entries, write_vector
from sparsesdp.model.entries import Entries
from sparsesdp.model.problem import Problem

SCIP_SECTION = re.compile(r"\*(?<![^\n].)(?:INTEGER|RANK1)")
REPEAT_ADVICE = "remove one, or add them up with --sum-duplicates (in Python, sum_duplicates=True)"


def read_sdpa(source: Source, *, sum_duplicates: bool = False) -> Problem:
    """Read a sparse or dense SDPA file from a path, from standard input ("-") or from an open file.

    Format, compression (gzip, bzip2, xz) and encoding are told from the content. Two entries at one position
    are an error unless `sum_duplicates` is set. A bad file raises `InputError`, which names the line and the
    cause; whatever is read in a way that its author may not have meant gives an `InputWarning`.
    """
    text = load(source)
    header = read_header(text)
    entries = _read_matrices(text, header, sum_duplicates)
    for name, position in {found[0]: found.start() for found in SCIP_SECTION.finditer(text.content)}.items():
        text.warn(text.line_at(position), f"the {name} section is ignored, so only the relaxation is solved")
    for message in text.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    del text  # the text is as large as the file, and memory use peaks in the next line
    return Problem.from_lmi(entries.to_lmi(header.sizes, header.b))


def _read_matrices(text: Text, header: Header, sum_duplicates: bool) -> Entries:
    try:
        entries = read_entries(text, header.sizes, range(len(header.b) + 1))
        return merge_repeats(text, entries, summing=sum_duplicates, advice=REPEAT_ADVICE)
    except InputError as error:
        if isinstance(error, TooLargeError) or not looks_dense(text, header):
            raise
    return read_dense(text, header)


def write_sdpa(problem: Problem, path: FilePath) -> None:
    """Write a sparse SDPA file that reads back exactly. It is compressed if `path` ends in .gz, .bz2 or .xz.

    The format has no equalities, so Ex = f becomes a last diagonal block of Ex − f and f − Ex.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"write_sdpa takes a Problem and then a path, not {type(problem).__name__} first")
    lmi = problem.lmi
    with output(path) as file:
        file.write(b"%d\n%d\n" % (lmi.m, len(lmi.sizes)))
        write_vector(file, lmi.sizes)
        write_vector(file, lmi.b)
        write_entries(file, lmi.starts, *lmi.entries())
