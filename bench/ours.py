"""Runs sparsesdp: as a whole process, or inside this one."""

import json
import sys
import time
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

from bench.processes import run_process, scratch
from bench.runs import Run
from sparsesdp import Problem, Result, Status, families, read_sdpa, solve
from sparsesdp.formats.report import report
from sparsesdp.methods.registry import METHODS

PROGRAM = (sys.executable, "-m", "sparsesdp")
OPENINGS = frozenset(name for name, method in METHODS.items() if method.opens)
DETAILS = ("iterations", "finished_by", "counts", "timings", "serial_share", "notes", "plan", "problem")


def flags(settings: Mapping[str, Any]) -> list[str]:
    """The settings as the command line takes them."""
    return [
        f"--no-{name}" if value is False else f"--{name.replace('_', '-')}={value}"
        for name, value in settings.items()
    ]


@cache
def warm_up() -> None:
    """Load the kernels of every kind of block into this process, and into the cache that others read."""
    for problem in (families.theta(40, 200), families.max_cut(400, 800), families.cube(300, 0.5)):
        solve(problem)


def run_whole(path: Path, settings: Mapping[str, Any], cap: float, solution: Path | None = None) -> Run:
    """A run that had to compile a kernel is made again, since only a first run ever pays for that."""
    warm_up()
    with scratch() as folder:
        written = folder / "report.json"
        outputs = ["--json", written, *(["--solution", solution] if solution else [])]
        command = [*PROGRAM, "solve", path.resolve(), "--quiet", *outputs, *flags(settings)]
        done = run_process(command, cap, folder, {"NUMBA_DEBUG_CACHE": "1"})
        if "[cache] data saved" in done.output and not done.capped:
            written.unlink(missing_ok=True)
            done = run_process(command, cap, folder)
        if done.capped or not written.exists():
            said = [line for line in done.output.splitlines() if not line.startswith("[cache]")]
            status = "capped" if done.capped else " ".join([f"crashed: exit {done.exit_code}", *said[-1:]])
            return Run(status=status, seconds=done.seconds, capped=done.capped, peak_bytes=done.peak_bytes)
        return from_report(json.loads(written.read_text()), done.seconds, done.peak_bytes)


def run_warm(
    source: Path | Problem,
    settings: Mapping[str, Any],
    cap: float,
    inspect: Callable[[Result], dict[str, Any]] | None = None,
) -> Run:
    """The time includes reading a file, but no compiling. What `inspect` finds joins the details."""

    def read_and_solve() -> Result:
        return solve(read_sdpa(source) if isinstance(source, Path) else source, time_limit=cap, **settings)

    warm_up()
    start = time.perf_counter()
    try:
        with event.install_recorder("numba:compile") as compiled:
            result = read_and_solve()
        if compiled.buffer:
            start = time.perf_counter()
            result = read_and_solve()
    except Exception as error:  # a crash is a finding, and must not cost the other problems their rows
        return Run(status=f"crashed: {error!r}", seconds=time.perf_counter() - start)
    seconds = time.perf_counter() - start
    run = from_report(report(result), seconds, None)
    run.details.update(inspect(result) if inspect else {})
    return run


def from_report(found: dict[str, Any], seconds: float, peak_bytes: int | None) -> Run:
    methods = dict.fromkeys(iteration["newton"] for iteration in found["history"])
    return Run(
        status=found["status"],
        seconds=seconds,
        capped=found["status"] == Status.TIME_LIMIT,
        peak_bytes=peak_bytes,
        objective=found["objective"],
        dimacs=found["dimacs"],
        details={name: found[name] for name in DETAILS} | {"newton": ", ".join(methods)} | _opening(found),
    )


def _opening(found: dict[str, Any]) -> dict[str, float]:
    """The seconds lost to an opening method that failed: from the plan to the next method's first step."""
    ends = [step["seconds"] for step in found["history"] if step["phase"] not in OPENINGS]
    if not 1 < len(ends) < len(found["history"]):
        return {}
    before = sum(found["timings"].get(activity, 0.0) for activity in ("presolve", "plan"))
    return {"failed_opening": ends[0] - (ends[1] - ends[0]) - before}
