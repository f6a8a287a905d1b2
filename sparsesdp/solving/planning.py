"""Everything that is decided for a presolved problem: the Newton solver, and the methods in their order."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import TooLargeError
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.base import Cost, Method
from sparsesdp.methods.registry import METHODS
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.result import Plan
from sparsesdp.newton.choice import Choice, choose_newton, no_newton
from sparsesdp.newton.solver import NewtonSolver
from sparsesdp.presolve.chain import Presolved
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings

PROCESS_BYTES = 190e6  # Python takes this much with NumPy, SciPy and numba loaded.
BYTES_PER_NONZERO = 160  # Presolve and the kernels keep copies of the data.
PARALLEL_EFFICIENCY = 0.8
OPENING_SECONDS = 0.02  # An opening is charged this much for its setting up, and for judging its point.


@dataclass(frozen=True)
class PlannedMethod:
    """A method with its predicted cost on one core."""

    kind: type[Method]
    cost: Cost
    newton_seconds: float = 0.0  # of a step

    @property
    def step_seconds(self) -> float:
        return self.cost.step_seconds + self.newton_seconds

    @property
    def seconds(self) -> float:
        return self.cost.steps * self.step_seconds


class Deferred(NamedTuple):
    """The plan with all steps of presolve, some of which an opening is better off without."""

    seconds: float  # predicted for its whole solve
    why: str  # a note for the user
    is_form_open: bool = False  # whether that plan may be in another form


@dataclass(frozen=True)
class Planned:
    plan: Plan
    judge: Judge  # of the problem with its objective, or of the one without
    presolved: Presolved
    available_bytes: int
    newton: NewtonSolver | None = None  # None when presolve leaves nothing to solve
    route: tuple[PlannedMethod, ...] = ()
    too_large: tuple[str, ...] = ()  # the methods that would be on the route if they fitted
    deferred: Deferred | None = None  # what follows if the route is one opening, which fails

    @property
    def fits(self) -> bool:
        return self.plan.memory_bytes <= self.available_bytes

    @property
    def leading(self) -> PlannedMethod:
        """The first interior-point method if there is one, since an opening may well fail."""
        return next((method for method in self.route if not method.kind.opens), self.route[0])

    @property
    def seconds(self) -> float:
        """Predicted for the whole solve by the leading method; infinite if that does not fit."""
        return math.inf if not self.fits else self.leading.seconds if self.route else 0.0

    @property
    def least_seconds(self) -> float:
        """The same if an opening succeeds."""
        return (
            min(self.seconds, *(method.seconds for method in self.route))
            if self.fits and self.route
            else self.seconds
        )

    @property
    def newton_seconds(self) -> float:
        """The same for one step's work on Δ, or for all of a step that has no Δ."""
        if self.fits and self.route:
            return self.leading.newton_seconds or self.leading.step_seconds
        return self.seconds

    def with_route(self, route: list[PlannedMethod]) -> Planned:
        plan = replace(self.plan, route=tuple(method.kind.name for method in route))
        return replace(self, plan=plan, route=tuple(route))

    def compact_first(self, settings: Settings) -> Planned:
        """In a sweep of tiny models Python's overhead is most of the time, and a compact step has least."""
        if not self.newton:
            return self
        cone = self.newton.cone
        return self.with_route(sorted(self.route, key=lambda it: not it.kind.is_compact(cone, settings)))

    def opening_alone(self, opening: PlannedMethod, deferred: Deferred | None) -> Planned:
        plan = replace(self.plan, newton="none", formulas={})
        return replace(self, plan=plan, too_large=(), deferred=deferred).with_route([opening])

    def require_fit(self, settings: Settings) -> None:
        if not self.fits:
            needed = self.plan.memory_bytes
            advice = "; newton cg would need less" if settings.newton == "direct" else ""
            if has_delta(settings):
                advice += "; method low-rank needs least, where Y has a low rank"
            raise TooLargeError(
                f"this solve needs about {needed:,} bytes; {self.available_bytes:,} are available{advice}"
            )


def has_delta(settings: Settings) -> bool:
    """Whether any method that may run has a Newton system."""
    return not all(METHODS[name].opens for name in settings.methods)


