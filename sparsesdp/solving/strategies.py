"""What a solve tries next, and why. `TABLE` has the order, with the cheap and likely strategies first."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from sparsesdp.checks.errors import NEARLY_OPTIMAL
from sparsesdp.errors import TooLargeError
from sparsesdp.model.result import Iteration
from sparsesdp.presolve.chain import DESCRIPTIONS, Step
from sparsesdp.solving.attempt import Attempt, Strategy
from sparsesdp.solving.goal import Goal
from sparsesdp.status import OTHER, Status

CLEAR_LOSS = 3.0  # A step of presolve is left out if undoing it multiplies the error by 3.
CHEAP = 6e-3  # If a step of the other form takes fewer seconds, it is tried even for the last digits.
DEAR = 100.0  # After a failure, the Y form is tried unless its steps cost this many times as much.
LEAST_STEPS = 200
FORM_NAMES = {"x": "x", "y": "Y"}


def next_method(goal: Goal, last: Attempt) -> Strategy | None:
    """It starts from the best point that the last one passed, if there is one."""
    planned = last.planned
    if len(goal.history) >= goal.last_step:
        return None
    for position in range(last.strategy.position + 1, len(planned.route)):
        start = last.handover.point
        if start and start.sizes is None:
            why = f"the {planned.route[position].kind.name} method takes over"
            return Strategy(planned, why, position, start, is_inherited=True)
        if strategy := _cold(last, position):
            return replace(strategy, start=start)
    return None


def forget_the_start(goal: Goal, last: Attempt) -> Strategy | None:
    """A warm start must not cost an answer, so after one fails the solve goes on as a cold one begins."""
    has_successor = len(last.planned.route) > 1 or last.planned.deferred
    if not last.is_warm or (last.method and last.method.opens and has_successor):
        return None
    goal.forms.clear()
    return _if_it_fits(goal, goal.planner.settings.form, None, "the warm start failed; starting afresh")


def restart_cold(goal: Goal, last: Attempt) -> Strategy | None:
    """If the last method stalls from an inherited point, or any cannot start from one, restart it cold."""
    position = last.strategy.position
    if last.strategy.is_inherited and (position == len(last.planned.route) - 1 or not last.method):
        return _cold(last, position)
    return None


def _cold(last: Attempt, position: int) -> Strategy | None:
    """What the primal-dual method has nearly solved needs more digits, and not a fresh start."""
    route = last.planned.route
    best = last.judge.best
    stalled = route[last.strategy.position].kind
    if best and best.is_nearly_optimal and stalled.carries_Y and not stalled.opens:
        return None
    return Strategy(last.planned, f"the {route[position].kind.name} method starts afresh", position)


def seek_symmetry(goal: Goal, last: Attempt) -> Strategy | None:
    """An opening's short time bounded the first search. The method that follows may pay for a longer one."""
    following = next(iter(last.planned.route[last.strategy.position + 1 :]), last.planned.deferred)
    if not (last.method and last.method.opens and following):
        return None
    smaller = goal.planner.seek_symmetry_again(following.seconds)
    return Strategy(smaller, "going on with the reduction by symmetry") if smaller else None


def deferred_presolve(goal: Goal, last: Attempt) -> Strategy | None:
    """The opening that has just failed is not tried again."""
    deferred = last.planned.deferred
    if not deferred:
        return None
    if deferred.is_form_open:
        goal.forms.clear()
    form = goal.planner.settings.form if deferred.is_form_open else last.planned.plan.form
    if not (strategy := _if_it_fits(goal, form, frozenset(), deferred.why)):
        return None
    planned = strategy.planned
    route = [method for method in planned.route if method.kind is not last.planned.route[0].kind]
    return replace(strategy, planned=planned.with_route(route)) if route else strategy


def without_a_step(goal: Goal, last: Attempt) -> Strategy | None:
    """Leave out the step of presolve whose undoing multiplies the error most."""
    blame = last.blame
    if not blame or blame.loss < CLEAR_LOSS or blame.step in goal.needed:
        return None
    if blame.error > NEARLY_OPTIMAL and next_method(goal, last):
        return None  # The method had no answer for the step to spoil, so the next method goes first.
    presolved = last.planned.presolved
    why = f"undoing {DESCRIPTIONS[blame.step]} spoiled the answer; going on without it"
    strategy = _if_it_fits(goal, presolved.form, presolved.omitted | {blame.step}, why)
    if not strategy:
        goal.needed.add(blame.step)
    return strategy


def other_form(goal: Goal, last: Attempt) -> Strategy | None:
    """The two forms have different Newton systems, and one may be well conditioned where the other is not."""
    form = last.planned.plan.form
    other = OTHER[form]
    if goal.planner.settings.form != "auto" or other in goal.forms or last.judge.has_exact_side:
        return None
    goal.forms.add(other)
    best = last.judge.best
    if other == "y" and not goal.planner.may_compare:
        return None
    if best and best.is_usable(goal.planner.settings.tol):
        affordable = CHEAP
    elif other == "y" and not goal.planner.is_model and goal.may_widen(last.step_seconds * len(goal.history)):
        return None  # More digits are the surer cure, but a model can use only an answer that floats hold.
    else:
        affordable = math.inf if other == "x" else DEAR * max(last.planned.newton_seconds, CHEAP)
    if affordable < math.inf and not goal.planner.may_cost_less(other, affordable):
        return None
    goal.last_step = _doubled(goal.history)
    why = f"the {FORM_NAMES[form]} form ended with an error of {best.worst if best else math.inf:.1e}"
    return _if_it_fits(goal, other, None, f"{why}; trying the other")


