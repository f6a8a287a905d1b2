"""Judges a solution file of any kind, in the convention of the problem's own file."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sparsesdp.checks.exponential import cone_error
from sparsesdp.checks.verify import Verdict, cliques_of, verify
from sparsesdp.conic.program import ConicProgram, ConicSolution
from sparsesdp.conic.statement import Statement
from sparsesdp.conic.x_form import XForm
from sparsesdp.errors import InputError
from sparsesdp.formats.matlab_solution import read_vectors
from sparsesdp.formats.solution import parse_solution
from sparsesdp.formats.source import MAT_START, Source, load_bytes
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.status import PROVED, Status


def verify_file(problem: Problem, source: Source, tol: float) -> Verdict:
    statement = problem.statement
    if statement and statement.approximation.given.cones.exponential:
        name, data = load_bytes(source)
        if not MAT_START.match(data):
            raise InputError(
                f"{name}: exponential cones can be checked only on a solution written to a .mat name"
            )
        verdict = _verify_exponential(statement, read_vectors(name, data, statement.naming.lengths), tol)
    else:
        verdict = verify(problem, *read_pair(problem, source), tol)
    if not statement:
        return verdict
    objective, bound = statement.objectives(verdict.objective, verdict.bound)
    return replace(verdict, status=statement.status(verdict.status), objective=objective, bound=bound)


def read_pair(problem: Problem, source: Source) -> tuple[Floats, CliqueMatrix]:
    """The x and Y of a solution file."""
    (name, data), statement = load_bytes(source), problem.statement
    if not (statement and MAT_START.match(data)):
        solution = parse_solution(name, data, problem.lmi)
        return solution.x, cliques_of(problem.lmi.n, solution)
    if statement.approximation.given.cones.exponential:
        raise InputError(f"{name}: x, y and z are too little to start from where there are exponential cones")
    found, squares = statement.solution(read_vectors(name, data, statement.naming.lengths))
    return found.x, _matrix(statement.form, found.z, squares)


def _verify_exponential(statement: Statement, vectors: Mapping[str, np.ndarray], tol: float) -> Verdict:
    """In the program's terms."""
    program, (solution, squares) = statement.approximation.given, statement.solution(vectors)
    verdicts = []
    for status in PROVED:
        pinned, z = _pinned(program, claim := replace(solution, status=status))
        verdict = verify((form := XForm(pinned)).problem, solution.x, _matrix(form, z, squares), tol)
        verdicts.append(replace(verdict, cone_error=(error := cone_error(program, claim))))
        if verdict.status == status and error <= tol:
            return verdicts[-1]
    return replace(verdicts[0], status=Status.INACCURATE, certificate_error=None)


def _matrix(form: XForm, z: Floats, squares: Floats) -> CliqueMatrix:
    return form.dual_matrix(form.turn @ z, squares)


def _pinned(program: ConicProgram, claim: ConicSolution) -> tuple[ConicProgram, Floats]:
    """The program with equalities in place of its exponential cones, which are checked apart; and its z.

    For an optimum they hold those rows where they are, and for a proof of infeasibility at 0. A ray needs
    none.
    """
    first, h = len(program.h) - 3 * program.cones.exponential, program.h.copy()
    if claim.status == Status.OPTIMAL:
        h[first:] = -(program.G[first:] @ claim.x)
    last = np.arange(first, first if claim.status == Status.UNBOUNDED else len(h))
    rows, cones = np.append(last, np.arange(first)), replace(program.cones, exponential=0)
    equalities = program.equalities + len(last)
    return replace(program, G=program.G[rows], h=h[rows], equalities=equalities, cones=cones), claim.z[rows]
