"""Proofs and rational solutions for a result, or for a solution file, after the solve."""

import os
import warnings

from sparsesdp.checks.solution_files import exact_pair, has_more_digits, pair_in
from sparsesdp.errors import InputError, InputWarning
from sparsesdp.formats.exact_solution import write_exact_pair
from sparsesdp.model.problem import Problem
from sparsesdp.model.proved import Proved
from sparsesdp.model.result import Result
from sparsesdp.proofs.prover import Candidate, RationalSolution
from sparsesdp.settings import Settings
from sparsesdp.solving.proving import Proving
from sparsesdp.solving.solver import solve
from sparsesdp.status import Status

NAMES = {"x": "x", "y": "Y"}


def prove(result: Result) -> Proved:
    """What `prove=True` would have given."""
    return _proving(result).proved()


def rational_solution(result: Result) -> RationalSolution:
    """An x and a Y of `Fraction`s near the result's, which satisfy the constraints exactly."""
    return _proving(result).rational()


def write_rational(result: Result, path: str | os.PathLike[str]) -> None:
    """Write those as a solution file. A side that was not found is written as 0, with a warning."""
    write_found(_proving(result), path)


def write_found(proving: Proving, path: str | os.PathLike[str]) -> None:
    found = proving.rational()
    missing = "; ".join(f"no exact {NAMES[side]} was found: {why}" for side, why in found.reasons.items())
    if not found.sides:
        raise InputError(f"{os.fspath(path)}: was not written: {missing}")
    if missing:
        warnings.warn(f"{missing}. It is written as 0.", InputWarning, stacklevel=3)
    write_exact_pair(proving.problem, found.pair, path)


def proving_file(problem: Problem, name: str, data: bytes, status: Status, tol: float) -> Proving:
    """For a solution file's content, and what `verify` made of it in the convention of the problem's file."""
    x, Y = pair_in(problem, name, data)
    exact = exact_pair(problem, name, data) if has_more_digits(name, data) else None
    status = problem.statement.status(status) if problem.statement else status
    candidate = Candidate(x, problem.shown.preimage(Y).blocks, status, exact)
    # A check is by default ten times as lenient as a solve, and a proof is to be as tight as a solve's.
    return Proving(problem, candidate, Settings(tol=tol / 10), solve)


def _proving(result: Result) -> Proving:
    if not isinstance(result, Result):
        raise InputError(f"a proof needs a Result, not {type(result).__name__}")
    return Proving.of(result, solve)
