"""Everything that is decided before the first iteration: presolve, the Newton solver, and the route."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import TooLargeError
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.registry import METHODS
from sparsesdp.model.arrows import find_arrows
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.result import Plan
from sparsesdp.newton.choice import choose_newton, no_newton
from sparsesdp.newton.ladder import Ladder
from sparsesdp.presolve.pipeline import CHORDAL, FACE, Presolved
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import OPENINGS, Settings
from sparsesdp.solving.route import Leg

PROCESS_BYTES = 190e6  # Python with NumPy, SciPy and numba loaded
BYTES_PER_NONZERO = 160  # of the data: the copies that presolve and the kernels keep
PARALLEL_EFFICIENCY = 0.8
OPENING_SHARE = 0.4  # of an interior-point method's predicted time: the most at which an opening is tried
SLOW_CLIQUES, SURE_WIN = 30.0, 0.1  # predicted seconds, and the share of them that an opening must promise
OPENING_SECONDS = 0.05  # what trying one costs in any case


@dataclass(frozen=True)
class Planned:
    plan: Plan
    presolved: Presolved
    newton: Ladder | None  # None when presolve leaves nothing to solve
    available_bytes: int
    legs: tuple[Leg, ...] = ()
    too_large: tuple[str, ...] = ()  # the methods that would be on the route if they fitted

    @property
    def seconds(self) -> float:
        """Predicted for the whole solve by the leading method; infinite if that does not fit."""
        return math.inf if not self.fits else self.leading.seconds if self.legs else 0.0

    @property
    def leading(self) -> Leg:
        """The first interior-point method if there is one, since an opening may well fail."""
        return next((leg for leg in self.legs if leg.name not in OPENINGS), self.legs[0])

    @property
    def newton_seconds(self) -> float:
        """The same for one step's work on Δ, or for all of a step that has no Δ."""
        if self.fits and self.legs:
            return self.leading.newton_seconds or self.leading.step_seconds
        return 0.0 if self.fits else math.inf

    @property
    def fits(self) -> bool:
        return self.plan.memory_bytes <= self.available_bytes

    def require_fit(self, settings: Settings) -> None:
        if not self.fits:
            needed, available = self.plan.memory_bytes, self.available_bytes
            advice = "; newton cg would need less" if settings.newton == "direct" else ""
            if settings.method not in OPENINGS:
                advice += "; method low-rank needs least, where Y has a low rank"
            raise TooLargeError(
                f"this solve needs about {needed:,} bytes; {available:,} are available{advice}"
            )


def make_plan(
    judge: Judge, settings: Settings, ranks: Ranks, omitted: Collection[str] | None = None
) -> Planned:
    """Without the `omitted` steps of presolve, if those are given. A plan is made even if it does not fit."""
    planned = _plan(judge, settings, ranks, omitted or ())
    if (
        omitted is None
        and settings.chordal == "auto"
        and planned.seconds > SLOW_CLIQUES
        and planned.presolved.took(CHORDAL)
    ):
        # Conversion is chosen for beating a dense W, and an opening method may beat both.
        whole = _plan(judge, settings, ranks, (CHORDAL,))
        if whole.legs[0].name in OPENINGS and whole.legs[0].seconds < SURE_WIN * planned.seconds:
            return whole
    if omitted is not None or not planned.legs or METHODS[planned.leading.name].needs_interior:
        return planned
    # Undoing a face can spoil an optimum, which is not worth the risk for a method that does not need it.
    is_risky = judge.lmi.b.any() and planned.presolved.shrinks_little_by(FACE)
    return _plan(judge, settings, ranks, (FACE,)) if is_risky else planned


def _plan(judge: Judge, settings: Settings, ranks: Ranks, omitted: Collection[str]) -> Planned:
    ledger, backend = judge.ledger, choose_backend(settings.backend)
    with ledger.timing("presolve"):
        presolved = Presolved(judge.examiner.noise, settings, backend, omitted)
    reduced, memory = presolved.lmi, int(settings.memory_limit or ranks.resources[1])
    held = PROCESS_BYTES + BYTES_PER_NONZERO * sum(lmi.A.nnz + len(lmi.c) for lmi in (judge.lmi, reduced)) / 2
    plan = replace(no_plan(reduced, settings, ranks), presolve=presolved.summaries, memory_bytes=int(held))
    if not reduced.m:
        return Planned(plan, presolved, None, memory)

    with ledger.timing("plan"):
        # The spectral split and the opening methods work on squares alone.
        on_squares = settings.preconditioner == "split" or settings.method in OPENINGS
        cone = Cone(reduced, backend, ledger, None if on_squares else find_arrows(reduced))
        costs = {name: METHODS[name].cost(cone) for name in settings.methods if name not in OPENINGS}
        leanest = min((cost.bytes for cost in costs.values()), default=0.0)
        choice = (
            choose_newton(cone, settings, backend, memory - held - leanest, ranks)
            if costs
            else no_newton(cone)
        )
        room = memory - held - choice.bytes
        legs = [
            Leg(name, cost, choice.ladder.seconds)
            for name, cost in costs.items()
            if cost.bytes <= max(room, leanest)
        ]
        legs = legs if settings.barrier_first else sorted(legs, key=lambda leg: leg.seconds)
        openings = _openings(cone, settings, legs[0] if legs and leanest <= room else None, memory - held)
    if openings and leanest > room:
        legs, choice = [], no_newton(cone)
    first = (legs := [*openings, *legs])[0]
    plan = replace(
        plan,
        route=(route := tuple(leg.name for leg in legs)),
        blocks=cone.kinds(),
        formulas=choice.formulas,
        newton=choice.name,
        memory_bytes=int(held + (0 if openings else choice.bytes) + first.cost.bytes),
        iteration_seconds=float(first.step_seconds / (1 + PARALLEL_EFFICIENCY * (plan.threads - 1))),
    )
    too_large = tuple(name for name in costs if name not in route)
    return Planned(plan, presolved, choice.ladder, memory, tuple(legs), too_large)


def _openings(cone: Cone, settings: Settings, sure: Leg | None, room: float) -> list[Leg]:
    """The opening methods to try, cheapest first, before an interior-point method if one fits."""
    if settings.method in OPENINGS:
        return [Leg(settings.method, METHODS[settings.method].cost(cone), 0.0)]
    # Whoever says how Δ is to be solved, or gives the barrier a start, means to use it.
    wants_delta = settings.barrier_first or settings.newton != "auto" or settings.preconditioner != "auto"
    most = OPENING_SHARE * sure.seconds - OPENING_SECONDS if sure else math.inf
    if wants_delta or most <= 0 or cone.second_order or cone.lmi.subspace:
        return []
    suited = [name for name in settings.methods if name in OPENINGS and METHODS[name].suits(cone)]
    legs = sorted((Leg(name, METHODS[name].cost(cone), 0.0) for name in suited), key=lambda leg: leg.seconds)
    return [leg for leg in legs if leg.seconds <= most and leg.cost.bytes <= room]


def no_plan(lmi: Lmi, settings: Settings, ranks: Ranks) -> Plan:
    """What is known before anything is decided."""
    return Plan(
        m=lmi.m,
        n=lmi.n,
        presolve=(),
        route=(),
        blocks={},
        formulas={},
        newton="none",
        backend=choose_backend(settings.backend).name,
        threads=int(settings.threads or ranks.resources[0]),
        ranks=ranks.size,
        memory_bytes=0,
        iteration_seconds=0.0,
    )
