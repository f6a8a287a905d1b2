"""Measure the opening methods, as whole processes.

targets   large max-cut, completion and theta problems, beside the barrier or SCS
scaling   time and memory against n on max-cut, for each method and peer as far as it reaches
openings  what an opening method that fails costs, on every file of the folders where one is tried
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bench.folders import cases_in
from bench.options import parser_for, store_for
from bench.ours import OPENINGS, run_whole
from bench.plots import COLOURS, panels
from bench.processes import scratch
from bench.programs import PEERS, peers_on
from bench.runs import BARRIER, OURS, Run
from bench.scs import run_scs
from bench.tables import counted_seconds, megabytes, number, outcome, publish, seconds, table
from sparsesdp import Problem, families, read_sdpa, solve, write_sdpa
from sparsesdp.settings import CHOICES

ORDERS = (250, 500, 1_000, 2_000, 4_000, 8_000, 16_000, 32_000, 100_000)
SCALING_TOL = 1e-6
STYLES = dict(zip(CHOICES["method"][1:], ("s--", "v:", "o-", "x-."), strict=True))


class Target(NamedTuple):
    name: str
    tol: float
    rival: str = ""
    make: Callable[[], Problem] | None = None  # else it is a file


TARGETS = (
    Target("maxG55", 1e-7, BARRIER),
    Target("maxG60", 1e-7, BARRIER),
    Target("ice_2.0", 1e-6, BARRIER),
    Target("G67mc", 1e-6),
    Target("G81mc", 1e-6),
    Target("max_cut(100_000, 250_000)", 1e-5, make=partial(families.max_cut, 100_000, 250_000)),
    Target("max_cut(1_000_000, 2_500_000)", 1e-4, make=partial(families.max_cut, 1_000_000, 2_500_000)),
    Target("completion(5_000, 5, 300_000)", 1e-6, make=partial(families.completion, 5_000, 5, 300_000)),
    Target("theta(300, 13_000)", 1e-7, "SCS", partial(families.theta, 300, 13_000)),
    Target("theta123", 1e-7, "SCS"),
    Target("theta(800, 120_000)", 1e-7, "SCS", partial(families.theta, 800, 120_000)),
    Target("theta12", 1e-6),
    Target("1et.1024", 1e-6),
)


def targets(arguments: Namespace) -> list[str]:
    store = store_for(arguments, "large-targets")
    rows = []
    files = {case.name: case.path for folder in arguments.folders for case in cases_in(folder)}
    for name, tol, rival, make in TARGETS:
        if name in arguments.skip or not (make or name in files):
            continue
        with scratch() as folder:
            path = files.get(name, folder / "problem.dat-s")
            if make:
                write_sdpa(make(), path)
            run = store.obtain(name, OURS, partial(run_whole, path, {"tol": tol}), arguments.cap)
            row = {"problem": name, "tol": f"{tol:g}", "finished by": run.details.get("finished_by")}
            rows.append(row | outcome(run) | {"MB": megabytes(run)})
            if rival:
                barrier = partial(run_whole, path, {"tol": tol, "method": "barrier"})
                measure = barrier if rival == BARRIER else partial(run_scs, read_sdpa(path), tol)
                other = store.obtain(name, rival, measure, arguments.cap)
                rows[-1] |= {
                    "beside": f"{rival} {seconds(other)}",
                    "ratio": f"{run.seconds / other.seconds:.2f}",
                }
    return [table(rows)]


def _run_max_cut(solver: str, n: int, cap: float) -> Run:
    with scratch() as folder:
        write_sdpa(families.max_cut(n, 5 * n // 2), path := folder / "max-cut.dat-s")
        if solver in STYLES:
            return run_whole(path, {"tol": SCALING_TOL, "method": solver}, cap)
        with peers_on(path) as run:
            return run(solver, cap)


def scaling(arguments: Namespace) -> list[str]:
    store = store_for(arguments, "large-scaling")
    rows = {n: {"n": n} for n in ORDERS}
    with panels(arguments.out / "max-cut.png", 2) as (time, memory):
        for solver in (*STYLES, *PEERS):
            runs = {}
            label = f"{OURS} {solver}" if solver in STYLES else solver
            for n in ORDERS:
                run = store.obtain(f"n = {n}", label, partial(_run_max_cut, solver, n), arguments.cap)
                rows[n][solver] = counted_seconds(run)
                if not run.counts:
                    break
                runs[n] = run
            style = STYLES.get(solver, "o-")
            colour = COLOURS.get(solver, COLOURS[OURS])
            time.loglog(
                list(runs), [run.seconds for run in runs.values()], style, ms=4, color=colour, label=label
            )
            memory.loglog(
                list(runs), [run.peak_bytes / 1e6 for run in runs.values()], style, ms=4, color=colour
            )
        time.set(xlabel="n", ylabel="seconds")
        memory.set(xlabel="n", ylabel="peak memory, MB")
    return [table(list(rows.values()))]


def openings(arguments: Namespace) -> list[str]:
    store = store_for(arguments, "large-openings")
    rows = []
    for case in (case for folder in arguments.folders for case in cases_in(folder)):
        route = solve(read_sdpa(case.path), max_iterations=0).plan.route
        if case.name in arguments.skip or OPENINGS.isdisjoint(route):
            continue
        run = store.obtain(case.name, OURS, partial(run_whole, case.path, {}), arguments.cap)
        lost = run.details.get("failed_opening")
        row = {"problem": case.name, "opens with": route[0], "finished by": run.details.get("finished_by")}
        rows.append(row | outcome(run) | {"lost": number(lost and lost / (run.seconds - lost), ".0%")})
    return [table(rows)]


def main() -> None:
    parts = {part.__name__: part for part in (targets, scaling, openings)}
    parser = parser_for(__doc__, cap=1200)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folders", nargs="*", type=Path, help="for targets and openings")
    parser.add_argument("--skip", nargs="+", default=(), metavar="NAME")
    arguments = parser.parse_args()
    publish(arguments.out / f"large-{arguments.part}.md", *parts[arguments.part](arguments))


if __name__ == "__main__":
    main()
