"""Predicts how long the barrier will take, and notices when it falls behind or x runs off along a ray."""

import math

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.linalg.arrays import ratio
from sparsesdp.methods.barrier.state import BarrierState
from sparsesdp.methods.base import Cost
from sparsesdp.methods.handover import Handover
from sparsesdp.methods.ridge import widened_radius
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.solver import NewtonSolver

# Each step adds 1 to `steps_behind`, and each step with clear progress takes a credit off it. Let N be the
# number of barrier steps that cost as much as a whole solve by the next method. The barrier then goes on
# while it is the cheaper one, and a wrong choice wastes only a fraction of N.
BEHIND_SHARE = 0.15  # Give up when `steps_behind` reaches 0.15 N.
BEHIND_STEPS = (8, 100)  # That limit is kept between 8 and 100 steps.
GAIN_SHARE = 0.1  # The credit for clear progress is 0.1 N steps.
GAIN_STEPS = 3  # It is at least 3 steps.
FAR_GAP = 0.1  # Hand over if Δ is singular while nη ≥ 0.1 |bᵀx|, since every step is then costly and short.
REFUSALS = 3  # Give up once the judge has refused 3 candidates that were meant to be optimal.
NEARLY_FEASIBLE = 0.1  # Expect few steps if some Y = tI, t > 0, has a residual below 0.1 ‖b‖.


def expected_steps(cone: Cone) -> float:
    """The barrier carries no Y, so it is quick where a well-centred Y exists.

    That is plain to see if a multiple of I nearly meets Y's constraints, and likely if they are few.
    """
    lmi = cone.lmi
    traces = lmi.traces(lmi.identity)
    cosine = ratio(traces @ lmi.b, math.sqrt((traces @ traces) * (lmi.b @ lmi.b)))
    is_plain = cosine**2 > 1 - NEARLY_FEASIBLE**2 and cosine > 0 and not cone.vectors
    return 16 if is_plain else 40 if lmi.m <= lmi.n + 1 else 100


class Watchdog:
    def __init__(
        self, state: BarrierState, newton: NewtonSolver, judge: Judge, handover: Handover, rival: Cost | None
    ) -> None:
        cone = newton.cone
        self._newton = newton
        self.state = state
        self._cone = cone
        self.lmi = cone.lmi
        self.judge = judge
        self.handover = handover
        self._rival = rival
        self._work = cone.ledger.work

    def check(self) -> None:
        """Called before each step; raises Stalled if it is time to give up."""
        state = self.state
        rival_steps = self._rival_steps()
        if state.refusals >= REFUSALS:
            raise Stalled("its Y is not accurate enough")
        if self._rival and self._newton.singular and self._is_far():
            raise Stalled("Δ is singular far from the optimum")
        if not state.waited:
            state.steps_behind = max(state.steps_behind - max(GAIN_SHARE * rival_steps, GAIN_STEPS), 0.0)
        if state.steps_behind >= np.clip(BEHIND_SHARE * rival_steps, *BEHIND_STEPS):
            raise Stalled("it gains too little for its steps")
        state.waited = state.waited + 1
        state.steps_behind = state.steps_behind + 1
        self._widen_ridge()

    def _is_far(self) -> bool:
        gap = self.lmi.n * self.state.eta
        return not 0 < gap < FAR_GAP * abs(float(self.lmi.b @ self.state.x)) and bool(self.lmi.b.any())

    def _rival_steps(self) -> float:
        """How many steps like the last cost as much as a whole solve by the next method."""
        newton_seconds = self._cone.ledger.work - self._work
        self._work = self._cone.ledger.work
        if not (rival := self._rival):
            return math.inf
        return (
            rival.steps * (rival.step_seconds + newton_seconds) / (self._cone.step_seconds + newton_seconds)
        )

    def _widen_ridge(self) -> None:
        """Let R follow x. Each time that R passes a power of 10, test whether x is an improving ray."""
        state = self.state
        before = self.state.radius
        state.radius = widened_radius(before, state.x, self.lmi.n)
        self.handover.widen(state.radius)
        if int(math.log10(state.radius)) > int(math.log10(before)) and self.lmi.b @ state.x < 0:
            self.judge.offer_no_y(state.x)
