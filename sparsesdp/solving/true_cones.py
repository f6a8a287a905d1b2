"""Exponential cones: solve an approximation, judge it on the true cones, and move its centres if need be."""

import math
from dataclasses import replace

import numpy as np

from sparsesdp.checks.exponential import cone_error, triples
from sparsesdp.conic.exponential import Approximation
from sparsesdp.conic.program import ConicProgram, ConicSolution
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.result import Result
from sparsesdp.status import ADVICE, PROVED, SHORT, Status

ROUNDS = 5
NEAR, FURTHEST = 2.0, 20.0  # a centre's move: the least that matters, and the most that can be trusted
LARGEST = 300.0  # of a centre, so that its exponential and the square of that stay finite


class TrueCones:
    """Solve `approximation.program`, pass the answer to `judged`, and do so again while `moved` says so."""

    def __init__(self, approximation: Approximation, tol: float) -> None:
        self.approximation, self._tol, self._rounds = approximation, tol, 1

    def judged(self, result: Result, solution: ConicSolution) -> tuple[Result, ConicSolution]:
        """In terms of the given program, and with no status that its true cones do not bear out."""
        program = self.approximation.given
        self._solution = solution = self.approximation.restored(solution)
        if not program.cones.exponential:
            return result, solution
        self._error = cone_error(program, solution)
        if result.certificate_error is None:
            result = replace(result, worst_error=max(result.worst_error, self._error))
        if self._error <= self._tol or result.status not in (*PROVED, *SHORT):
            return result, solution
        if result.certificate_error is not None:
            result = replace(
                result, objective=math.nan, bound=math.nan, certificate_error=None, worst_error=math.inf
            )
        status = Status.INACCURATE if result.status in (Status.OPTIMAL, Status.INACCURATE) else Status.FAILED
        self._solution = replace(solution, status=status)
        return replace(result, status=status, message=ADVICE[status]), self._solution

    def would_move(self, solution: ConicSolution) -> bool:
        """Whether this solution of the approximation calls for other centres."""
        return self._better_centres(self.approximation.restored(solution)) is not None

    def _better_centres(self, solution: ConicSolution) -> Floats | None:
        old = self.approximation.centres
        if not len(old) or solution.status not in SHORT or self._rounds >= ROUNDS:
            return None
        wanted = np.clip(_wanted(self.approximation.given, solution, old), old - FURTHEST, old + FURTHEST)
        centres = np.clip(wanted, -LARGEST, LARGEST)
        return np.where(far, centres, old) if (far := np.abs(centres - old) > NEAR).any() else None

    def moved(self) -> str | None:
        """If other centres promise a better answer than the last one, take them and say so."""
        if (centres := self._better_centres(self._solution)) is None:
            return None
        far = centres != self.approximation.centres
        self.approximation, self._rounds = Approximation(self.approximation.given, centres), self._rounds + 1
        return (
            f"the error on the true exponential cones is {self._error:.1e}; "
            f"solving again with {far.sum():,} of their approximations centred anew"
        )


@np.errstate(all="ignore")
def _wanted(program: ConicProgram, solution: ConicSolution, centres: Floats) -> Floats:
    """On the boundary ln(z/y) = a/y = ln(−u/w). The middle one of the three is the least likely noise."""
    (a, y, z), (u, _, w) = triples(program, program.G @ solution.x + program.h), triples(program, solution.z)
    guesses = np.array([np.log(z / y), a / y, np.log(-u / w)])
    return np.median(np.where(np.isnan(guesses), centres, guesses), axis=0)
