"""The judge for wide arithmetic: the errors of `errors` and `certificates`, on the user's exact data.

Sums that cancel are formed in wide numbers. The sizes that they are divided by need only floats. How far a
matrix is from its cone is found by Cholesky factorisations, to within a factor of 2 and on the safe side.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

from sparsesdp.checks.certificates import LOOSEST, piecewise_residual
from sparsesdp.checks.errors import Examiner, worst_of
from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.model.problem import Problem
from sparsesdp.model.units import RELATIVE_SLACK
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.status import Status
from sparsesdp.wide.arrays import LIMB_BITS, LIMB_DIGITS, Wide
from sparsesdp.wide.lmi import WideLmi

# A certificate's entries below each of these powers of tol are zeroed in turn.
TRIMMINGS = (math.inf, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class WideMeasured:
    x: Wide
    Y: Wide
    objective: Wide
    bound: Wide
    dimacs: tuple[float, ...]
    relative: tuple[float, ...]
    worst: float


@dataclass(frozen=True)
class WideCertificate:
    status: Status
    x: Wide
    Y: Wide
    error: float


class WideJudge:
    def __init__(self, problem: Problem, lmi: WideLmi, tol: float, ledger: Ledger) -> None:
        self.lmi = lmi
        self._statement = problem.statement
        self.tol = tol
        self._strict_tol = min(tol, LOOSEST)  # for certificates
        self.ledger = ledger
        self.examiner = Examiner(problem.shown.lmi, problem.constant)
        self.best: WideMeasured | None = None
        self.certificate: WideCertificate | None = None
        self.b_scale = 1 + float(np.abs(lmi.b.rounded).max(initial=0))
        self.c_scale = 1 + float(np.abs(self.examiner.lmi.c).max(initial=0))
        self.rounding = 2.0 ** (-LIMB_BITS * lmi.k)

    @property
    def verdict(self) -> Status | None:
        if self.certificate:
            return self.certificate.status
        return Status.OPTIMAL if self.best and self.best.worst <= self.tol else None

    def stated_values(self, measured: WideMeasured, infinity: float | None = None) -> tuple[Decimal, Decimal]:
        """The objective and the bound, in the convention of the problem's file."""
        first, second = (Decimal(infinity or it.decimals()[0]) for it in (measured.objective, measured.bound))
        if not (statement := self._statement):
            return first, second
        top, bottom = self.lmi.exact.constant.as_integer_ratio()
        with localcontext(prec=LIMB_DIGITS * self.lmi.k):
            first, second = (int(statement.sign) * (it + Decimal(top) / bottom) for it in (first, second))
        return (second, first) if statement.is_dual else (first, second)

    @timed("verify")
    def offer(self, x: Wide, Y: Wide) -> WideMeasured:
        measured = self.measure(x, Y)
        if not self.best or measured.worst < self.best.worst:
            self.best = measured
        return measured

    def measure(self, x: Wide, Y: Wide) -> WideMeasured:
        lmi = self.lmi
        units = self.examiner.units
        d = units.d[lmi.rows]
        traces, bound = lmi.traces(Y)
        objective = lmi.b.dot(x)
        B = lmi.slack(x)
        value, lower, difference = map(float, (objective, bound, objective - bound))
        of_Y = np.abs(Y.rounded[lmi.squares.diagonal])
        of_traces = self._trace_terms(of_Y)
        of_B = lmi.diagonal_terms(x.rounded)
        residual = np.abs((traces - lmi.b).rounded) + self.rounding * of_traces[:-1]
        sums = (
            float(np.abs(lmi.b.rounded) @ np.abs(x.rounded)),
            float(np.abs(lmi.combine(x.scaled(0.0), 1.0).rounded) @ np.abs(Y.rounded)),
        )
        gaps = np.array([difference, B @ Y])
        gaps += np.copysign(self.rounding * max(sums), gaps)
        dimacs = (
            float(np.linalg.norm(residual)) / self.b_scale,
            self._violation(Y, of_Y, np.full(lmi.n, self.b_scale)),
            0.0,
            self._violation(B, of_B, np.full(lmi.n, self.c_scale)),
            *(gaps / (1 + abs(value) + abs(lower))).tolist(),
        )
        gap = worst_of(*gaps)
        size = min(abs(value + shift) + abs(lower + shift) for shift in (0.0, self.examiner.constant))
        b_terms = np.abs(lmi.b.rounded) + of_traces[:-1] + (units.b or math.inf) / units.s
        relative = (
            float(ratio(residual, b_terms).max(initial=0)),
            dimacs[1] and units.b and self._violation(Y, of_Y, of_Y + units.b * d**2),
            dimacs[3] and units.c and self._violation(B, of_B, of_B + units.c / d**2),
            float(ratio(gap, self.examiner.objective_size(size, min(sums)))),
        )
        worst = worst_of(*dimacs, gap / (1 + size), worst_of(*relative) / RELATIVE_SLACK)
        return WideMeasured(x, Y, objective, bound, dimacs, relative, worst)

    def violation_within_radius(self, x: Wide) -> float:
        """The fourth error for the worst of the data that their radius allows."""
        lmi = self.lmi
        exact = lmi.exact
        if exact.radius is None:
            return 0.0
        doubts = exact.radius * np.abs(np.append(1.0, x.rounded))[exact.matrix]
        by_row = sum(np.bincount(lmi.number[ends], doubts, lmi.n) for ends in (exact.row, exact.col))
        B = lmi.slack(x) - lmi.squares.on_diagonal(Wide.of(by_row, lmi.k))
        return self._violation(B, lmi.diagonal_terms(x.rounded), np.full(lmi.n, self.c_scale))

    def _trace_terms(self, diagonal: Floats) -> Floats:
        """For each Aᵢ and then C, a bound on the terms of its trace with a Y that has this diagonal."""
        lmi = self.lmi
        roots = np.sqrt(diagonal)
        terms = np.abs(lmi.values.rounded) * roots[lmi.i] * roots[lmi.j] * np.where(lmi.i == lmi.j, 1, 2)
        return np.bincount(lmi.matrix, terms, lmi.m + 1).astype(float)

    def _violation(self, M: Wide, terms: Floats, sizes: Floats) -> float:
        """The least δ for which M + δ diag(sizes) is definite, beyond doubt from rounding in its `terms`."""
        squares = self.lmi.squares
        if not np.isfinite(M.limbs).all():
            return math.inf
        # A row of zeros is semidefinite, but would not factor.
        is_empty = np.bincount(squares.i, M.rounded != 0, self.lmi.n) == 0
        M = M + squares.on_diagonal(Wide.of(is_empty - self.rounding * terms * ~is_empty, M.k))
        if squares.factor(M):
            return 0.0
        if not np.all(sizes + is_empty > 0):
            return math.inf
        sums = np.bincount(squares.i, np.abs(M.rounded)) * ~is_empty
        high = math.ceil(math.log2(2 * float(ratio(sums, sizes).max()) or 1.0))
        low = min(high, round(math.log2(self.rounding))) - LIMB_BITS
        while high > low + 1:
            middle = (low + high) // 2
            if squares.factor(M + squares.on_diagonal(Wide.of(2.0**middle * sizes, M.k))):
                high = middle
            else:
                low = middle
        return 2.0**high

    @timed("verify")
    def offer_certificate(self, x: Wide, Y: Wide, is_of_x: bool) -> None:
        for power in TRIMMINGS:
            share = self._strict_tol**power
            found = self._no_y(x, share) if is_of_x else self._no_x(Y, share)
            if found and found.error <= self._strict_tol:
                self.certificate = found
                return

    def _no_x(self, Y: Wide, share: float) -> WideCertificate | None:
        lmi = self.lmi
        squares = lmi.squares
        diagonal = np.abs(Y.rounded[squares.diagonal])
        kept = 1.0 * (diagonal > share * diagonal.max())
        Y = Y.scaled(kept[squares.i] * kept[squares.j])
        traces, bound = lmi.traces(Y)
        terms = self._trace_terms(diagonal * kept)
        gain = float(bound)
        allowed = self._strict_tol * float(ratio(gain, terms[-1]))
        residual = ratio(np.abs(traces.rounded), terms[:-1]).max(initial=self.rounding)
        if not residual <= allowed or self._piecewise_residual(Y) > LOOSEST:
            return None
        error = max(residual, self._violation(Y, diagonal * kept, diagonal * kept)) * terms[-1] / gain
        return WideCertificate(Status.INFEASIBLE, traces.scaled(0.0), 1 / gain * Y, float(error))

    def _piecewise_residual(self, Y: Wide) -> float:
        lmi = self.lmi
        own = lmi.matrix < lmi.m
        i = lmi.i[own]
        j = lmi.j[own]
        roots = np.sqrt(np.abs(Y.rounded[lmi.squares.diagonal]))
        weights = lmi.values.rounded[own] * np.where(i == j, 1, 2)
        values = weights * Y.rounded[lmi.squares.place(i, j)]
        return piecewise_residual(
            lmi.matrix[own], np.stack((i, j)), values, np.abs(weights) * roots[i] * roots[j]
        )

    def _no_y(self, x: Wide, share: float) -> WideCertificate | None:
        lmi = self.lmi
        sizes = np.abs(x.rounded) / self.examiner.units.s
        x = x.scaled(np.where(sizes > share * sizes.max(), 1.0, 0.0))
        gain = -(lmi.b @ x)
        if not gain > 0:
            return None
        H = lmi.combine(x)
        terms = lmi.diagonal_terms(x.rounded, 0.0)
        margin = gain / float(np.abs(lmi.b.rounded) @ np.abs(x.rounded))
        error = max(self._violation(H, terms, terms), self.rounding) / margin
        return WideCertificate(Status.UNBOUNDED, 1 / gain * x, H.scaled(0.0), error)
