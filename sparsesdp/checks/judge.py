"""Takes the methods' candidates back to the user's problem, keeps the best, and says when one is proved."""

from sparsesdp.arrays import Floats
from sparsesdp.checks import certificates
from sparsesdp.checks.certificates import Certificate
from sparsesdp.checks.dimacs import Measured, measure
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.ledger import Ledger, timed
from sparsesdp.lmi import Lmi
from sparsesdp.presolve.pipeline import Presolved
from sparsesdp.status import Status


class Judge:
    def __init__(self, lmi: Lmi, presolved: Presolved, tol: float, ledger: Ledger) -> None:
        self.lmi, self._presolved, self._tol, self.ledger = lmi, presolved, tol, ledger
        self.best: Measured | None = None
        self.certificate: Certificate | None = None

    @property
    def verdict(self) -> Status | None:
        if self.certificate:
            return self.certificate.status
        return Status.OPTIMAL if self.best and self.best.worst <= self._tol else None

    @timed("verify")
    def offer(self, x: Floats, Y: CliqueMatrix) -> Measured:
        return self.offer_unreduced(self._presolved.restore_x(x), self._presolved.restore_y(Y))

    @timed("verify")
    def offer_unreduced(self, x: Floats, Y: CliqueMatrix) -> Measured:
        measured = measure(self.lmi, x, Y)
        if not self.best or measured.worst < self.best.worst:
            self.best = measured
        return measured

    @timed("verify")
    def offer_no_x(self, Y: CliqueMatrix) -> None:
        """Swept first in the presolved problem: undoing a step can spread dust beyond recognition."""
        for candidate in (certificates.no_x(self._presolved.lmi, Y).Y, Y):
            self._consider(certificates.no_x(self.lmi, self._presolved.restore_y(candidate, ray=True)))

    @timed("verify")
    def offer_no_y(self, ray: Floats) -> None:
        for candidate in (certificates.no_y(self._presolved.lmi, ray).x, ray):
            self._consider(certificates.no_y(self.lmi, self._presolved.restore_x(candidate, ray=True)))

    @timed("verify")
    def examine_presolve(self) -> None:
        for Y in self._presolved.likely_no_x():
            self._consider(certificates.no_x(self.lmi, Y))
        for ray in self._presolved.likely_no_y():
            self._consider(certificates.no_y(self.lmi, ray))

    def _consider(self, certificate: Certificate) -> None:
        if not self.verdict and certificate.holds(self._tol):
            self.certificate = certificate
