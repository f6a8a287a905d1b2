"""One solver's run on one problem, and the files of runs that let every benchmark resume."""

import json
import math
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

OURS = "sparsesdp"
BARRIER = "sparsesdp barrier"
# A run counts if its worst DIMACS error is within these.
OUR_ACCURACY = 1e-6
PEER_ACCURACY = 1e-4


@dataclass(frozen=True, kw_only=True)
class Run:
    problem: str = ""
    solver: str = ""  # a variant of ours is OURS, a space and its name
    options: str = ""
    status: str
    seconds: float
    capped: bool = False  # then the solver needs more than `seconds`
    peak_bytes: int | None = None
    objective: float | None = None
    dimacs: list[float | None] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ours(self) -> bool:
        return self.solver.startswith(OURS)

    @property
    def error(self) -> float:
        """The worst DIMACS error; infinite unless all six are known."""
        known = [abs(error) for error in self.dimacs if error is not None and math.isfinite(error)]
        return max(known) if len(known) == 6 else math.inf

    @property
    def counts(self) -> bool:
        return not self.capped and self.error <= (OUR_ACCURACY if self.is_ours else PEER_ACCURACY)


class Store:
    """JSON lines, in which the last run of a solver on a problem stands."""

    def __init__(self, path: Path, redo: str | None = None, repeat: int = 1) -> None:
        self._path = path
        self._redo = redo
        self._repeat = repeat
        lines = path.read_text().splitlines() if path.exists() else []
        stored = (Run(**json.loads(line)) for line in lines)
        self._runs = {(run.problem, run.solver): run for run in stored}

    def by_problem(self) -> dict[str, dict[str, Run]]:
        problems: dict[str, dict[str, Run]] = {}
        for (problem, solver), run in self._runs.items():
            problems.setdefault(problem, {})[solver] = run
        return problems

    def obtain(
        self, problem: str, solver: str, measure: Callable[[float], Run], cap: float, options: str = ""
    ) -> Run:
        """The stored run if it still serves, and else the fastest of new calls of `measure(cap)`."""
        stored = self._runs.get((problem, solver))
        if stored and self._serves(stored, options, cap):
            return stored
        tries = [measure(cap)]
        while len(tries) < self._repeat and not tries[-1].capped:
            tries.append(measure(cap))
        run = replace(
            min(tries, key=lambda run: run.seconds), problem=problem, solver=solver, options=options
        )
        self._runs[problem, solver] = run
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a") as file:
            file.write(json.dumps(asdict(run)) + "\n")
        print(f"{problem:<32} {solver:<36} {run.seconds:8.2f} s  {run.status}", file=sys.stderr, flush=True)
        return run

    def _serves(self, run: Run, options: str, cap: float) -> bool:
        if run.options != options or self._redo == "all":
            return False
        if self._redo == "ours":
            return not run.is_ours
        return not (run.capped and run.seconds < cap)
