"""Reads a problem in any format, which is told from the content."""

import warnings

from sparsesdp.errors import InputWarning
from sparsesdp.formats.sdpa import parse_sdpa
from sparsesdp.formats.source import CBF_START, MAT_START, Source, as_text, load_bytes
from sparsesdp.model.problem import Problem


def read_problem(source: Source, *, sum_duplicates: bool = False) -> Problem:
    """Read an SDPA, SeDuMi or CBF file from a path, from standard input ("-") or from an open file.

    Format, compression (gzip, bzip2, xz) and encoding are told from the content. In an SDPA file, two entries
    at one position are an error unless `sum_duplicates` is set. A bad file raises `InputError`, which names
    the place and the cause; whatever is read in a way that its author may not have meant gives an
    `InputWarning`.
    """
    name, data = load_bytes(source)
    if MAT_START.match(data):
        from sparsesdp.formats.sedumi import read_sedumi  # the other formats load only if they are met

        statement, remarks = read_sedumi(name, data)
        _warn(remarks)
        return statement.problem
    text = as_text(name, data)
    del data
    if CBF_START.match(text.content):
        from sparsesdp.formats.cbf import read_cbf

        statement = read_cbf(text)
        _warn(text.warnings)
        return statement.problem
    header, entries = parse_sdpa(text, sum_duplicates)
    _warn(text.warnings)
    del text  # the text is as large as the file, and memory use peaks in the next line
    return Problem.from_lmi(entries.to_lmi(header.sizes, header.b))


read_sdpa = read_problem  # it reads every format too


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)
