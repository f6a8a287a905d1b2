"""When a solve is saved, and how it is taken up again."""

import hashlib
import os
from dataclasses import fields
from functools import cached_property
from typing import Any

from sparsesdp.formats.atomic import require_writable
from sparsesdp.formats.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from sparsesdp.methods.barrier.method import Barrier
from sparsesdp.methods.barrier.state import BarrierState, starting_state
from sparsesdp.methods.base import Tools
from sparsesdp.methods.primal_dual.method import FinishState, PrimalDual
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.result import Iteration
from sparsesdp.newton.base import Stalled
from sparsesdp.presolve.pipeline import Presolved
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.settings import Settings

METHODS: dict[str, tuple[Any, Any]] = {
    "barrier": (Barrier, BarrierState),
    "primal-dual": (PrimalDual, FinishState),
}
UNKNOWN_ERROR = 1e-2  # how far from optimal a checkpoint's x is taken to be when its gap is not known


def find_checkpoint(lmi: Lmi, settings: Settings) -> Checkpoint | None:
    """Called before any work, so that a file that cannot be used or written is refused at once."""
    if settings.checkpoint is None:
        return None
    found = read_checkpoint(settings.checkpoint, lmi.digest) if os.path.exists(settings.checkpoint) else None
    require_writable(settings.checkpoint)
    return found


class Checkpointer:
    def __init__(self, tools: Tools, presolved: Presolved, writes: bool) -> None:
        """Of several ranks, one `writes`."""
        self._tools, self._presolved = tools, presolved
        self._path = tools.settings.checkpoint if writes else None
        self.ledger: Ledger = tools.cone.ledger
        self._saved_at = 0.0

    @cached_property
    def _layout(self) -> str:
        """A method's state means the same wherever this hash does."""
        cone = self._tools.cone
        return hashlib.sha256(cone.lmi.digest.encode() + cone.place.astype("<i8").tobytes()).hexdigest()

    def save_if_due(self, method: Barrier | PrimalDual, history: list[Iteration]) -> None:
        if self.ledger.seconds - self._saved_at >= self._tools.settings.checkpoint_every:
            self.save(method, history)

    @timed("checkpoint")
    def save(self, method: Barrier | PrimalDual, history: list[Iteration]) -> None:
        if self._path is None:
            return
        checkpoint = Checkpoint(
            problem=self._tools.judge.lmi.digest,
            x=self._presolved.restore_x(method.state.x),
            layout=self._layout,
            method=method.name,
            state=vars(method.state),
            history=tuple(history),
            counts=dict(self.ledger.counts),
            notes=tuple(self.ledger.notes),
            omitted=self._presolved.omitted,
        )
        try:
            write_checkpoint(checkpoint, self._path)
        except (OSError, ValueError) as error:  # a full disk must not cost the solve as well
            self.ledger.note(f"the checkpoint could not be saved: {error}")
        self._saved_at = self.ledger.seconds

    def resume(self, checkpoint: Checkpoint) -> Barrier | PrimalDual:
        self.ledger.counts.update(checkpoint.counts)
        self.ledger.notes[:0] = [note for note in checkpoint.notes if note not in self.ledger.notes]
        self.ledger.note(f"resumed from iteration {len(checkpoint.history)}")
        if method := self._as_saved(checkpoint):
            return method
        self.ledger.note("the checkpoint was made under another plan, so the barrier restarts from its x")
        gap = checkpoint.history[-1].gap if checkpoint.history else None
        x = self._presolved.reduce_x(checkpoint.x)
        return Barrier(self._tools, starting_state(self._tools.cone, x, abs(gap or UNKNOWN_ERROR)))

    def _as_saved(self, checkpoint: Checkpoint) -> Barrier | PrimalDual | None:
        """None when the saved state is of another plan or another release."""
        if checkpoint.layout != self._layout or checkpoint.method not in METHODS:
            return None
        method, state = METHODS[checkpoint.method]
        if checkpoint.state.keys() != {field.name for field in fields(state)}:
            return None
        try:
            return method(self._tools, state(**checkpoint.state))
        except Stalled:  # another machine rounds differently, and the point lay at the cone's edge
            return None
