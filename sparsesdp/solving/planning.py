"""Everything that is decided before the first iteration."""

from collections.abc import Collection
from dataclasses import dataclass

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import TooLargeError
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.base import Tools
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.result import Plan
from sparsesdp.newton.choice import choose_newton
from sparsesdp.presolve.pipeline import Presolved
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings

PROCESS_BYTES = 190e6  # Python with NumPy, SciPy and numba loaded
BYTES_PER_NONZERO = 160  # of the data: the copies that presolve and the kernels keep
PARALLEL_EFFICIENCY = 0.8
FINISH_MATRICES = 11  # full matrices that the primal-dual finish holds at its peak


@dataclass(frozen=True)
class Planned:
    plan: Plan
    presolved: Presolved
    judge: Judge
    tools: Tools | None  # None when presolve leaves nothing to solve


def make_plan(
    judge: Judge,
    settings: Settings,
    ranks: Ranks | None = None,
    omitted: Collection[str] = (),
    refuse: bool = True,
) -> Planned:
    """With `refuse`, a problem that is predicted not to fit raises TooLargeError."""
    lmi, ledger, ranks = judge.lmi, judge.ledger, ranks or Ranks()
    backend, (threads, memory) = choose_backend(settings.backend), ranks.resources
    threads, memory = int(settings.threads or threads), settings.memory_limit or memory
    with ledger.timing("presolve"):
        presolved = Presolved(judge.examiner.noise, settings, backend, omitted)
    reduced = presolved.lmi
    held = PROCESS_BYTES + BYTES_PER_NONZERO * sum(part.A.nnz + len(part.c) for part in (lmi, reduced)) / 2
    tools, blocks, formulas, newton, seconds = None, {}, {}, "none", 0.0
    if reduced.m:
        with ledger.timing("plan"):
            cone = Cone(reduced, backend, ledger)
            held += cone.bytes
            choice = choose_newton(cone, settings, backend, memory - held, ranks)
        newton, formulas, seconds = choice.name, choice.formulas, choice.seconds + cone.step_seconds
        finish_fits = held - cone.bytes + choice.bytes + 8 * FINISH_MATRICES * cone.size <= memory
        tools, blocks = Tools(cone, choice.solver, judge, settings, finish_fits, choice.seconds), cone.kinds()
        held += choice.bytes
    if refuse and held > memory:
        advice = "; newton cg would need less" if settings.newton == "direct" else ""
        raise TooLargeError(
            f"this solve needs about {held:,.0f} bytes, but only {memory:,} are available{advice}"
        )
    plan = Plan(
        m=reduced.m,
        n=reduced.n,
        presolve=presolved.summaries,
        blocks=blocks,
        formulas=formulas,
        newton=newton,
        backend=backend.name,
        threads=threads,
        ranks=ranks.size,
        memory_bytes=int(held),
        iteration_seconds=float(seconds / (1 + PARALLEL_EFFICIENCY * (threads - 1))),
    )
    judge.follow(presolved)
    return Planned(plan, presolved, judge, tools)


def no_plan(lmi: Lmi, settings: Settings, ranks: Ranks) -> Plan:
    """For a solve that is stopped before it has one."""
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
