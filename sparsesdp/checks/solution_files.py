"""Reads and judges a solution file of any kind, in the convention of the problem's own file."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsesdp.checks.verify import Verdict, cliques_of, verify
from sparsesdp.errors import InputError
from sparsesdp.formats.chain import NAME, from_table, table_in_text
from sparsesdp.formats.exact_solution import parse_exact_pair
from sparsesdp.formats.exact_text import exceeds_floats
from sparsesdp.formats.matlab_solution import DIGITS, read_digits, read_table, read_vectors
from sparsesdp.formats.solution import FACTORED_NOTE, PARTIAL_NOTE, count_variables, parse_solution
from sparsesdp.formats.source import MAT_START, Source, as_text, load_bytes
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.completion import BlockView, upper_entries
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.exact import ExactPair, rationals, sums
from sparsesdp.model.problem import Problem

EDITED = 1e-14  # Rounding cannot move x by more than 10⁻¹⁴ × its largest entry.


def verify_file(problem: Problem, source: Source, tol: float) -> Verdict:
    return verify_data(problem, *load_bytes(source), tol)


def verify_data(problem: Problem, name: str, data: bytes, tol: float) -> Verdict:
    """As `verify_file`, for what `load_bytes` gave. Standard input can be read only once."""
    table = read_table(name, data, NAME, 4) if MAT_START.match(data) else table_in_text(name, data)
    chain = None if table is None else from_table(name, table, problem.lmi)
    if not chain and not problem.curved_cones and has_more_digits(name, data):
        from sparsesdp.checks.wide_verify import verify_wide  # Few files come here.

        verdict = verify_wide(problem, exact_pair(problem, name, data), tol)
    else:
        verdict = verify(problem, *pair_in(problem, name, data), tol, chain)
    if not (statement := problem.statement):
        return verdict
    objective, bound = statement.objectives(verdict.objective, verdict.bound)
    return replace(verdict, status=statement.status(verdict.status), objective=objective, bound=bound)


def read_pair(problem: Problem, source: Source) -> tuple[Floats, DualPoint]:
    """The x and Y of a solution file."""
    return pair_in(problem, *load_bytes(source))


def has_more_digits(name: str, data: bytes) -> bool:
    """Whether a solution holds more than float64 does. A float that is printed at length does not."""
    if MAT_START.match(data):
        return read_digits(name, data) is not None
    return exceeds_floats(as_text(name, data))


def read_exact_pair(problem: Problem, source: Source) -> ExactPair:
    """The x and Y of a solution file as `Fraction`s, in the rows of `problem.shown`.

    A text file keeps every digit. A partial or factored Y, and another program's MAT-file, give their floats.
    """
    return exact_pair(problem, *load_bytes(source))


def exact_pair(problem: Problem, name: str, data: bytes) -> ExactPair:
    """As `read_exact_pair`, for what `load_bytes` gave."""
    x, Y = pair_in(problem, name, data)  # This finds any fault in the file.
    if not MAT_START.match(data):
        text = as_text(name, data)
        is_whole = FACTORED_NOTE not in text.content and PARTIAL_NOTE not in text.content
        if is_whole and (not problem.m or count_variables(name, data) == problem.m):
            return parse_exact_pair(text, problem.shown.lmi)
    elif (digits := read_digits(name, data)) and not MAT_START.match(digits):
        pair = exact_pair(problem, f"{name}: {DIGITS}", digits)
        # The floats decide if x has been edited since the digits were written.
        if np.abs(pair.x.astype(float) - x).max(initial=0) <= EDITED * np.abs(x).max(initial=0):
            return pair
    return _from_floats(problem, x, Y)


def _from_floats(problem: Problem, x: Floats, Y: DualPoint) -> ExactPair:
    sizes = problem.shown.sizes
    whole = BlockView(problem.shown.preimage(Y).blocks, sizes).completed(everything=True)
    none = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    row, col, value = map(np.concatenate, zip(none, *upper_entries(whole, sizes), strict=True))
    (row, col), value = sums((row, col), rationals(value))
    return ExactPair(rationals(x), row, col, value)


def pair_in(problem: Problem, name: str, data: bytes) -> tuple[Floats, DualPoint]:
    statement = problem.statement
    if statement and MAT_START.match(data):
        return statement.solution(read_vectors(name, data, statement.naming.lengths))
    lifted = problem.shown
    if problem.lmi.cones and not MAT_START.match(data):
        # A solution of the SDPA file that approximates some cones has further variables.
        with suppress(InputError):
            if problem.m < count_variables(name, data) == problem.sdpa.lmi.m:
                lifted = problem.sdpa
    solution = parse_solution(name, data, lifted.lmi)
    return solution.x[: problem.m], lifted.adjoint(DualPoint(cliques_of(lifted.lmi.n, solution)))
