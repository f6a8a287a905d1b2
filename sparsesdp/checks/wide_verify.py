"""Judges a solution that has more digits than float64, in an arithmetic that holds them."""

import math

from sparsesdp.checks.verify import Verdict
from sparsesdp.checks.wide_judge import WideJudge
from sparsesdp.model.exact import ExactPair
from sparsesdp.model.problem import Problem
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.settings import LIMBS
from sparsesdp.status import Status
from sparsesdp.wide.arrays import LIMB_DIGITS
from sparsesdp.wide.lmi import WideLmi


def verify_wide(problem: Problem, pair: ExactPair, tol: float) -> Verdict:
    """The arithmetic holds the digits of x, and a limb more than the tolerance has."""
    digits = max((math.log10(abs(value.numerator)) for value in pair.x if value), default=0)
    needed = max(digits / LIMB_DIGITS, 1 - math.log10(tol) / LIMB_DIGITS)
    k = next((k for k in LIMBS.values() if k >= needed), max(LIMBS.values()))
    lmi = WideLmi(problem.exact, k, linked=(pair.row, pair.col))
    judge = WideJudge(problem, lmi, tol, Ledger())
    x, Y = lmi.wide_pair(pair)
    measured = judge.offer(x, Y)
    for is_of_x in (False, True):
        if not judge.verdict:
            judge.offer_certificate(x, Y, is_of_x)
    return Verdict(
        judge.verdict or Status.INACCURATE,
        float(measured.objective),
        float(measured.bound),
        measured.dimacs,
        measured.relative,
        judge.certificate.error if judge.certificate else None,
        digits=judge.stated_values(measured),
    )
