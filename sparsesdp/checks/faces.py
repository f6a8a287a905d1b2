"""Judges, on the user's data, what was found on a face."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.checks.certificates import Certificate, robust_no_x, robust_no_y
from sparsesdp.checks.errors import NEARLY_OPTIMAL, Examiner, Measured
from sparsesdp.checks.judge import FaceValue, Judge
from sparsesdp.checks.membership import shifted
from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.face_chain import CLEAR, FaceChain
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import find_noise
from sparsesdp.model.units import RELATIVE_SLACK
from sparsesdp.presolve.faces.face import Face
from sparsesdp.presolve.faces.restoring import RAY_SLACK, Pattern
from sparsesdp.presolve.faces.search import checked_levels
from sparsesdp.status import Status

SLACK = 0.9  # A restored solution may be outside its cone by 0.9 × the tolerance.
REFUTES = {"x": Status.INFEASIBLE, "y": Status.UNBOUNDED}  # What a chain on each side can help to show.


def chain_certificate(examiner: Examiner, chain: FaceChain, x: Floats, Y: DualPoint) -> Certificate | None:
    """The chain with the x or Y that is a certificate on its face. None if the chain does not hold."""
    if (levels := checked_levels(examiner.noise, chain)) is None:
        return None
    face = Face(examiner.lmi, chain, levels)
    noise = find_noise(face.reduced)
    found = robust_no_x(noise, face.reduce_y(Y)) if chain.side == "x" else robust_no_y(noise, x)
    return replace(found, Y=face.restore_y(found.Y), chain=chain)


def take_infeasibility(judge: Judge, other: Judge) -> None:
    """Check the certificate that another judge has for the same constraints."""
    found = other.certificate
    assert found
    with judge.ledger.timing("verify"):
        if found.chain:
            judge.adopt(chain_certificate(judge.examiner, found.chain, found.x, found.Y), other.in_dual)
        else:
            judge.adopt(robust_no_x(judge.examiner.noise, found.Y), other.in_dual)


def take_from_face(judge: Judge, face: Face, inner: Judge) -> None:
    """Show the judge the best that `inner` has seen, which is the judge of the problem on the face."""
    with judge.ledger.timing("verify"):
        if inner.certificate:
            judge.adopt(_restored_certificate(judge, face, inner.certificate), inner.in_dual)
        if judge.certificate or not inner.best:
            return
        judge.hold_to(inner.face_value if inner.face_value and not inner.verdict else FaceValue.of(inner))
        x, Y = inner.best.x, inner.best.Y
        if not judge.lmi.b.any():  # Y = 0 is then optimal, and needs no restoring.
            pairs = [(x, judge.lmi.zero_point())]
        elif face.chain.side == "y" and not judge.lmi.c.any():  # The same holds for x = 0.
            pairs = [(0 * x, face.restore_y(Y))]
        else:
            of_B, of_Y = _slacks(judge.examiner, judge.tol)
            pairs = [(face.restore_x(x, of_B), face.restore_y(Y, of_Y)), (x, face.restore_y(Y))]
        for pair in pairs:
            if not judge.verdict and judge.offer_unreduced(*pair) is judge.best:
                judge.in_dual = inner.in_dual


def _restored_certificate(judge: Judge, face: Face, found: Certificate) -> Certificate | None:
    """One x or Y if that serves, since any program can check it. Otherwise it comes with a chain."""
    examiner = judge.examiner
    lmi = judge.lmi
    if not found.chain:
        if found.status == Status.INFEASIBLE:
            slack = np.full(lmi.n, RAY_SLACK * np.abs(face.reduced.on_pattern(found.Y)).max())
            plain = robust_no_x(examiner.noise, face.restore_y(found.Y, slack))
        else:
            slack = np.full(lmi.n, RAY_SLACK * np.abs(lmi.combine(found.x)).max())
            plain = robust_no_y(examiner.noise, face.restore_x(found.x, slack, ray=True))
        if plain.holds(judge.tol):
            return plain
    chains = [face.chain] if REFUTES[face.chain.side] == found.status else []
    chains += [face.restore_chain(found.chain)] if found.chain else []
    if not chains:
        return None
    chain = FaceChain(chains[0].side, sparse.vstack([it.vectors for it in chains], format="csr"))
    return chain_certificate(examiner, chain, found.x, face.restore_y(found.Y))


def _slacks(examiner: Examiner, tol: float) -> tuple[Floats, Floats]:
    """For each row of B and of Y, as far as both the DIMACS errors and the relative ones allow."""
    lmi = examiner.lmi
    units = examiner.units
    of_B = np.minimum(1 + np.abs(lmi.c).max(), RELATIVE_SLACK * (units.c or math.inf) / units.d**2)
    of_Y = np.minimum(1 + np.abs(lmi.b).max(), RELATIVE_SLACK * (units.b or math.inf) * units.d**2)
    return SLACK * tol * of_B, SLACK * tol * of_Y


def vanishing_rows(examiner: Examiner, best: Measured, side: str) -> Bools:
    """The rows whose diagonal is nearly 0 in a solution's B or Y. A certificate can remove no others."""
    lmi = examiner.lmi
    units = examiner.units
    if side == "x" and not best.dimacs[3]:  # Only an x outside the cone can gain from a face of B.
        return np.zeros(lmi.n, bool)
    if side == "x":
        terms = lmi.slack_terms(best.x)[lmi.diagonal]
        return lmi.slack(best.x)[lmi.diagonal] <= NEARLY_OPTIMAL * (
            terms + (units.c or math.inf) / units.d**2
        )
    return best.Y_diagonal <= NEARLY_OPTIMAL * (units.b or math.inf) * units.d**2


def is_unbounded_from(lmi: Lmi, x: Floats, certificate: Certificate) -> bool:
    """Whether the objective has no lower limit, given a feasible x and a certificate that there is no Y.

    A ray that comes with a chain moves only within the face. The chain can restore the removed rows at no
    cost wherever B is definite on the rows that are linked to them.
    """
    if not certificate.chain:
        return True
    if (levels := certificate.chain.levels(lmi)) is None:
        return False
    ray = certificate.x
    x = x + (1 + np.abs(x).max()) / np.abs(ray).max() * ray
    terms = lmi.slack_terms(x)[lmi.diagonal]
    pattern = Pattern(lmi, lmi.row, lmi.col)
    return pattern.is_inside(
        shifted(lmi, lmi.slack(x), -CLEAR * terms), pattern.linked(np.any(levels, axis=0))
    )
