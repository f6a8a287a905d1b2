"""Certificates that a problem has no feasible x, or no feasible Y (Farkas' lemma).

    No x:  Y ⪰ 0 with ⟨Aᵢ,Y⟩ = 0 and ⟨C,Y⟩ = 1.  Then ⟨B(x),Y⟩ = −1 for all x, so B(x) ⪰ 0 is impossible.
    No Y:  x with Σ xᵢAᵢ ⪰ 0 and bᵀx = −1.  A feasible Y would give bᵀx = ⟨Σ xᵢAᵢ, Y⟩ ≥ 0.

A residual that is small only in absolute terms shows nothing: x ≥ 10⁹ would pass for infeasible. So each sum
that must vanish is divided by the size of its own terms. The *margin* is ⟨C,Y⟩ or −bᵀx, divided likewise, and
a certificate's error is its worst relative residual over its margin. Rescaling rows, variables, b or C does
not change that quotient.

An interior-point method leaves tiny entries where an exact certificate has zeros, and they do not cancel. So
entries below a threshold are zeroed first, and the best of several thresholds is kept.

The data have rounding errors too (see `model.noise`). A certificate must hold both with and without the
entries that look like such errors, and its margin must exceed the uncertainty in C or b.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsesdp.checks.membership import outside, outside_dual
from sparsesdp.linalg.arrays import ROUNDING, Bools, Floats, Ints, owners, ratio
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.face_chain import FaceChain
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import Noise
from sparsesdp.runtime.machine import available_memory
from sparsesdp.status import Status

# Entries below each of these multiples of the largest one are zeroed in turn.
NEGLIGIBLE = (0.0, 1e-14, 1e-11, 1e-8, 1e-6, 1e-4, 1e-2)
LOOSEST = 1e-7  # A certificate's error is held to this even when the user's tolerance is looser.


@dataclass(frozen=True)
class Certificate:
    status: Status
    x: Floats
    Y: DualPoint
    error: float
    chain: FaceChain | None = None  # If there is one, x or Y is a certificate only on its face.

    def holds(self, tol: float) -> bool:
        return self.error <= min(tol, LOOSEST)


def robust_no_x(noise: Noise, Y: DualPoint) -> Certificate:
    """As `no_x`, but the certificate must hold both without and with the data's suspect entries."""
    found = no_x(noise.significant, Y, noise.c_error * (noise.significant.c != 0))
    if noise.significant is noise.signal or not found.holds(LOOSEST):
        return found
    return no_x(noise.signal, found.Y, noise.c_error * (noise.signal.c != 0), piecewise=False)


def robust_no_y(noise: Noise, ray: Floats) -> Certificate:
    """As `no_y`, but the certificate must hold both without and with the data's suspect entries."""
    found = no_y(noise.significant, ray, noise.b_error * (noise.significant.b != 0))
    if noise.significant is noise.signal or not found.holds(LOOSEST):
        return found
    return no_y(noise.signal, found.x, noise.b_error * (noise.signal.b != 0))


def no_x(lmi: Lmi, Y: DualPoint, c_error: Floats | float = 0.0, piecewise: bool = True) -> Certificate:
    """The best certificate that no x is feasible, among those made by zeroing small rows of Y."""
    best = Certificate(Status.INFEASIBLE, np.zeros(lmi.m), Y, math.inf)
    entries = lmi.on_pattern(Y)
    absolute = lmi.absolute
    diagonal = np.abs(entries[lmi.diagonal])
    for kept in _above_thresholds(diagonal):
        root = np.sqrt(diagonal) * kept
        trimmed = entries * kept[lmi.row] * kept[lmi.col]
        terms = lmi.weight * root[lmi.row] * root[lmi.col]
        gain = lmi.inner(lmi.c, trimmed)
        margin = ratio(gain - np.sum(c_error * terms), np.abs(lmi.c) @ terms)
        residual = float(ratio(np.abs(lmi.traces(trimmed)), absolute @ terms).max(initial=ROUNDING))
        if margin > 0 and residual / margin < min(best.error, 1.0):
            if piecewise:  # off when the data hold rounding errors, since each could be a piece of its own
                residual = max(residual, _piecewise_residual(lmi, lmi.weight * trimmed, terms))
            scaled = _scaled(lmi, Y, kept / math.sqrt(gain))
            error = max(residual, outside_dual(lmi, scaled, np.zeros(lmi.n))) / margin
            if error < best.error:
                best = Certificate(best.status, best.x, scaled, float(error))
    return best


