"""The log that a person reads: plain lines, flushed one by one."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration, Plan, Result
from sparsesdp.runtime.console import warn

HEADING = (
    f"{'iter':>4} {'objective':>16} {'bound':>16} {'gap':>8} {'x-res':>7} {'Y-res':>7} {'eta':>7} "
    f"{'step':>6} {'krylov':>6} {'seconds':>8}  newton"
)


def describe_problem(problem: Problem) -> str:
    sizes = problem.block_sizes
    blocks = (
        "1 block"
        if len(sizes) == 1
        else f"{len(sizes):,} blocks (largest {max(map(abs, sizes), default=0):,})"
    )
    return f"problem     m = {problem.m:,}, n = {problem.n:,}, {blocks}, {problem.lmi.A.nnz:,} nonzeros"


def describe_plan(plan: Plan) -> str:
    def listed(counts: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"

    formulas = f"; formulas: {listed(plan.formulas)}" if any(plan.formulas.values()) else ""
    ranks = f" on each of {plan.ranks} ranks" if plan.ranks > 1 else ""
    lines = [
        *(f"presolve    {summary}" for summary in plan.presolve),
        f"blocks      {listed(plan.blocks)} (m = {plan.m:,}, n = {plan.n:,})",
        f"route       {', then '.join(plan.route) or 'none'}",
        f"newton      {plan.newton}{formulas}",
        f"machine     back end {plan.backend}, {plan.threads} thread{'s' * (plan.threads > 1)}{ranks}",
        f"predicted   {plan.memory_bytes / 1e6:,.0f} MB, {plan.iteration_seconds:.2g} s an iteration",
    ]
    return "\n".join(lines)


class Log:
    def __init__(self, verbose: int) -> None:
        self._verbose = verbose
        self._phase = ""

    def line(self, text: str) -> None:
        if self._verbose:
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            try:
                print(text.encode(encoding, "replace").decode(encoding), flush=True)
            except BrokenPipeError:  # the reader has left, but the solve's files are still wanted
                self._verbose = 0
            except OSError as error:  # the same holds if the log's disk is full
                self._verbose = 0
                with suppress(OSError):
                    warn(f"the log cannot be written, and the solve goes on without it: {error.strerror}")

    def describe(self, describe: Callable[[Any], str], subject: Any) -> None:
        """The text is made only if it is wanted, since a small solve would notice its cost."""
        if self._verbose:
            self.line(describe(subject))

    def note(self, text: str) -> None:
        self.line(f"note        {text}")

    def iteration(self, record: Iteration) -> None:
        def cell(value: float | None, width: int, digits: int) -> str:
            return f"{'-':>{width}}" if value is None else f"{value:{width}.{digits}e}"

        if not self._verbose:
            return
        if record.phase != self._phase:
            self._phase = record.phase
            self.line(f"\n{record.phase}\n{HEADING}")
        self.line(
            f"{record.number:4} {cell(record.objective, 16, 8)} {cell(record.bound, 16, 8)} "
            f"{cell(record.gap, 8, 1)} {cell(record.x_residual, 7, 1)} {cell(record.y_residual, 7, 1)} "
            f"{cell(record.eta, 7, 1)} {record.step:6.3f} {record.krylov:6} {record.seconds:8.2f}  "
            f"{record.newton}"
        )

    def result(self, result: Result) -> None:
        if self._verbose > 1:
            self.line("\nwhere the time went")
            for activity, seconds in sorted(result.timings.items(), key=lambda item: -item[1]):
                self.line(f"{seconds:9.3f} s {seconds / result.seconds:5.0%}  {activity}")
            self.line(
                ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.counts.items())
            )
            self.line(f"{result.serial_share:.0%} of the work is serial")
        self.describe("\n{!r}".format, result)
