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
from sparsesdp.newton.choice import choose_newton
from sparsesdp.newton.ladder import Ladder
from sparsesdp.presolve.pipeline import FACE, Presolved
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings
from sparsesdp.solving.route import Leg

PROCESS_BYTES = 190e6  # Python with NumPy, SciPy and numba loaded
BYTES_PER_NONZERO = 160  # of the data: the copies that presolve and the kernels keep
PARALLEL_EFFICIENCY = 0.8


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
        """Predicted for the first method's whole solve; infinite if that does not fit."""
        return math.inf if not self.fits else self.legs[0].seconds if self.legs else 0.0

    @property
    def newton_seconds(self) -> float:
        """The same for one step's work on Δ."""
        return math.inf if not self.fits else self.newton.seconds if self.newton else 0.0

    @property
    def fits(self) -> bool:
        return self.plan.memory_bytes <= self.available_bytes

    def require_fit(self, settings: Settings) -> None:
        if not self.fits:
            needed, available = self.plan.memory_bytes, self.available_bytes
            advice = "; newton cg would need less" if settings.newton == "direct" else ""
            raise TooLargeError(
                f"this solve needs about {needed:,} bytes; {available:,} are available{advice}"
            )


def make_plan(
    judge: Judge, settings: Settings, ranks: Ranks, omitted: Collection[str] | None = None
) -> Planned:
    """Without the `omitted` steps of presolve, if those are given. A plan is made even if it does not fit."""
    planned = _plan(judge, settings, ranks, omitted or ())
    if omitted is not None or not planned.legs or METHODS[planned.legs[0].name].needs_interior:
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
        # The spectral split works on squares alone.
        cone = Cone(
            reduced, backend, ledger, None if settings.preconditioner == "split" else find_arrows(reduced)
        )
        costs = {name: cost for name in settings.methods if (cost := METHODS[name].cost(cone))}
        leanest = min(cost.bytes for cost in costs.values())
        choice = choose_newton(cone, settings, backend, memory - held - leanest, ranks)
    room = max(memory - held - choice.bytes, leanest)
    legs = [Leg(name, cost, choice.ladder.seconds) for name, cost in costs.items() if cost.bytes <= room]
    legs = legs if settings.barrier_first else sorted(legs, key=lambda leg: leg.seconds)
    plan = replace(
        plan,
        route=(route := tuple(leg.name for leg in legs)),
        blocks=cone.kinds(),
        formulas=choice.formulas,
        newton=choice.name,
        memory_bytes=int(held + choice.bytes + costs[route[0]].bytes),
        iteration_seconds=float(legs[0].step_seconds / (1 + PARALLEL_EFFICIENCY * (plan.threads - 1))),
    )
    too_large = tuple(name for name in costs if name not in route)
    return Planned(plan, presolved, choice.ladder, memory, tuple(legs), too_large)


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
