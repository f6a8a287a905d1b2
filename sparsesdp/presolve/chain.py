"""A problem with the steps of presolve that led to it, and the way back through them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.matching import has_same_pattern
from sparsesdp.presolve.base import Reduction
from sparsesdp.runtime.ledger import safe_point


class Step(StrEnum):
    """The steps that a solve can do without. Checkpoints store these values."""

    NEGLIGIBLE = "negligible"
    SYMMETRY = "symmetry"
    EQUALITIES = "equalities"
    KEPT_EQUALITIES = "kept-equalities"
    FACE = "face"
    RANK_ONE = "rank-one"
    DEPENDENT = "dependent"
    CHORDAL = "chordal"


DESCRIPTIONS = {
    Step.NEGLIGIBLE: "the removal of rounding errors",
    Step.SYMMETRY: "the reduction by symmetry",
    Step.EQUALITIES: "the elimination of equalities",
    Step.KEPT_EQUALITIES: "keeping the equalities",
    Step.FACE: "facial reduction",
    Step.RANK_ONE: "the change of basis",
    Step.DEPENDENT: "the search for dependence",
    Step.CHORDAL: "chordal conversion",
}


class Stage(NamedTuple):
    name: Step | None  # None unless the step is optional
    step: Reduction
    lmi: Lmi  # the problem that the step was applied to


@dataclass
class Presolved:
    lmi: Lmi
    omitted: frozenset[Step] = frozenset()
    stages: tuple[Stage, ...] = ()

    def apply(self, transformation: Callable[[Lmi], Reduction | None], name: Step | None = None) -> bool:
        """Whether the transformation was allowed, and found something to do."""
        safe_point()
        if step := name not in self.omitted and transformation(self.lmi):
            self.stages += (Stage(name, step, self.lmi),)
            self.lmi = step.reduced
        return bool(step)

    def again(self, lmi: Lmi) -> Presolved | None:
        """The same steps on other values, without the search for them. None unless each of them holds."""
        presolved = Presolved(lmi, self.omitted)
        for name, step, given in self.stages:
            if not (has_same_pattern(given, presolved.lmi) and presolved.apply(step.again, name)):
                return None
        return presolved if has_same_pattern(self.lmi, presolved.lmi) else None

    @property
    def steps(self) -> list[Reduction]:
        return [stage.step for stage in self.stages]

    @property
    def summaries(self) -> tuple[str, ...]:
        return tuple(step.summary for step in self.steps if step.summary)

    def taken(self, name: Step) -> Stage | None:
        return next((stage for stage in self.stages if stage.name == name), None)

    @property
    def dual_depth(self) -> int:
        """How many steps lead to the dual problem; 0 if it is not taken."""
        return next((depth for depth, step in enumerate(self.steps, 1) if step.is_dual), 0)

    @property
    def form(self) -> str:
        return "y" if self.dual_depth else "x"

    @property
    def form_lmi(self) -> Lmi:
        """The problem as given, or its dual as first taken. A checkpoint refers to this."""
        return self.stages[self.dual_depth].lmi if self.dual_depth < len(self.stages) else self.lmi

    def reduce_x(self, x: Floats) -> Floats:
        """Map an x of `form_lmi` to one of the presolved problem."""
        for step in self.steps[self.dual_depth :]:
            x = step.reduce_x(x)
        return x

    def reduce_pair(self, x: Floats, Y: DualPoint) -> tuple[Floats, DualPoint]:
        """Map a pair of the problem as given to one of the presolved problem, in either form."""
        for step in self.steps:
            x, Y = step.reduce_pair(x, Y)
        return x, Y

    def restore(self, value: Floats | DualPoint, ray: bool = False, steps: slice = slice(None)) -> Any:
        """Take an x or a Y back through some steps. Undoing the dual turns an x into a Y and back."""
        for _, step, lmi in reversed(self.stages[steps]):
            value = step.restore_y(value, ray) if isinstance(value, DualPoint) else step.restore_x(value, ray)
            sizes = lmi.sizes
        if self.stages[steps] and isinstance(value, DualPoint):
            return replace(value, blocks=value.blocks.cut(sizes))
        return value
