"""Which method is running, and which takes over when it stalls."""

from dataclasses import replace
from typing import Any

from sparsesdp.methods.base import Method, Workspace
from sparsesdp.methods.registry import METHODS
from sparsesdp.methods.seeds import Seed
from sparsesdp.newton.base import Stalled


class Route:
    """Each method starts from the best point that its predecessor left on the trail.

    That point may be the reason why the last method stalls too, so that gets another try from its own start.
    """

    def __init__(self, names: tuple[str, ...], workspace: Workspace) -> None:
        self._names, self._workspace, self.trail = names, workspace, workspace.trail
        self.method: Method
        self.inherited = False  # whether the method started from its predecessor's point

    def begin(self, seed: Seed | None) -> None:
        self.method = METHODS[self._names[0]].start(self._workspace_of(self._names[0]), seed)

    def resume(self, name: str, state: dict[str, Any], trail: Seed | None, inherited: bool) -> bool:
        """Whether the saved method could be taken up."""
        try:
            method = METHODS[name].restore(self._workspace_of(name), state) if name in METHODS else None
        except Stalled:  # another machine rounds differently, and the point lay at the cone's edge
            return False
        if method:
            self.method, self.trail.seed, self.inherited = method, trail, inherited
        return bool(method)

    def hand_over(self, may_retry: bool) -> str | None:
        """Start the next method, and say how it starts; None if there is none."""
        later = self._after(self.method.name)
        tries = [(name, seed) for name in later for seed in [*filter(None, [self.trail.seed]), None]]
        if not later and self.inherited and may_retry:
            tries.append((self.method.name, None))
        for name, seed in tries:
            try:
                self.method = METHODS[name].start(self._workspace_of(name), seed)
            except (Stalled, ArithmeticError):
                continue
            self.trail.seed, self.inherited = None, seed is not None
            return f"the {name} method {'takes over' if seed else 'starts afresh'}"
        return None

    def _after(self, name: str) -> tuple[str, ...]:
        return self._names[self._names.index(name) + 1 :] if name in self._names else ()

    def _workspace_of(self, name: str) -> Workspace:
        return replace(self._workspace, is_last=not self._after(name))
