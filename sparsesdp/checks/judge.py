"""Takes the methods' candidates back to the user's problem, keeps the best, and says when one is proved."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from sparsesdp.checks import certificates
from sparsesdp.checks.blame import rough_error, step_to_blame
from sparsesdp.checks.certificates import Certificate
from sparsesdp.checks.errors import Examiner, Measured
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.presolve.pipeline import Presolved
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.status import Status


class Judge:
    """A problem that is the dual of the user's model earns a status only if that model does too."""

    def __init__(self, problem: Problem, tol: float, ledger: Ledger, memory: int | None = None) -> None:
        self.lmi, self._tol, self.ledger = problem.lmi, tol, ledger
        self.examiner, self._origin = Examiner(problem.lmi, problem.constant, memory), problem.origin
        if self._origin:
            self._origin_examiner = Examiner(self._origin.problem.lmi, self._origin.problem.constant, memory)
        self.best: Measured | None = None
        self.certificate: Certificate | None = None

    def follow(self, presolved: Presolved) -> None:
        """Candidates are of this presolved problem from now on."""
        self._presolved = presolved
        self._finest: tuple[float, Floats, CliqueMatrix] | None = None  # on that problem, with its error

    @property
    def verdict(self) -> Status | None:
        if self.certificate:
            return self.certificate.status
        return Status.OPTIMAL if self.best and self.best.worst <= self._tol else None

    @property
    def residual_scale(self) -> float:
        """The residual of Y, on the presolved problem, that a DIMACS error of 1 stands for at worst."""
        magnification = math.prod(step.magnification for step in self._presolved.steps)
        return (1 + float(np.abs(self.lmi.b).max(initial=0))) / magnification

    def gap_scale(self, objective: float) -> float:
        """The gap that an error of 1 stands for near this bᵀx, as far as the digits of bᵀx reach."""
        terms = self.best.terms if self.best else 0.0
        scale = self.examiner.gap_scale(objective, terms)
        if self._origin:
            theirs = -(objective + self.examiner.constant) - self._origin_examiner.constant
            scale = min(scale, self._origin_examiner.gap_scale(theirs, terms))
        return max(scale, certificates.ROUNDING * abs(objective) / self._tol)

    @timed("verify")
    def offer(self, x: Floats, Y: CliqueMatrix) -> Measured:
        measured = self.offer_unreduced(self._presolved.restore_x(x), self._presolved.restore_y(Y))
        if not self.verdict and self._presolved.has_optional_steps:
            error = rough_error(self._presolved.lmi, x, Y)
            if not self._finest or error < self._finest[0]:
                self._finest = error, x, Y
        return measured

    @timed("verify")
    def offer_unreduced(self, x: Floats, Y: CliqueMatrix) -> Measured:
        measured = self.examiner.measure(x, Y)
        if self._origin:
            theirs = self._origin_examiner.measure(*self._origin.translate(x, Y, ray=False))
            measured = replace(
                measured,
                relative=tuple(np.maximum(measured.relative, theirs.relative).tolist()),
                terms=min(measured.terms, theirs.terms),
                worst=max(measured.worst, theirs.worst),
                estimated=measured.estimated or theirs.estimated,
            )
        if not self.best or measured.worst < self.best.worst:
            self.best = measured
        return measured

    @timed("verify")
    def take_from_dual(self, dual: "Judge") -> None:
        """Consider the best that another judge has seen, whose problem has this one as its origin."""
        assert dual._origin
        if proof := dual.certificate:
            ray, Y = dual._origin.translate(proof.x, proof.Y, ray=True)
            if proof.status == Status.INFEASIBLE:
                self._consider_no_y(ray)
            else:
                self._consider_no_x(Y)
        if dual.best:
            self.offer_unreduced(*dual._origin.translate(dual.best.x, dual.best.Y, ray=False))

    @timed("verify")
    def culprit(self, loss: float) -> str | None:
        """The step of presolve whose undoing multiplies the finest candidate's error by `loss` or more."""
        if self.verdict or not self._finest:
            return None
        return step_to_blame(self._presolved, *self._finest[1:], self.examiner.constant, self._tol, loss)

    @timed("verify")
    def offer_no_x(self, Y: CliqueMatrix) -> None:
        """Swept first in the presolved problem: undoing a step can spread dust beyond recognition."""
        for candidate in (certificates.no_x(self._presolved.lmi, Y).Y, Y):
            if not self.verdict:
                self._consider_no_x(self._presolved.restore_y(candidate, ray=True))

    @timed("verify")
    def offer_no_y(self, ray: Floats) -> None:
        for candidate in (certificates.no_y(self._presolved.lmi, ray).x, ray):
            if not self.verdict:
                self._consider_no_y(self._presolved.restore_x(candidate, ray=True))

    @timed("verify")
    def examine_presolve(self) -> None:
        """The search ends at the first certificate that holds, since each is dear to restore and check."""
        for Y in takewhile(lambda _: not self.verdict, self._presolved.likely_no_x()):
            self._consider_no_x(Y)
        for ray in takewhile(lambda _: not self.verdict, self._presolved.likely_no_y()):
            self._consider_no_y(ray)

    def _consider_no_x(self, Y: CliqueMatrix) -> None:
        self._consider(certificates.robust_no_x(self.examiner.noise, Y))

    def _consider_no_y(self, ray: Floats) -> None:
        self._consider(certificates.robust_no_y(self.examiner.noise, ray))

    def _consider(self, certificate: Certificate) -> None:
        if self.verdict or not certificate.holds(self._tol):
            return
        if self._origin:
            ray, Y = self._origin.translate(certificate.x, certificate.Y, True)
            noise = self._origin_examiner.noise
            is_ray = certificate.status == Status.INFEASIBLE
            theirs = certificates.robust_no_y(noise, ray) if is_ray else certificates.robust_no_x(noise, Y)
            if not theirs.holds(self._tol):
                return
        self.certificate = certificate