def _doubled(history: Sequence[Iteration]) -> int:
    """The last step for another form or goal. It may take as many steps as were taken before it, or 200."""
    return len(history) + max(len(history), LEAST_STEPS)


def _if_it_fits(goal: Goal, form: str, omitted: frozenset[Step] | None, why: str) -> Strategy | None:
    try:
        planned = goal.planner.plan(form, omitted)
        planned.require_fit(goal.planner.settings)
    except TooLargeError as error:
        goal.planner.judge.ledger.note(f"{why} is not possible: {error}")
        return None
    return Strategy(planned, why)


def seek_a_face(goal: Goal, last: Attempt) -> Strategy | None:
    """Where rows are forced to zero, even a pair with small errors can have a wrong value."""
    is_confirmed = last.judge.verdict and last.judge.face_value
    if is_confirmed or not goal.seek_face(after_an_attempt=True):
        return None
    assert goal.inner
    return _first(goal.inner, "the problem has no interior; solving it on its face")


def more_digits(goal: Goal, last: Attempt) -> Strategy | None:
    """The next method may resolve a small optimum further."""
    is_last_of_goal = last is goal.attempt and last.judge.lacks_digits
    strategy = (
        next_method(goal, last) if is_last_of_goal and last.method and not last.method.carries_Y else None
    )
    return strategy if strategy and Attempt(strategy, goal.planner.settings).is_wanted else None


def as_given(goal: Goal) -> Strategy | None:
    """The other side's solution could not be restored from the face, but may exist all the same."""
    goal.last_step = min(goal.last_step, _doubled(goal.history))
    why = "the solution on the face could not be restored; solving the problem as given"
    return _if_it_fits(goal, goal.planner.settings.form, frozenset({Step.FACE}), why)


def _first(goal: Goal, why: str) -> Strategy | None:
    return _if_it_fits(goal.reduced(), goal.planner.settings.form, None, why)


def check_a_ray(goal: Goal, last: Attempt) -> Strategy | None:
    """A modelling tool calls a model unbounded only if it also has a feasible point."""
    return _without_objective(goal, "found a ray") if goal.planner.is_model and not goal.face else None


def check_a_suspicion(goal: Goal, last: Attempt) -> Strategy | None:
    """The cones that only bound the objective fade slowly from a certificate, and can spoil it."""
    return (
        _without_objective(goal, "the iterates suggest infeasibility")
        if last.suspects_infeasibility
        else None
    )


def check_a_failure(goal: Goal, last: Attempt) -> Strategy | None:
    """That an opening method fails is no sign of infeasibility."""
    if (last.method and last.method.opens) or last.judge.has_exact_side:
        return None
    best = last.judge.best
    tol = goal.planner.settings.tol
    if best and (best.is_usable(tol) or best.is_feasible(tol)):
        return None
    return _without_objective(goal, "no solution was found")


def _without_objective(goal: Goal, reason: str) -> Strategy | None:
    if goal.point or not goal.planner.judge.lmi.b.any():
        return None
    planner = goal.planner.without_objective()
    goal.point = Goal(planner, goal.history, goal.may_widen, last_step=_doubled(goal.history))
    return _first(goal.point, f"{reason}; looking for a feasible point")


Rule = Callable[[Goal, Attempt], Strategy | None]

CHEAP_RULES = (forget_the_start, without_a_step, restart_cold, seek_symmetry, next_method, deferred_presolve)

# After each attempt, the first rule that offers a strategy is followed. A row gives the verdict so far,
# whether its rules look at the problem with its objective or at the one without, and those rules.
TABLE: tuple[tuple[Status | None, bool, tuple[Rule, ...]], ...] = (
    (Status.OPTIMAL, True, (seek_a_face, more_digits)),
    (None, True, (seek_a_face, check_a_suspicion)),
    (None, False, CHEAP_RULES),
    (None, True, (*CHEAP_RULES, other_form, check_a_failure)),
    (None, False, (other_form,)),
    (Status.UNBOUNDED, True, (check_a_ray,)),
    (Status.UNBOUNDED, False, (*CHEAP_RULES, other_form)),
)


def next_strategy(optimum: Goal) -> Strategy | None:
    judge = optimum.planner.judge
    point = optimum.point
    if strategy := _on_the_face(optimum) or (point and _on_the_face(point)):
        return strategy
    if point and point.attempt and (strategy := seek_a_face(point, point.attempt)):
        return strategy
    optimum.take_infeasibility()
    # One attempt off the face is enough if that misleads, or if only the multipliers are at stake.
    if (judge.is_misled or judge.is_right(judge.side)) and not judge.verdict:
        return seek_a_face(optimum, optimum.attempt) if optimum.attempt else None
    for verdict, has_objective, rules in TABLE:
        goal = optimum if has_objective else point
        if verdict != judge.verdict or not (goal and goal.latest):
            continue
        if (has_objective or not goal.planner.judge.verdict) and (goal.attempt or verdict):
            for rule in rules:
                if strategy := rule(goal, goal.latest):
                    return strategy
    return None


def _on_the_face(goal: Goal) -> Strategy | None:
    """A goal on a face goes through the whole table first. What it found then goes to the goal outside."""
    if not goal.inner or goal.inner.is_closed:
        return None
    if strategy := next_strategy(goal.inner):
        return strategy
    goal.close_inner()
    return None if goal.attempt or goal.planner.judge.verdict else as_given(goal)