def make_plan(judge: Judge, presolved: Presolved, settings: Settings, ranks: Ranks) -> Planned:
    """A plan is made even if it does not fit."""
    reduced = presolved.lmi
    memory = int(settings.memory_limit or ranks.resources[1])
    held = PROCESS_BYTES + BYTES_PER_NONZERO * sum(lmi.A.nnz + len(lmi.c) for lmi in (judge.lmi, reduced)) / 2
    plan = no_plan(reduced, settings, ranks)
    plan = replace(plan, presolve=presolved.summaries, form=presolved.form, memory_bytes=int(held))
    if not reduced.m:
        return Planned(plan, judge, presolved, memory)

    with judge.ledger.timing("plan"):
        cone = Cone(reduced, choose_backend(settings.backend), judge.ledger)
        route, choice = _route(cone, settings, memory - held, ranks)
    first = route[0]
    plan = replace(
        plan,
        blocks=cone.kinds(),
        formulas=choice.formulas,
        newton=choice.name,
        memory_bytes=int(held + (0 if first.kind.opens else choice.bytes) + first.cost.bytes),
        iteration_seconds=float(first.step_seconds / (1 + PARALLEL_EFFICIENCY * (plan.threads - 1))),
    )
    taken = {method.kind.name for method in route}
    too_large = tuple(name for name in settings.methods if name not in taken and not METHODS[name].opens)
    return Planned(plan, judge, presolved, memory, choice.newton, too_large=too_large).with_route(route)


def _route(cone: Cone, settings: Settings, memory: float, ranks: Ranks) -> tuple[list[PlannedMethod], Choice]:
    """If nothing fits in the memory, it is the leanest, for the caller to refuse."""
    kinds = [METHODS[name] for name in settings.methods]
    if not has_delta(settings):
        return [PlannedMethod(kind, kind.cost(cone)) for kind in kinds], no_newton(cone)
    costs = {kind: kind.cost(cone) for kind in kinds if not kind.opens}
    leanest = min(cost.bytes for cost in costs.values())
    choice = choose_newton(cone, settings, cone.backend, memory - leanest, ranks)
    room = max(memory - choice.bytes, leanest)
    route = [
        PlannedMethod(kind, cost, choice.newton.seconds) for kind, cost in costs.items() if cost.bytes <= room
    ]
    if not settings.barrier_first:
        route.sort(key=lambda method: method.seconds)
    if leanest + choice.bytes <= memory:
        return [*_openings(cone, settings, memory, route[0].seconds), *route], choice
    alone = _openings(cone, settings, memory, math.inf)
    return (alone, no_newton(cone)) if alone else (route, choice)


def opening_allowance(kind: type[Method], settings: Settings, rival_seconds: float) -> float:
    """An opening is worth trying if it is predicted to take no more seconds than this."""
    # Whoever says how Δ is to be solved, or gives the barrier a start, means to use it.
    wants_delta = settings.barrier_first or settings.newton != "auto" or settings.preconditioner != "auto"
    return 0.0 if wants_delta else kind.budget * rival_seconds - OPENING_SECONDS


def _openings(cone: Cone, settings: Settings, memory: float, rival_seconds: float) -> list[PlannedMethod]:
    """Those that are worth trying, the cheapest first."""
    kinds = [METHODS[name] for name in settings.methods if METHODS[name].opens and not cone.lmi.subspace]
    most = {kind: opening_allowance(kind, settings, rival_seconds) for kind in kinds}
    suited = [PlannedMethod(kind, kind.cost(cone)) for kind in kinds if most[kind] > 0 and kind.suits(cone)]
    suited.sort(key=lambda method: method.seconds)
    return [
        method for method in suited if method.seconds <= most[method.kind] and method.cost.bytes <= memory
    ]


def no_plan(lmi: Lmi, settings: Settings, ranks: Ranks) -> Plan:
    """What is known before anything is decided."""
    return Plan(
        m=lmi.m,
        n=lmi.n,
        presolve=(),
        blocks={},
        formulas={},
        newton="none",
        backend=choose_backend(settings.backend).name,
        threads=int(settings.threads or ranks.resources[0]),
        ranks=ranks.size,
        memory_bytes=0,
        iteration_seconds=0.0,
    )
