"""Notices when the barrier is getting nowhere, or when x is running off along a ray."""

import math
from dataclasses import dataclass

from sparsesdp.checks.judge import Judge
from sparsesdp.methods.barrier.state import BarrierState
from sparsesdp.methods.ridge import widened_radius
from sparsesdp.methods.seeds import Trail
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.ladder import Ladder

# Steps without a new bound, after which another method is likely to be quicker.
PATIENCE = 40
FIRST_PATIENCE = 12  # before the first bound
SINGULAR_PATIENCE = 8  # once Δ is numerically singular
EXTRA_PATIENCE = 10  # a patient watchdog waits this many times longer
REFUSALS = 3  # of candidates that were meant to be optimal


@dataclass(frozen=True)
class Watchdog:
    state: BarrierState
    lmi: Lmi
    newton: Ladder
    judge: Judge
    trail: Trail
    patient: bool

    def check(self) -> None:
        """Called before each step; raises Stalled if it is time to give up."""
        state = self.state
        if state.refusals >= REFUSALS:
            raise Stalled("its Y is not accurate enough")
        patience = (
            SINGULAR_PATIENCE
            if self.newton.singular
            else PATIENCE
            if state.eta or state.r
            else FIRST_PATIENCE
        )
        if state.waited >= patience * (EXTRA_PATIENCE if self.patient else 1):
            raise Stalled(f"no progress in {state.waited} steps")
        state.waited += 1
        self._widen_ridge()

    def _widen_ridge(self) -> None:
        """Each time that R gains a digit, x may have become a ray."""
        state, before = self.state, self.state.radius
        state.radius = widened_radius(before, state.x, self.lmi.n)
        self.trail.widen(state.radius)
        if int(math.log10(state.radius)) > int(math.log10(before)) and self.lmi.b @ state.x < 0:
            self.judge.offer_no_y(state.x)
