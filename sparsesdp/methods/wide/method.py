"""The primal-dual method in one wide arithmetic, on the user's exact data.

It takes no step of presolve that rounds. It only splits the blocks into their components, takes exactly
opposite rows as equalities, and leaves out a constraint whose pivot in Δ vanishes.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.wide_judge import WideJudge
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.base import Progress
from sparsesdp.methods.primal_dual.correctors import corrected_move, step_length
from sparsesdp.methods.primal_dual.monitor import CLEAR_GAIN
from sparsesdp.methods.primal_dual.scaling import BACKTRACK, BACKTRACKS
from sparsesdp.methods.primal_dual.state import B_START, Y_START
from sparsesdp.methods.warm import WIDER
from sparsesdp.methods.wide.embedding import Iterate, Root, System, WideEmbedding
from sparsesdp.methods.wide.equalities import Equalities
from sparsesdp.methods.wide.hessian import WideHessian
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.ledger import timed
from sparsesdp.wide.arrays import Wide
from sparsesdp.wide.lmi import WideLmi

START_SHARE = 10.0  # The shifts of an inherited pair each add 10 × its error to the gap.
ROUNDING_SHARE = 0.1  # A step needs more digits if its rounding errors would be 10 % of Y's residual.
PATIENCE = 25  # The method stops after 25 steps without a clear gain.
NEAR = 1e-3  # An iterate is tried as a certificate once its error as one is below this.


@dataclass
class WideState:
    """Each wide vector is stored as its limbs."""

    x: Floats
    Y: Floats
    nu: Floats
    r: float
    kappa: float
    milestones: Floats = field(
        default_factory=lambda: np.full(2, math.inf)
    )  # as a solution, and a certificate
    waited: int = 0

    @property
    def is_exhausted(self) -> bool:
        """Whether it has stopped for a reason that more digits would not remove."""
        return self.waited >= PATIENCE


class WidePrimalDual:
    state: WideState
    gap: float  # relative, after the last step. The two objectives as floats are too close to give it.

    def __init__(self, judge: WideJudge) -> None:
        """`start` or `resume` must follow."""
        self.ledger = judge.ledger
        self._judge = judge
        exact = judge.lmi.exact
        k = judge.lmi.k
        equalities = Equalities(exact, k)
        self._lmi = lmi = WideLmi(exact, k, equalities.kept) if equalities.count else judge.lmi
        if not (lmi.n and lmi.m):
            raise Stalled("there is nothing but equalities")
        self._units = judge.examiner.units
        self._J = self._units.d[lmi.rows] ** -2.0
        orders = lmi.squares.orders
        none = np.zeros(0, np.int64)
        space = Cone(
            Lmi.from_entries(orders, np.zeros(0), none, none, none, np.zeros(0)),
            choose_backend(),
            judge.ledger,
        )
        J = lmi.squares.on_diagonal(self._J, k)
        self._system = System(lmi, equalities, WideHessian(lmi, equalities), J, space)

    def start(self, x: Floats, Y: CliqueMatrix | None) -> None:
        """From a pair in float64 with both matrices shifted inwards, or without a Y from far inside."""
        lmi = self._lmi
        equalities = self._system.equalities
        units = self._units
        wide_x = self._on_equalities(Wide.of(x, lmi.k))
        B = lmi.slack(wide_x).rounded
        diagonal = lmi.squares.diagonal
        size_B = max(float(np.mean(np.abs(B[diagonal]) / self._J)), units.c) or 1.0
        entries = np.zeros(lmi.squares.size)
        nu = np.zeros(equalities.count)
        r = B_START * size_B
        s = Y_START * max(float(np.abs(lmi.b.rounded * units.s).max()), units.b) or 1.0
        if Y:
            whole = BlockView(Y, lmi.exact.sizes).completed(everything=True)
            entries = whole.at(*lmi.entries)
            of_rising, of_falling = (whole.at(rows, rows) for rows in (equalities.rising, equalities.falling))
            nu = of_rising - of_falling / equalities.ratios.rounded
        wide_Y = lmi.squares.symmetric(Wide.of(entries, lmi.k))
        wide_nu = Wide.of(nu, lmi.k)
        if Y:
            residual = self._residual(wide_Y, wide_nu)
            error = max(
                abs(float(B @ entries)),
                float(np.abs(residual) @ np.abs(x)),
                1e-16 * float(np.abs(B) @ np.abs(entries)),
            )
            size_Y = float(np.mean(np.abs(entries[diagonal]) * self._J)) or s
            mu = START_SHARE * error / lmi.n or 1e-16 * size_B * size_Y
            r = mu / size_Y
            s = mu / size_B
        while math.isfinite(r * s):
            shifted = wide_Y + lmi.squares.on_diagonal(s / self._J, lmi.k)
            point = Iterate(wide_x, shifted, wide_nu, r, 0.0)
            inner = point._replace(Y=0.5 * (wide_Y + shifted), r=r / 2)
            if Root.at(self._system, inner) and (root := Root.at(self._system, point)):
                self._move_to(point._replace(kappa=float(np.mean(root.spectrum**2))), root)
                self.state = WideState(*self._stored)
                return
            r *= WIDER
            s *= WIDER
        raise Stalled("it has no interior point to start from")

    def resume(self, state: WideState) -> None:
        """The state may be of another arithmetic."""
        x, Y, nu = (Wide(limbs).widened(self._lmi.k) for limbs in (state.x, state.Y, state.nu))
        if (len(Y), len(nu)) != (self._lmi.squares.size, self._system.equalities.count):
            raise Stalled("its saved point is of other data")
        point = Iterate(self._on_equalities(x), Y, nu, state.r, state.kappa)
        if not (root := Root.at(self._system, point)):
            raise Stalled("its saved point is outside the cone")
        self._move_to(point, root)
        self.state = WideState(*self._stored, state.milestones, state.waited)

    def _on_equalities(self, x: Wide) -> Wide:
        """The nearest point that meets them. Every step then keeps them."""
        system = self._system
        if not system.equalities.count:
            return x
        system.hessian.factor(self._lmi.squares.on_diagonal(1 / self._J, x.k))
        return x + system.hessian.solve(x.scaled(0.0), system.equalities.f - system.equalities.times(x))[0]

    def _move_to(self, point: Iterate, root: Root) -> None:
        self._point = point
        self._root = root

    @property
    def _stored(self) -> tuple[Floats, Floats, Floats, float, float]:
        x, Y, nu, r, kappa = self._point
        return x.limbs, Y.limbs, nu.limbs, r, kappa

    def _residual(self, Y: Wide, nu: Wide) -> Floats:
        traces = self._lmi.traces(Y).of_A + self._system.equalities.transposed_times(nu)
        return (self._lmi.b - traces).rounded

    @property
    def step_seconds(self) -> float:
        return self._system.step_seconds

    @timed("wide steps")
    def step(self) -> Progress:
        """Raises Stalled, with the state as it was, if the step needs more digits or there is no progress."""
        if self.state.is_exhausted:
            raise Stalled(f"the errors have not fallen in {PATIENCE} steps")
        point = self._point
        embedding = WideEmbedding(self._system, point, self._root)
        move, _ = corrected_move(embedding, self.step_seconds, self.ledger.work)
        move, d, dY, dnu, excess = embedding.direction(move)
        if self._spoils(excess, embedding.residual.rounded):
            raise Stalled("rounding errors spoil Y")
        alpha = step_length(move.gamma, embedding.reach(move))
        for _ in range(BACKTRACKS):
            tau = 1 + alpha * move.t
            length = alpha / tau
            moved = (point.x.plus(length, d), point.Y.plus(length, dY), point.nu.plus(length, dnu))
            trial = Iterate(
                *moved, point.r * (1 - alpha * move.gamma) / tau, (point.kappa + alpha * move.dkappa) / tau
            )
            if root := Root.at(self._system, trial):
                self._move_to(trial, root)
                self.state = WideState(*self._stored, self.state.milestones, self.state.waited + 1)
                return self._record(alpha)
            self.ledger.counts["fallbacks"] += 1
            alpha *= BACKTRACK
        raise Stalled("rounding errors push every step out of the cone")

    def _spoils(self, excess: Floats, residual: Floats) -> bool:
        """Whether a step's error in ⟨Aᵢ,Y⟩ = bᵢ would show, in the residual itself or in the gap."""
        units = self._units
        x = np.abs(self._point.x.rounded)
        allowed = max(float(np.linalg.norm(units.s * residual)), self._judge.tol * (units.b or 1.0))
        gap = max(float(np.abs(residual) @ x), float(self._root.spectrum @ self._root.spectrum))
        shares = np.array([np.linalg.norm(units.s * excess) / allowed, np.abs(excess) @ x / gap])
        return not shares.max() <= ROUNDING_SHARE

    def _record(self, alpha: float) -> Progress:
        """Estimate the errors, and show the judge an iterate that may do."""
        lmi = self._lmi
        judge = self._judge
        x, Y, nu, r, _ = self._point
        state = self.state
        objective = lmi.b.dot(x)
        bound = lmi.traces(Y).of_C + self._system.equalities.f.dot(nu)
        value, lower, difference = (float(it.rounded[0]) for it in (objective, bound, objective - bound))
        gap = float(self._root.spectrum @ self._root.spectrum)
        residual = self._residual(Y, nu)
        x_residual = r * float(self._J.max()) / judge.c_scale
        y_residual = float(np.linalg.norm(residual)) / judge.b_scale
        # With no interior point the residuals can cancel the gap, so that of the shifted problem counts too.
        error = max(x_residual, y_residual, max(abs(difference), gap) / judge.examiner.gap_scale(value))
        no_x = (
            float(np.linalg.norm(lmi.b.rounded - residual)) * judge.c_scale / lower if lower > 0 else math.inf
        )
        no_y = judge.c_scale * (1 + x_residual) * judge.b_scale / -value if value < 0 else math.inf
        errors = np.array([error, min(no_x, no_y)])
        if (gains := errors < CLEAR_GAIN * np.minimum(state.milestones, state.milestones[0])).any():
            state.milestones = np.where(gains, errors, state.milestones)
            state.waited = 0
        if errors[1] < min(error, NEAR):
            judge.offer_certificate(x, self._whole_Y(), is_of_x=no_y < no_x)
        if error <= judge.tol:
            self.offer()
        self.gap = difference / (1 + abs(value) + abs(lower))
        return Progress(value, lower, x_residual, y_residual, gap / lmi.n, alpha)

    def offer(self) -> None:
        self._judge.offer(self._point.x, self._whole_Y())

    def _whole_Y(self) -> Wide:
        """On the judge's squares, which include the rows of the equalities."""
        whole = self._judge.lmi
        equalities = self._system.equalities
        if not equalities.count:
            return self._point.Y
        Y = Wide(np.zeros((whole.k, whole.squares.size)))
        Y.limbs[:, whole.squares.place(*(whole.number[ends] for ends in self._lmi.entries))] = (
            self._point.Y.limbs
        )
        paired = whole.number[np.append(equalities.rising, equalities.falling)]
        Y.limbs[:, whole.squares.diagonal[paired]] = equalities.multipliers(self._point.nu).limbs
        return Y
