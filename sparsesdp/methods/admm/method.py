"""The alternating direction method of multipliers on  min bᵀx  subject to  B(x) = S ∈ K.

It needs only projections onto the cones, and solves with the Gram matrix of the Aᵢ. It has two phases. The
`splitting` is the quicker on most problems. Where that slows, `semismooth` Newton steps go on from its x and
Y, and if those are slow too, the two take turns.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.admm.anderson import MEMORY
from sparsesdp.methods.admm.fitting import choose_fit
from sparsesdp.methods.admm.program import Rows
from sparsesdp.methods.admm.semismooth import Semismooth
from sparsesdp.methods.admm.splitting import ROUND_ITERATIONS, Splitting
from sparsesdp.methods.admm.state import AdmmState
from sparsesdp.methods.base import Cost, Workspace
from sparsesdp.methods.handover import StartPoint, WarmPoint
from sparsesdp.methods.opening import Opening, Round
from sparsesdp.methods.warm import full_Y
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import timed

TYPICAL_ROUNDS = 15  # A solve is predicted to take 15 rounds.
# The phase is reviewed after 400 splittings, and then each time that the work has doubled.
FIRST_REVIEW = 400
# A phase is slow if such a doubling cuts the error less than 3-fold. An error of order 1/k falls only 2-fold.
LEAST_GAIN = 3.0
CHECK_SHARE = 0.6  # Finding λmin of B and of Y costs 0.6 eigendecompositions.
# Full matrices at the peak, with Anderson's history of triangles in float32.
MATRICES_HELD = 12 + MEMORY // 2
BYTES_PER_NONZERO = 100  # G is held by rows and by columns, and as the Gram matrix needs it.
MEMORY_PASSES = MEMORY + 10  # An iteration reads or writes as much as this many full matrices.
VARIABLES_A_ROW = 3  # Try ADMM only if m ≥ 3n. Below that, Δ costs no more than its eigendecompositions.
CHEAP_PAIRS = 10  # Try it only if forming GᵀG takes at most 10 multiplications per entry of a full matrix.


class Admm(Opening):
    name = "admm"
    State = AdmmState
    state: AdmmState
    budget = 0.6
    least_rounds = 6  # The error hardly falls until σ has settled.
    speed_up = 4.0  # Its error falls in bursts, between long plateaus.
    window = 0.75  # It has to span both phases.

    def __init__(self, workspace: Workspace, state: AdmmState) -> None:
        super().__init__(workspace, state)
        self._cone = workspace.cone
        self._rows = Rows(workspace.cone)
        self._phase = self._make_phase(is_splitting=state.centre is None)
        if (multipliers := self._rows.intervals.contradiction()) is not None:
            self._judge.offer_no_x(self._cone.dual_point(self._rows.full(0 * self._rows.h, multipliers)))

    def _make_phase(self, is_splitting: bool) -> Splitting | Semismooth:
        fit = choose_fit(self._rows, with_bounds=is_splitting)
        return Splitting(fit, self.state) if is_splitting else Semismooth(fit, self.state, self._accuracy)

    @timed("admm")
    def _round(self) -> Round:
        state = self.state
        if state.iterations >= FIRST_REVIEW and state.work[-1] >= 2 * state.work[state.reviewed]:
            self._review()
        phase = self._phase
        seconds = phase.round() + CHECK_SHARE * self._cone.algebra.eigen_seconds
        Y = self._full_Y()[self._cone.place]
        done = Round(Y, phase.program.violation(state.x), seconds, phase.way, phase.sigma, phase.step)
        outside = phase.program.dual_violation(state.y) if len(phase.program.bounded) else 0.0
        return replace(done, worth=phase.worth, Y_violation=outside)

    def _review(self) -> None:
        """Change the phase if it is slow. The splitting goes back to its own iterate if that was better."""
        state = self.state
        since = state.reviewed or int(np.searchsorted(state.work, state.work[-1] / 2))
        before = state.errors[: since + 1].min()
        if LEAST_GAIN * state.errors.min() > before:
            Y = self._full_Y()
            is_splitting = state.centre is not None
            phase = self._make_phase(is_splitting)
            if not is_splitting or state.errors[-1] < before:
                phase.begin(state.x, Y)
            if is_splitting:
                state.y = phase.program.vector(Y)
                state.centre = None
            self._phase = phase
        state.reviewed = len(state.work) - 1

    def _full_Y(self) -> Floats:
        return self._phase.program.multipliers(self.state.y, self.state.x)

    def _Y(self) -> DualPoint:
        return self._cone.dual_point(self._full_Y())

    def _sensitivity(self, Y: Floats) -> float:
        """The pair solves a nearby problem exactly, so the gap and ⟨B,Y⟩ show the objective's error."""
        return super()._sensitivity(Y) if self._retreat.exists else 1 / self._accuracy.c_scale

    def _seek_certificate(self) -> None:
        program = self._phase.program
        of_x, of_y = self._phase.rays()
        self._judge.offer_no_y(of_x)
        self._judge.offer_no_y(self.state.x)
        self._judge.offer_no_x(self._cone.dual_point(program.multipliers(program.into_dual(of_y), None)))

    @classmethod
    def suits(cls, cone: Cone) -> bool:
        lmi = cone.lmi
        pairs = np.sum(np.bincount(lmi.A.indices)[cone.scalars : lmi.cut] ** 2.0)
        return 0 < VARIABLES_A_ROW * (lmi.order - cone.scalars) <= lmi.m and pairs <= CHEAP_PAIRS * cone.size

    @classmethod
    def cost(cls, cone: Cone) -> Cost:
        nonzeros = cone.lmi.A.nnz
        passes = 8 * MEMORY_PASSES * cone.size / rates.MEMORY_BYTES + 6 * nonzeros / rates.LOOP_FLOPS
        seconds = cone.algebra.eigen_seconds + passes + 25 * rates.CALL_SECONDS
        held = 8 * MATRICES_HELD * cone.stacks.size + BYTES_PER_NONZERO * (nonzeros + cone.lmi.vector_size)
        return Cost(held, ROUND_ITERATIONS * seconds, TYPICAL_ROUNDS)

    @classmethod
    def start(cls, workspace: Workspace, start: StartPoint | None) -> Self:
        cone = workspace.cone
        Y = full_Y(cone, start.Y) if isinstance(start, WarmPoint) else np.zeros(cone.size)
        return cls._from_pair(workspace, start.x if start else None, Y, sigma=0.0)

    @classmethod
    def restore(cls, workspace: Workspace, saved: dict[str, Any]) -> Self | None:
        if "Z" not in saved:
            return super().restore(workspace, saved)
        # A checkpoint of format 2 holds full matrices.
        kept = {name: saved[name] for name in ("work", "errors", "goal", "sigma", "iterations")}
        return cls._from_pair(workspace, saved["x"], saved["Y"], **kept)

    @classmethod
    def _from_pair(cls, workspace: Workspace, x: Floats | None, Y: Floats, **others: Any) -> Self:
        zero = np.zeros(workspace.cone.lmi.m)
        method = cls(workspace, AdmmState(x=zero if x is None else x, y=zero[:0], v=zero[:0], **others))
        method._phase.begin(x, Y)
        return method
