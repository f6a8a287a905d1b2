"""Reads a problem in any format, which is told from the content."""

import warnings

from sparsesdp.errors import InputError, InputWarning
from sparsesdp.formats import CBF_DIALECTS
from sparsesdp.formats.sdpa import parse_sdpa, written_in
from sparsesdp.formats.source import CBF_START, MAT_START, Source, as_text, load_content
from sparsesdp.model.problem import Problem


def read_problem(
    source: Source, *, sum_duplicates: bool = False, model: str | None = None, cbf_dialect: str | None = None
) -> Problem:
    """Read an SDPA, SeDuMi or CBF file from a path, from standard input ("-") or from an open file.

    Format, compression (gzip, bzip2, xz) and encoding are told from the content. In an SDPA file, two entries
    at one position are an error unless `sum_duplicates` is set. A bad file raises `InputError`, which names
    the place and the cause; whatever is read in a way that its author may not have meant gives an
    `InputWarning`.

    `model` names one of several problems in a MAT-file, such as "model", "runs(2)" or "runs{2}"; "." is the
    one whose A, b, c and K are variables. `cbf_dialect` is "standard", or "qics" for a CBF file from QICS.
    """
    if not isinstance(model, str | None):
        raise InputError(f"model must be a name, not {type(model).__name__}")
    if cbf_dialect not in (None, *CBF_DIALECTS):
        raise InputError(f"cbf_dialect must be {' or '.join(map(repr, CBF_DIALECTS))}, not {cbf_dialect!r}")
    content = load_content(source)
    if MAT_START.match(content.data):
        from sparsesdp.formats.sedumi import read_sedumi  # the other formats load only if they are met

        statement, remarks = read_sedumi(content, model)
        _warn(remarks)
        return statement.standard.problem(statement)
    text = as_text(*content)
    del content
    if model is not None:
        raise InputError(
            f"{text.name}: holds no problem named {model!r}; only a MAT-file's problems have names"
        )
    if CBF_START.match(text.content):
        from sparsesdp.formats.cbf import read_cbf

        statement = read_cbf(text, cbf_dialect)
        _warn(text.warnings)
        return statement.standard.problem(statement)
    header, entries = parse_sdpa(text, sum_duplicates)
    _warn(text.warnings)
    written = written_in(text, sum_duplicates)
    del text  # the text is as large as the file, and memory use peaks in the next line
    return Problem.from_lmi(entries.to_lmi(header.sizes, header.b), written=written)


read_sdpa = read_problem  # it reads every format too


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)
