"""Chooses the linear solvers for the Newton system Δd = r, from predicted time and memory.

Δ is the Schur complement matrix of interior-point methods. Each solve goes to the first solver that applies,
and on to the next if that does not converge. The limits are for one solve, and a "factorisation" is the
predicted time to assemble and factor Δ.

    solver          is included if                     gives up after           once reached, drops
    --------------  ---------------------------------  -----------------------  -----------------------
    cg, diagonal    Δ is slow to factor, or too big    100 iterations
    cg, low-rank    the same                           100 iterations           the solver above
    minres, split   the same, and it fits in memory    1/4 factorisation        the solvers above
    cg, diagonal    the same; it goes on if neither    1/4 factorisation
                    of those two suits this Δ
    earlier factor  Δ fits, and factoring it costs     1 factorisation, split
                    12 CG iterations or more           among a step's solves
    float32 factor  the same, Δ is dense, and it       1/2 factorisation        the matrix-free solvers
                    saves more than its iterations
    Cholesky        Δ fits                             finding Δ singular       those, and float32
    QR              it costs under 30 CG iterations
    rescue by CG    Δ fits                             8 factorisations

Equalities that are kept need a factor, so they have no matrix-free solvers. Under MPI, ScaLAPACK makes the
factors of a dense Δ. Without it there is one solver, CG on distributed rows.
"""

import math
from dataclasses import dataclass

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.coupling import SPARSE_ORDER, Bordered, coupling_pattern
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.newton import reuse, scalapack
from sparsesdp.newton.base import Factorisation, LinearSolver
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.diagonal import DiagonalPreconditioned
from sparsesdp.newton.direct import Cholesky, Rescue, SquareRoot
from sparsesdp.newton.distributed import DistributedSolver
from sparsesdp.newton.low_rank import LowRankPreconditioned
from sparsesdp.newton.matrix_free import Krylov, MatrixFree, StandIn
from sparsesdp.newton.orthogonal import OrthogonalFactorisation
from sparsesdp.newton.saddle import SaddleFactorisation
from sparsesdp.newton.solver import NewtonSolver
from sparsesdp.newton.sparse import SparseFactorisation
from sparsesdp.newton.split import SpectralSplit
from sparsesdp.newton.updated import Updated
from sparsesdp.runtime import rates
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings

CG_WORTHWHILE = 12  # Start with matrix-free CG only if a direct solve costs at least 12 products with Δ.
TYPICAL_ITERATIONS = 300  # A matrix-free Newton step is predicted to take 300 iterations.
ROOTS_BYTES = 60  # Products through a root R of W = RRᵀ need 60 bytes for each entry of a full matrix.
ROOTS_COST = 10  # Use R if its eigendecomposition costs less than 10 factorisations of Δ.
ROOTS_SECONDS = 0.3  # Also use it if that takes less than 0.3 s.
SOLVES_A_STEP = 2  # The cost of a factorisation is spread over the 2 solves of a barrier step.
REUSE_SAVING = 0.5  # Where factors are reused, a step costs about 0.5 factorisations.
QR_COST = 30  # Offer QR for a singular Δ only if it costs less than 30 CG iterations with a factor.

Table = dict[LinearSolver, list[LinearSolver]]  # each solver, with those that it drops


@dataclass(frozen=True)
class Choice:
    """The `NewtonSolver` to use, with the name, assembly formulas and memory that the plan reports."""

    newton: NewtonSolver
    name: str
    formulas: dict[str, int]
    bytes: float


