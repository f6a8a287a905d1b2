"""When a solve is saved, and how it is taken up again."""

import hashlib
import math
import os
from collections.abc import Sequence
from typing import Any

from sparsesdp.formats.atomic import require_writable
from sparsesdp.formats.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from sparsesdp.methods.handover import StartPoint
from sparsesdp.methods.registry import METHODS
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration
from sparsesdp.presolve.chain import Step
from sparsesdp.runtime.ledger import timed
from sparsesdp.solving.attempt import Attempt, Strategy
from sparsesdp.solving.goal import Goal
from sparsesdp.solving.planner import Planner
from sparsesdp.solving.planning import Planned

WIDE = "wide"  # A checkpoint of wide arithmetic has this for its method and its layout.
UNKNOWN_ERROR = 1e-2  # A checkpoint's x is taken to be this far from optimal when its gap is not known.


class Checkpointer:
    def __init__(self, problem: Problem, planner: Planner, saves_the_end: bool) -> None:
        """It is made before any work, so that a file that cannot be used or written is refused at once."""
        self.ledger = planner.judge.ledger
        self._settings = planner.settings
        self._problem = problem
        self._saved_at = 0.0
        self.saves_the_end = saves_the_end  # of a solve that no time limit or signal stopped
        self.found: Checkpoint | None = None
        if (path := self._settings.checkpoint) is not None:
            if os.path.exists(path):
                self.found = read_checkpoint(
                    path, problem, (lambda: planner.dual.m) if planner.is_model else None
                )
            require_writable(path)

    def omitted(self, form: str) -> frozenset[Step] | None:
        """The steps that the saved solve had left out in this form. None if planning is to decide."""
        if not self.found or self.found.form != form:
            return None
        was_deferred = (
            (kind := METHODS.get(self.found.method)) and kind.opens and Step.CHORDAL in self.found.omitted
        )
        return None if was_deferred else frozenset(map(Step, self.found.omitted))

    @property
    def is_due(self) -> bool:
        return self.ledger.seconds - self._saved_at >= self._settings.checkpoint_every

    def save_if_due(self, goal: Goal) -> None:
        if self.is_due:
            self.save(goal)

    @timed("checkpoint")
    def save(self, goal: Goal) -> None:
        attempt = goal.attempt
        if self._settings.checkpoint is None or not (attempt and attempt.method):
            return
        presolved = attempt.planned.presolved
        strategy = attempt.strategy
        checkpoint = Checkpoint(
            problem=self._problem.lmi.digest,
            x=presolved.restore(attempt.method.x, steps=slice(presolved.dual_depth, None)),
            layout=_layout(attempt.planned),
            method=attempt.method.name,
            state=attempt.method.save(),
            history=tuple(goal.history),
            counts=dict(self.ledger.counts),
            notes=tuple(self.ledger.notes),
            omitted=tuple(sorted(presolved.omitted)),
            handover=vars(attempt.handover.point) if attempt.handover.point else {},
            form=presolved.form,
            inherited=strategy.is_inherited,
            last_step=strategy.last_step if strategy.last_step < math.inf else None,
            faces=goal.depth,
            face_value=attempt.judge.face_value or (),
            is_symmetric=presolved.taken(Step.SYMMETRY) is not None,
        )
        self._write(checkpoint)

    @timed("checkpoint")
    def save_wide(self, state: dict[str, Any], history: Sequence[Iteration]) -> None:
        ledger = self.ledger
        if self._settings.checkpoint is not None:
            account = tuple(history), dict(ledger.counts), tuple(ledger.notes)
            self._write(Checkpoint(self._problem.lmi.digest, state["x"][0], WIDE, WIDE, state, *account))

    @property
    def is_wide(self) -> bool:
        return self.found is not None and self.found.method == WIDE

    def wide_state(self) -> dict[str, Any] | None:
        """The saved state, if it is one of wide arithmetic. The solve then counts as resumed."""
        if not (self.found and self.is_wide):
            return None
        self._take_up_account(self.found)
        return self.found.state

    def _take_up_account(self, saved: Checkpoint) -> None:
        ledger = self.ledger
        ledger.counts.update(saved.counts)
        ledger.notes[:0] = [note for note in saved.notes if note not in ledger.notes]
        ledger.note(f"resumed from iteration {len(saved.history)}")

    def _write(self, checkpoint: Checkpoint) -> None:
        assert self._settings.checkpoint is not None
        try:
            write_checkpoint(checkpoint, self._settings.checkpoint)
        except (OSError, ValueError) as error:  # A full disk must not cost the solve as well.
            self.ledger.note(f"the checkpoint could not be saved: {error}")
        self._saved_at = self.ledger.seconds

    def resume(self, planned: Planned) -> Attempt:
        """With the saved state if it suits the plan. Otherwise the method has yet to start."""
        saved = self.found
        ledger = self.ledger
        assert saved
        self._take_up_account(saved)
        if saved.layout == _layout(planned) and saved.method in planned.plan.route:
            attempt = Attempt(_as_saved(saved, planned), self._settings)
            attempt.handover.point = StartPoint(**saved.handover) if saved.handover else None
            if attempt.restore(saved.state):
                return attempt
        presolved = planned.presolved
        if saved.form != presolved.form or len(saved.x) != presolved.form_lmi.m:
            ledger.note("the checkpoint is of the problem's other form, so the solve starts afresh")
            return Attempt(Strategy(planned), self._settings)
        ledger.note("the checkpoint was made under another plan, so the solve restarts from its x")
        gap = saved.history[-1].gap if saved.history else None
        start = StartPoint(presolved.reduce_x(saved.x), abs(gap or UNKNOWN_ERROR))
        return Attempt(Strategy(planned, start=start), self._settings)


def _as_saved(saved: Checkpoint, planned: Planned) -> Strategy:
    """If only the saved method has run, the other interior-point methods are still to come."""
    if all(step.phase == saved.method for step in saved.history) and not METHODS[saved.method].opens:
        route = [method for method in planned.route if not method.kind.opens]
        planned = planned.with_route(sorted(route, key=lambda method: method.kind.name != saved.method))
    position = planned.plan.route.index(saved.method)
    return Strategy(
        planned, "", position, is_inherited=saved.inherited, last_step=saved.last_step or math.inf
    )


def _layout(planned: Planned) -> str:
    """A method's state means the same wherever this hash does."""
    assert planned.newton
    cone = planned.newton.cone
    return hashlib.sha256(cone.lmi.digest.encode() + cone.place.astype("<i8").tobytes()).hexdigest()
