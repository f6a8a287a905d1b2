"""Saves factorisations of Δ, by using a float32 factor, or an earlier one, to precondition CG."""

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import ConjugateGradients, Solved
from sparsesdp.newton.base import Factorisation
from sparsesdp.newton.direct import DirectSolver
from sparsesdp.newton.hessian import Hessian

WORTHWHILE = 12  # CG iterations that a factorisation must cost before any of this pays
REUSE_SHARE = 0.5  # of a factorisation's cost: a step whose CG iterations cost more renews the factor
CAUTION = 0.4  # of the accuracy asked: an iteration more here is cheaper than the Newton steps that it saves
ROUGH_SHIFT = 1e-6  # of the diagonal: a few units of float32's rounding


def iterations_worth(factorisation: Factorisation, cone: Cone) -> int:
    """How many CG iterations cost as much as a new factor."""
    return int(factorisation.seconds / (factorisation.solve_seconds + cone.product_seconds))


class ReusingSolver:
    def __init__(
        self, cone: Cone, direct: DirectSolver, exact: Factorisation, rough: Factorisation | None
    ) -> None:
        """`rough` serves until it is no longer good enough; `direct` factors `exact` from then on."""
        self._cone, self._direct, self._exact, self._rough = cone, direct, exact, rough
        self._hessian: Hessian | None = None
        self._held: Factorisation | None = None  # the one that has a factor worth using
        self._cg: ConjugateGradients | None = None
        self._fresh, self._spent = False, 0
        self.name = (rough or exact).name

    @property
    def troubled(self) -> bool:
        return self._direct.troubled

    def update(self, hessian: Hessian) -> None:
        if self._held and (
            self.troubled or self._spent > REUSE_SHARE * iterations_worth(self._held, self._cone)
        ):
            self._held = None
        self._hessian, self._cg, self._fresh, self._spent = hessian, None, False, 0
        self._direct.update(hessian)

    def release(self, everything: bool = False) -> None:
        self._hessian = self._cg = None
        self._direct.release(everything)
        if everything:
            self._held = None
            if self._rough:
                self._rough.release()

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        if solved := self._by_cg(rhs, accuracy, euclidean=False):
            return solved
        solved = self._direct.solve(rhs, accuracy)
        self.name = self._direct.name
        return solved

    def correct(self, residual: Floats, accuracy: float) -> Floats:
        solved = self._by_cg(residual, accuracy, euclidean=True)
        return solved.d if solved else self._direct.correct(residual, accuracy)

    def _by_cg(self, rhs: Floats, accuracy: float, euclidean: bool) -> Solved | None:
        """None when it is time for the exact factor of this Δ."""
        assert self._hessian
        earlier = None if self._fresh else self._held
        if earlier and (solved := self._iterate(earlier, rhs, accuracy, euclidean)):
            self.name = f"cg, earlier {earlier.name}"
            return solved
        if self._rough:
            if not self._fresh:
                self._cone.ledger.safe_point()
                self._cone.ledger.counts["delta_factorisations"] += 1
                self._held = self._rough if self._rough.factor(self._hessian, ROUGH_SHIFT) else None
                self._fresh, self._spent = True, 0
            if self._held and (solved := self._iterate(self._rough, rhs, accuracy, euclidean)):
                self.name = f"cg, {self._rough.name}"
                return solved
            self._cone.ledger.note("Δ has outgrown float32; factoring in float64 from here on")
            self._rough.release()
            self._rough = None
        self._held, self._fresh, self._spent = self._exact, True, 0
        return None

    def _iterate(self, factor: Factorisation, rhs: Floats, accuracy: float, euclidean: bool) -> Solved | None:
        assert self._hessian
        counts, limit = self._cone.ledger.counts, iterations_worth(factor, self._cone) // 2
        before = counts["krylov_iterations"]
        self._cg = self._cg or ConjugateGradients(self._hessian.iterate, factor.solve, len(rhs))
        solved = self._cg.solve(rhs, accuracy if euclidean else CAUTION * accuracy, limit, euclidean)
        self._spent += counts["krylov_iterations"] - before
        if solved.converged:
            return solved
        self._cg = None  # the next try has another factor
        return None