def choose_newton(
    cone: Cone, settings: Settings, backend: type[SparseCholesky], memory: float, ranks: Ranks
) -> Choice:
    """`memory` is what is left for the Newton system. A choice that needs more is refused by the caller."""
    exact = _factorisation(cone, backend)
    if ranks.size > 1:
        if not isinstance(exact, DenseFactorisation) or cone.lmi.m < ranks.size:
            cone.ledger.note("there is no dense Δ to share out, so the first rank does the whole solve")
        elif not (obstacle := scalapack.obstacle(ranks, cone.lmi.m)):
            exact = scalapack.SharedFactorisation(cone, ranks, exact)
        elif settings.newton != "cg":
            cone.ledger.note(f"{obstacle}; going on with CG on distributed rows, which is much slower")
            shared = DistributedSolver(
                cone, ranks, _roots_fit(cone, exact, memory - exact.bytes / ranks.size)
            )
            newton = NewtonSolver(cone, {shared: []}, shared.seconds)
            return Choice(newton, "cg on distributed rows", shared.formulas, shared.bytes)

    latest = reuse.Latest()
    direct = f"{exact.name} Cholesky"
    fits = exact.bytes <= memory
    budget = REUSE_SAVING * exact.seconds / SOLVES_A_STEP  # what a solve costs where Δ is factored
    cheap = budget / cone.product_seconds < CG_WORTHWHILE
    if settings.newton == "direct" or cone.lmi.subspace or (settings.newton == "auto" and fits and cheap):
        newton = NewtonSolver(
            cone, _factoring_solvers(cone, exact, settings, memory, latest, []), exact.seconds, latest
        )
        return Choice(newton, direct, exact.formulas, exact.bytes)

    budget = budget if fits and settings.newton == "auto" else math.inf
    split = SpectralSplit(cone)
    has_split = settings.preconditioner == "split" or (
        settings.preconditioner == "auto" and split.bytes <= memory and not cone.vectors
    )
    table = _matrix_free_solvers(cone, settings, memory, split if has_split else None, budget, fits)
    table |= _factoring_solvers(cone, exact, settings, memory, latest, list(table)) if fits else {}
    newton = NewtonSolver(
        cone, table, min(SOLVES_A_STEP * budget, TYPICAL_ITERATIONS * cone.product_seconds), latest
    )
    if budget < TYPICAL_ITERATIONS * split.iteration_seconds:  # so Δ will be factored before the end
        return Choice(newton, f"cg, then {direct}", exact.formulas, exact.bytes)
    name = "cg" + (f", or {direct} if that stalls" if fits else "")
    return Choice(newton, name, {}, 200 * cone.lmi.m + has_split * split.bytes)


def no_newton(cone: Cone) -> Choice:
    """The empty choice, for when no method on the route has a Newton system."""
    return Choice(NewtonSolver(cone, {}), "none", {}, 0.0)


def _matrix_free_solvers(
    cone: Cone, settings: Settings, memory: float, split: Krylov | None, budget: float, fits: bool
) -> Table:
    diagonal = DiagonalPreconditioned(cone)
    offered: list[Krylov] = [diagonal, LowRankPreconditioned(cone, memory), *filter(None, [split])]
    wanted = [krylov for krylov in offered if settings.preconditioner in ("auto", krylov.name)]
    table: Table = {}
    for krylov in wanted:
        table[MatrixFree(krylov, budget, on_trial=krylov is not wanted[-1])] = list(table)
    return table | {StandIn(diagonal, budget, before_factoring=fits): []}


def _factoring_solvers(
    cone: Cone,
    exact: Factorisation,
    settings: Settings,
    memory: float,
    latest: reuse.Latest,
    cheaper: list[LinearSolver],
) -> Table:
    table: Table = {}
    spare = memory - exact.bytes
    qr = OrthogonalFactorisation(cone)
    if settings.newton != "direct" and reuse.iterations_worth(exact, cone) >= reuse.REUSE_WORTHWHILE:
        table[reuse.EarlierFactor(cone, latest)] = []
        if isinstance(exact, DenseFactorisation | scalapack.SharedFactorisation):
            single = exact.in_float32()
            rough = reuse.RoughFactor(cone, latest, Updated(single), exact.seconds - single.seconds)
            table[rough] = cheaper
            cheaper = [*cheaper, rough]
    cholesky = Cholesky(cone, Updated(exact), latest, _roots_fit(cone, exact, spare))
    table[cholesky] = cheaper
    affordable = qr.seconds < QR_COST * (exact.solve_seconds + 2 * cone.product_seconds)
    if affordable and qr.bytes <= spare and not cone.lmi.subspace:
        table[SquareRoot(qr)] = []
    return table | {Rescue(cholesky): []}


def _factorisation(cone: Cone, backend: type[SparseCholesky]) -> Factorisation:
    lmi = cone.lmi
    E = cone.lmi.subspace.E if cone.lmi.subspace else None
    if lmi.m >= SPARSE_ORDER and (core := coupling_pattern(lmi)) is not None:
        plan = Bordered(lmi, core, E, backend)
        if lmi.subspace or plan.ldl.seconds < rates.dense_seconds(lmi.m, lmi.m**3 / 3):
            return SaddleFactorisation(cone, plan) if plan.has_border else SparseFactorisation(cone, plan)
    return DenseFactorisation(cone)


def _roots_fit(cone: Cone, exact: Factorisation, spare: float) -> bool:
    seconds = rates.eigen_seconds(cone.orders)
    return ROOTS_BYTES * cone.size <= spare and seconds < max(ROOTS_COST * exact.seconds, ROOTS_SECONDS)
