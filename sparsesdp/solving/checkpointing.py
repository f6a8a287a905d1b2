"""When a solve is saved, and how it is taken up again."""

import hashlib
import math
import os
from functools import cached_property

from sparsesdp.blocks.cone import Cone
from sparsesdp.formats.atomic import require_writable
from sparsesdp.formats.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from sparsesdp.methods.seeds import Seed
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.result import Iteration
from sparsesdp.presolve.pipeline import Presolved
from sparsesdp.runtime.ledger import timed
from sparsesdp.settings import Settings
from sparsesdp.solving.route import Route

UNKNOWN_ERROR = 1e-2  # how far from optimal a checkpoint's x is taken to be when its gap is not known


def find_checkpoint(lmi: Lmi, settings: Settings) -> Checkpoint | None:
    """Called before any work, so that a file that cannot be used or written is refused at once."""
    if settings.checkpoint is None:
        return None
    found = read_checkpoint(settings.checkpoint, lmi.digest) if os.path.exists(settings.checkpoint) else None
    require_writable(settings.checkpoint)
    return found


class Checkpointer:
    def __init__(self, lmi: Lmi, form: str, presolved: Presolved, cone: Cone, settings: Settings) -> None:
        """`lmi` is the user's problem."""
        self._lmi, self._presolved, self._cone, self.ledger = lmi, presolved, cone, cone.ledger
        self._path, self._every = settings.checkpoint, settings.checkpoint_every
        self._form, self._saved_at = form, 0.0

    @cached_property
    def _layout(self) -> str:
        """A method's state means the same wherever this hash does."""
        cone = self._cone
        return hashlib.sha256(cone.lmi.digest.encode() + cone.place.astype("<i8").tobytes()).hexdigest()

    def save_if_due(self, route: Route, history: list[Iteration]) -> None:
        if self.ledger.seconds - self._saved_at >= self._every:
            self.save(route, history)

    @timed("checkpoint")
    def save(self, route: Route, history: list[Iteration]) -> None:
        if self._path is None:
            return
        checkpoint = Checkpoint(
            problem=self._lmi.digest,
            x=self._presolved.restore_x(route.method.x),
            layout=self._layout,
            method=route.method.name,
            state=route.method.save(),
            history=tuple(history),
            counts=dict(self.ledger.counts),
            notes=tuple(self.ledger.notes),
            omitted=self._presolved.omitted,
            trail=vars(route.trail.seed) if route.trail.seed else {},
            form=self._form,
            inherited=route.inherited,
            last_step=route.last_step if route.last_step < math.inf else None,
        )
        try:
            write_checkpoint(checkpoint, self._path)
        except (OSError, ValueError) as error:  # a full disk must not cost the solve as well
            self.ledger.note(f"the checkpoint could not be saved: {error}")
        self._saved_at = self.ledger.seconds

    def resume(self, checkpoint: Checkpoint, route: Route) -> None:
        self.ledger.counts.update(checkpoint.counts)
        self.ledger.notes[:0] = [note for note in checkpoint.notes if note not in self.ledger.notes]
        self.ledger.note(f"resumed from iteration {len(checkpoint.history)}")
        if checkpoint.layout == self._layout:
            route.trail.seed = Seed(**checkpoint.trail) if checkpoint.trail else None
            if route.resume(checkpoint.method, checkpoint.state, checkpoint.history):
                route.inherited, route.last_step = checkpoint.inherited, checkpoint.last_step or math.inf
                return
            route.trail.seed = None
        if checkpoint.form != self._form or len(checkpoint.x) != self._presolved.given.m:
            self.ledger.note("the checkpoint is of the problem's other form, so the solve starts afresh")
            route.begin(None)
            return
        self.ledger.note("the checkpoint was made under another plan, so the solve restarts from its x")
        gap = checkpoint.history[-1].gap if checkpoint.history else None
        route.begin(Seed(self._presolved.reduce_x(checkpoint.x), abs(gap or UNKNOWN_ERROR)))
