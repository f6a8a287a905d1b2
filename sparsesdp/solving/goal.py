"""A problem that a solve works on: the user's, the same without its objective, or either on a face."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from sparsesdp.checks.faces import take_from_face, take_infeasibility
from sparsesdp.model.result import Iteration
from sparsesdp.presolve.chain import Step
from sparsesdp.presolve.faces.face import Face
from sparsesdp.solving.attempt import Attempt
from sparsesdp.solving.planner import Planner
from sparsesdp.solving.starts import Start
from sparsesdp.status import Status


@dataclass(eq=False)
class Goal:
    """The problem is its planner's. The other fields say what has been tried on it."""

    planner: Planner
    history: Sequence[Iteration]  # of the whole solve
    may_widen: Callable[[float], bool] = lambda _: False  # after so many predicted seconds in float64
    face: Face | None = None  # the one that it is on, if it is the `inner` of another goal
    depth: int = 0  # how many faces lead to it
    attempt: Attempt | None = None  # the latest
    forms: set[str] = field(default_factory=set)  # those that were tried or ruled out
    needed: set[Step] = field(default_factory=set)  # the steps without which the problem does not fit
    last_step: float = math.inf  # the number of the step after which no method goes on
    point: Goal | None = None  # the same without its objective, once that is wanted
    inner: Goal | None = None  # the same on a face, once one is found
    is_closed: bool = False  # whether the goal that it came from has taken what it found
    is_suspected: bool = False  # whether an attempt ended near a certificate of infeasibility

    def family(self) -> Iterator[Goal]:
        yield self
        for goal in filter(None, (self.inner, self.point)):
            yield from goal.family()

    @property
    def latest(self) -> Attempt | None:
        """Its own latest attempt, or else that on its face."""
        return self.attempt or (self.inner.latest if self.inner else None)

    def seek_face(self, after_an_attempt: bool = False) -> bool:
        if found := self.planner.on_a_face(after_an_attempt):
            face, planner = found
            self.inner = Goal(
                planner, self.history, self.may_widen, face, self.depth + 1, last_step=self.last_step
            )
        return bool(found)

    def reduced(self) -> Goal:
        """The goal to begin with: itself, unless single constraints show a face."""
        return self.inner.reduced() if self.seek_face() and self.inner else self

    def at_depth(self, depth: int) -> Goal:
        """The goal that a checkpoint was saved for."""
        is_deeper = depth > self.depth and self.seek_face(after_an_attempt=True)
        return self.inner.at_depth(depth) if is_deeper and self.inner else self

    def start_for(self, goal: Goal, start: Start) -> Start:
        """A start of this goal, for one that lies on its faces."""
        if goal is self:
            return start
        assert self.inner and self.inner.face
        return self.inner.start_for(goal, replace(start, Y=start.Y and self.inner.face.reduce_y(start.Y)))

    def close_inner(self) -> None:
        inner = self.inner
        if inner and inner.face and not inner.is_closed:
            inner.finish()
            take_from_face(self.planner.judge, inner.face, inner.planner.judge)
            inner.is_closed = True

    def take_infeasibility(self) -> None:
        point = self.point
        if point and not point.is_closed and point.planner.judge.verdict == Status.INFEASIBLE:
            take_infeasibility(self.planner.judge, point.planner.judge)
            point.is_closed = True

    def finish(self) -> None:
        """Show the judge the best that any method has found for it."""
        judge = self.planner.judge
        if self.attempt:
            self.attempt.finish()
        if judge.verdict == Status.OPTIMAL and not judge.face_value:
            self.seek_face(after_an_attempt=True)  # A stop may have come before the search.
        if judge.best and self.inner and not (self.inner.is_closed or self.inner.planner.judge.verdict):
            # A face is known but its value is not, so nothing bounds the error of a pair found off it.
            judge.best = replace(judge.best, worst=math.inf)
        self.close_inner()
