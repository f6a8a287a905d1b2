"""Chooses how to solve the Newton system, from predicted time and the memory available."""

import math
from dataclasses import dataclass

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.coupling import analyse, coupling_pattern
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.newton import reuse
from sparsesdp.newton.base import Factorisation, NewtonSolver
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.diagonal import DiagonalPreconditioned
from sparsesdp.newton.direct import DirectSolver
from sparsesdp.newton.distributed import DistributedSolver
from sparsesdp.newton.iterative import IterativeSolver, Krylov
from sparsesdp.newton.low_rank import LowRankPreconditioned
from sparsesdp.newton.orthogonal import OrthogonalFactorisation
from sparsesdp.newton.sparse import SparseFactorisation
from sparsesdp.newton.split import SpectralSplit
from sparsesdp.runtime import rates
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings

SPARSE_ORDER = 200  # a smaller Δ is factored by LAPACK in less time than its analysis takes
CG_WORTHWHILE = 12  # iterations that a direct solve must cost before a solve starts with CG
TYPICAL_ITERATIONS = 300  # of a Newton step without a factor, for the predicted time
ROOTS_BYTES = 60  # for each entry of a full matrix, to multiply through the roots
ROOTS_COST, ROOTS_SECONDS = 10, 0.3  # their eigenvectors may cost so many factorisations of Δ, or so long
SOLVES_A_STEP = 2
REUSE_SAVING = 0.5  # a step with reused factors costs about this share of a factorisation


@dataclass(frozen=True)
class Choice:
    solver: NewtonSolver
    name: str
    formulas: dict[str, int]
    bytes: float
    seconds: float  # predicted for a Newton step, on one core


def choose_newton(
    cone: Cone, settings: Settings, backend: type[SparseCholesky], memory: float, ranks: Ranks
) -> Choice:
    """`memory` is what is left for the Newton system. A choice that needs more is refused by the caller."""
    exact = _factorisation(cone, backend)
    if ranks.size > 1:
        if isinstance(exact, DenseFactorisation) and settings.newton != "cg" and cone.lmi.m >= ranks.size:
            shared = DistributedSolver(
                cone, ranks, _roots_fit(cone, exact, memory - exact.bytes / ranks.size)
            )
            return Choice(shared, "cg on distributed rows", shared.formulas, shared.bytes, shared.seconds)
        cone.ledger.note("there is no dense Δ to share out, so every rank does the whole solve")
    direct = _direct(cone, exact, settings, memory)
    fits, worth = direct.bytes <= memory, REUSE_SAVING * exact.seconds / SOLVES_A_STEP / cone.product_seconds
    if settings.newton == "direct" or (settings.newton == "auto" and fits and worth < CG_WORTHWHILE):
        return direct

    diagonal, split = DiagonalPreconditioned(cone), SpectralSplit(cone)
    ladder: list[Krylov] = [diagonal, LowRankPreconditioned(cone, memory)]
    if split.bytes <= memory or settings.preconditioner == "split":
        ladder.append(split)
    if settings.preconditioner != "auto":
        ladder = [krylov for krylov in ladder if krylov.name == settings.preconditioner]
    patience = (
        REUSE_SAVING * exact.seconds / SOLVES_A_STEP if fits and settings.newton == "auto" else math.inf
    )
    solver = IterativeSolver(cone.ledger, ladder, diagonal, direct.solver if fits else None, patience)
    seconds = min(SOLVES_A_STEP * patience, TYPICAL_ITERATIONS * cone.product_seconds)
    if patience < TYPICAL_ITERATIONS * split.iteration_seconds:  # so Δ will be factored before the end
        return Choice(solver, f"cg, then {direct.name}", direct.formulas, direct.bytes, seconds)
    needed = 200 * cone.lmi.m + (split.bytes if split in ladder else 0)
    return Choice(solver, "cg" + (f", or {direct.name} if that stalls" if fits else ""), {}, needed, seconds)


def _factorisation(cone: Cone, backend: type[SparseCholesky]) -> Factorisation:
    m = cone.lmi.m
    if m >= SPARSE_ORDER and (pattern := coupling_pattern(cone.lmi)) is not None:
        cholesky = analyse(pattern, backend)
        if cholesky.seconds < rates.dense_seconds(m, m**3 / 3):
            return SparseFactorisation(cone, pattern, cholesky)
    return DenseFactorisation(cone)


def _roots_fit(cone: Cone, exact: Factorisation, spare: float) -> bool:
    seconds = rates.eigen_seconds(cone.orders)
    return ROOTS_BYTES * cone.size <= spare and seconds < max(ROOTS_COST * exact.seconds, ROOTS_SECONDS)


def _direct(cone: Cone, exact: Factorisation, settings: Settings, memory: float) -> Choice:
    spare, qr = memory - exact.bytes, OrthogonalFactorisation(cone)
    solver: NewtonSolver
    solver = direct = DirectSolver(
        cone, exact, qr if qr.bytes <= spare else None, _roots_fit(cone, exact, spare)
    )
    if settings.newton != "direct" and reuse.iterations_worth(exact, cone) >= reuse.WORTHWHILE:
        rough = exact.in_float32() if isinstance(exact, DenseFactorisation) else None
        solver = reuse.ReusingSolver(cone, direct, exact, rough)
    return Choice(solver, f"{exact.name} Cholesky", exact.formulas, exact.bytes, exact.seconds)