def _scaled(lmi: Lmi, Y: DualPoint, d: Floats) -> DualPoint:
    """D Y D."""
    return DualPoint(
        Y.blocks.scaled(d[: lmi.order]), Y.vector * d[lmi.row[lmi.cut :]] * d[lmi.col[lmi.cut :]]
    )


def _piecewise_residual(lmi: Lmi, weighted: Floats, terms: Floats) -> float:
    at = lmi.A.indices
    ends = np.stack((lmi.row[at], lmi.col[at]))
    values = lmi.A.data * weighted[at]
    return piecewise_residual(owners(np.diff(lmi.A.indptr)), ends, values, np.abs(lmi.A.data) * terms[at])


def piecewise_residual(owner: Ints, ends: Ints, values: Floats, sizes: Floats) -> float:
    """The relative residual of ⟨Aᵢ,Y⟩ = 0, leaving out the connected components of Aᵢ that sum to zero.

    Large components that cancel would otherwise hide a small one that does not. That happens when the problem
    is feasible, but only for a huge x. Each term has its Aᵢ, its row and column, its value and its size.
    """
    nodes, ends = np.unique(owner * np.int64(ends.max(initial=0) + 1) + ends, return_inverse=True)
    ends = ends.reshape(2, -1)
    piece = components(len(nodes), *ends)[ends[0]]
    alive = (np.abs(np.bincount(piece, values)) > LOOSEST * np.bincount(piece, sizes))[piece]
    left, size = (np.bincount(owner, part * alive).astype(float) for part in (values, sizes))
    return float(ratio(np.abs(left), size).max(initial=0))


def no_y(lmi: Lmi, ray: Floats, b_error: Floats | float = 0.0) -> Certificate:
    """The best certificate that no Y is feasible, among those made by zeroing small entries of `ray`."""
    best = Certificate(Status.UNBOUNDED, ray, lmi.zero_point(), math.inf)
    absolute = lmi.absolute
    sizes = absolute.sum(axis=1)
    for kept in _above_thresholds(np.abs(ray) * np.where(sizes > 0, sizes, 1.0)):
        x = ray * kept
        gain = -float(lmi.b @ x)
        margin = float(ratio(gain - np.sum(b_error * np.abs(x)), np.abs(lmi.b) @ np.abs(x)))
        if not margin > 0:
            continue
        H = lmi.combine(x)
        terms = absolute.T @ np.abs(x)
        root = np.sqrt(terms[lmi.diagonal])
        scale = root[lmi.row] * root[lmi.col]
        # A semidefinite matrix with a zero on its diagonal is zero in that whole row.
        error = ratio(np.abs(H), terms)[scale == 0].max(initial=ROUNDING)
        error = max(error, -ratio(H, scale)[lmi.diagonal][lmi.is_nonnegative].min(initial=0))
        if error / margin < min(best.error, 1.0):
            found = outside(lmi, H, available_memory() / 2, terms[lmi.diagonal])
            if (error := max(error, found.size) / margin) < best.error and not found.estimated:
                best = Certificate(best.status, x / gain, best.Y, float(error))
    return best


def _above_thresholds(sizes: Floats) -> Iterator[Bools]:
    """For each threshold in turn, a mask of the sizes above it. Repeated masks are skipped."""
    count = -1
    for share in NEGLIGIBLE if np.isfinite(sizes).all() else ():
        kept = sizes > share * sizes.max(initial=0)
        if kept.sum() != count:
            count = int(kept.sum())
            yield kept
