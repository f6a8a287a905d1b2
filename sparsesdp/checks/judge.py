"""Takes the methods' candidates back to the user's problem, keeps the best, and says when one passes."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsesdp.checks import certificates
from sparsesdp.checks.blame import Blame, rough_error, step_to_blame
from sparsesdp.checks.certificates import Certificate
from sparsesdp.checks.errors import NEARLY_OPTIMAL, Examiner, Measured
from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.problem import Problem
from sparsesdp.presolve.chain import Presolved, Step
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.status import Status

AGREEMENT = 3.0  # A value agrees with that on a face if it differs by at most 3 × the error there.


class DualAnswer(NamedTuple):
    """The dual problem, with its own x and Y for an answer that was found in the Y form."""

    lmi: Lmi
    x: Floats
    Y: DualPoint


class FaceValue(NamedTuple):
    """The optimum on a face. Small errors off the face do not bound the value, so this one stands."""

    value: float
    error: float  # of the solution that gave it, and at least the tolerance
    scale: float  # the duality gap that an error of 1 stands for

    @classmethod
    def of(cls, judge: Judge) -> FaceValue:
        best = judge.best
        assert best
        error = max(best.worst, judge.tol) if best.is_nearly_optimal else math.inf
        return cls(best.objective, error, judge.examiner.gap_scale(best.objective, best.terms))

    def admits(self, value: float) -> bool:
        return not abs(value - self.value) > AGREEMENT * self.error * self.scale


class Judge:
    def __init__(self, problem: Problem, tol: float, ledger: Ledger, memory: int | None = None) -> None:
        self.lmi = problem.lmi
        self.ledger = ledger
        self.side = problem.sides[0]  # the one that the user stated
        self.examiner = Examiner(problem.lmi, problem.constant, memory)
        self.best: Measured | None = None
        self.certificate: Certificate | None = None
        self.in_dual: DualAnswer | None = None  # of the certificate if there is one, and else of `best`
        self.face_value: FaceValue | None = None
        self.is_misled = False  # whether a pair has passed every check, but with another value than that
        self.tol = tol

    def follow(self, presolved: Presolved) -> None:
        """Candidates are of this presolved problem from now on."""
        self._presolved = presolved
        self._finest: tuple[float, Floats, DualPoint] | None = None  # on that problem, with its error

    @property
    def verdict(self) -> Status | None:
        if self.certificate:
            return self.certificate.status
        return Status.OPTIMAL if self.best and self.best.worst <= self.tol else None

    @property
    def has_noise(self) -> bool:
        """Whether some number in the data looks like a rounding error."""
        return self.examiner.noise.significant is not self.lmi

    @property
    def lacks_digits(self) -> bool:
        """Whether the optimum is within the tolerance and has a clear sign, but fewer than four digits."""
        if self.verdict != Status.OPTIMAL or not self.best:
            return False
        value, bound = (it + self.examiner.constant for it in (self.best.objective, self.best.bound))
        is_small = abs(value - bound) > NEARLY_OPTIMAL * abs(value) > NEARLY_OPTIMAL**2 * self.tol
        return is_small and value * bound > 0

    @property
    def residual_scale(self) -> float:
        """The residual of Y, on the presolved problem, that a DIMACS error of 1 stands for at worst."""
        magnification = math.prod(step.magnification for step in self._presolved.steps)
        return (1 + float(np.abs(self._presolved.form_lmi.b).max(initial=0))) / magnification

    def gap_scale(self, objective: float) -> float:
        """The gap that an error of 1 stands for near a method's objective, as far as its digits reach."""
        terms = self.best.terms if self.best else 0.0
        scale = self.examiner.gap_scale(-objective if self._presolved.dual_depth else objective, terms)
        return max(scale, ROUNDING * abs(objective) / self.tol)

    @timed("verify")
    def offer(self, x: Floats, Y: DualPoint) -> Measured:
        """The result has the errors of the user's x and Y, which in the Y form have changed places."""
        presolved = self._presolved
        pair = [presolved.restore(it, steps=slice(presolved.dual_depth, None)) for it in (x, Y)]
        in_dual = DualAnswer(presolved.form_lmi, *pair) if presolved.dual_depth else None
        if in_dual:
            pair = [presolved.restore(it, steps=slice(presolved.dual_depth)) for it in reversed(pair)]
        measured = self.offer_unreduced(*pair)
        if measured is self.best and not self.certificate:
            self.in_dual = in_dual
        if not self.verdict and any(stage.name for stage in presolved.stages):
            error = rough_error(presolved.lmi, x, Y)
            if not self._finest or error < self._finest[0]:
                self._finest = error, x, Y
        return measured.swapped() if in_dual else measured

    @timed("verify")
    def offer_unreduced(self, x: Floats, Y: DualPoint, preferred: bool = False) -> Measured:
        """A `preferred` pair is kept if it passes, even if it is not the best."""
        measured = self.examiner.measure(x, Y)
        measured = self._held_to_the_face(measured)
        is_preferred = preferred and measured.worst <= self.tol
        if not self.best or is_preferred or self._rank(measured) < self._rank(self.best):
            self.best = measured
        return measured

    def hold_to(self, value: FaceValue) -> None:
        """From now on no pair with another objective passes, not even the best so far."""
        self.face_value = value
        self.best = self.best and self._held_to_the_face(self.best)

    def _held_to_the_face(self, measured: Measured) -> Measured:
        """The distance from the face's value counts as an error."""
        value = self.face_value
        if not value or value.admits(measured.objective):
            return measured
        self.is_misled |= measured.worst <= self.tol
        distance = abs(measured.objective - value.value) / (AGREEMENT * value.scale)
        return replace(measured, worst=max(measured.worst, distance))

    def _rank(self, measured: Measured) -> tuple[bool, bool, bool, float]:
        """Less is better. A pair with the right value goes before one that only has smaller errors."""
        value = self.face_value
        has_value = not value or value.admits(measured.objective) or measured.is_nearly_optimal
        return (
            measured.worst > self.tol,
            not self._is_right(measured, self.side),
            not has_value,
            measured.worst,
        )

    def is_right(self, side: str) -> bool:
        """Whether the best x, or the best Y, is feasible and attains the optimum that a face has shown."""
        return self.best is not None and self._is_right(self.best, side)

    def _is_right(self, measured: Measured, side: str) -> bool:
        value = self.face_value
        if not (value and value.error <= self.tol and value.admits(measured.objective)):
            return False
        if side == "x":
            return measured.is_feasible(self.tol)
        return measured.is_dual_feasible(self.tol) and value.admits(measured.bound)

    @property
    def has_exact_side(self) -> bool:
        return self.is_right("x") or self.is_right("y")

    def adopt(self, certificate: Certificate | None, in_dual: DualAnswer | None) -> None:
        """Take a certificate that was checked on this problem, if it holds. It overrules any verdict."""
        if certificate and certificate.holds(self.tol):
            self.certificate = certificate
            self.in_dual = in_dual

    @timed("verify")
    def blame(self) -> Blame | None:
        """The step of presolve whose undoing multiplies the error of the finest candidate most.

        If that is facial reduction, the optimum that was found before it was undone stands.
        """
        if self.verdict or not self._finest:
            return None
        blame = step_to_blame(self._presolved, *self._finest[1:], self.examiner.constant, self.tol)
        if blame and blame.step == Step.FACE and blame.value is not None and not self.face_value:
            self.hold_to(FaceValue(blame.value, self.tol, self.examiner.gap_scale(blame.value)))
        return blame

    @timed("verify")
    def offer_no_x(self, Y: DualPoint) -> None:
        """Its negligible rows are zeroed first, since undoing a step of presolve can spread them."""
        for candidate in (certificates.no_x(self._presolved.lmi, Y).Y, Y):
            self._consider_reduced(candidate, len(self._presolved.stages))

    @timed("verify")
    def offer_no_y(self, ray: Floats) -> None:
        for candidate in (certificates.no_y(self._presolved.lmi, ray).x, ray):
            self._consider_reduced(candidate, len(self._presolved.stages))

    @timed("verify")
    def examine_presolve(self) -> None:
        """Check the likely certificates that presolve came across. Those that no x is feasible go first."""
        found = [(step.certificate, k) for k, step in enumerate(self._presolved.steps)]
        for candidate, depth in sorted(found, key=lambda pair: not isinstance(pair[0], DualPoint)):
            if candidate is not None:
                self._consider_reduced(candidate, depth)

    def _consider_reduced(self, candidate: Floats | DualPoint, depth: int) -> None:
        """The candidate is a certificate for the problem that so many steps of presolve led to."""
        if self.verdict:
            return
        presolved = self._presolved
        middle = presolved.dual_depth if depth >= presolved.dual_depth else 0
        halfway = presolved.restore(candidate, ray=True, steps=slice(middle, depth))
        restored = presolved.restore(halfway, ray=True, steps=slice(middle))
        if isinstance(restored, DualPoint):
            certificate = certificates.robust_no_x(self.examiner.noise, restored)
        else:
            certificate = certificates.robust_no_y(self.examiner.noise, restored)
        if certificate.holds(self.tol):
            self.certificate = certificate
            self.in_dual = _dual_certificate(presolved.form_lmi, halfway) if middle else None


def _dual_certificate(lmi: Lmi, found: Floats | DualPoint) -> DualAnswer:
    """Scaled as a certificate is reported, so that ⟨C,Y⟩ = 1 or bᵀx = −1."""
    if not isinstance(found, DualPoint):
        return DualAnswer(lmi, found / abs(lmi.b @ found), lmi.zero_point())
    gain = abs(lmi.inner(lmi.c, lmi.on_pattern(found)))
    blocks = found.blocks.scaled(np.full(lmi.order, np.float64(gain) ** -0.5))
    return DualAnswer(lmi, np.zeros(lmi.m), replace(found, blocks=blocks, vector=found.vector / gain))
