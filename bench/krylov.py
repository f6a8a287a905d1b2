"""Measure the iterative Newton solves, at a tolerance of 1e-6.

targets          whole processes on large random theta problems, with a judge and peers if asked for
crossover        direct, cg and auto on theta problems of one order and growing m, in a warm process
preconditioners  the direct path and cg with each preconditioner on the files named, in a warm process
"""

from argparse import Namespace
from functools import partial
from itertools import product
from pathlib import Path

from bench.folders import Case, name_of
from bench.judging import add_judge_option, ask_judge
from bench.options import parser_for, store_for
from bench.ours import run_warm, run_whole
from bench.peer_report import KEY, times_row
from bench.plots import panels
from bench.processes import scratch
from bench.race import add_race_options, run_peers
from bench.runs import OURS, Run
from bench.tables import deviation, megabytes, number, outcome, publish, table
from sparsesdp import families, write_sdpa
from sparsesdp.settings import CHOICES

SETTINGS = {"tol": 1e-6}
GRAPHS = ("300:13000", "500:37000", "800:120000")
CROSSOVER_EDGES = (500, 1_000, 2_000, 4_000, 6_000, 8_000, 12_000)


def krylov_outcome(run: Run) -> dict[str, object]:
    return outcome(run) | {
        "Krylov iterations": run.details.get("counts", {}).get("krylov_iterations"),
        "Newton solves": run.details.get("newton"),
    }


def run_judged(path: Path, judge: Path | None, cap: float) -> Run:
    """With a judge, the time includes writing the solution."""
    with scratch() as folder:
        solution = folder / "solution"
        run = run_whole(path, SETTINGS | {"method": "barrier"}, cap, solution if judge else None)
        if judge and solution.exists():
            run.details["judge"] = ask_judge(judge, path, solution)
        return run


def targets(arguments: Namespace) -> list[str]:
    store = store_for(arguments, "krylov-targets")
    rows = []
    races = []
    for graph, seed in product(arguments.graphs, arguments.seeds):
        n, edges = map(int, graph.split(":"))
        with scratch() as folder:
            case = Case(f"n = {n}, {edges:,} edges, seed {seed}", folder / "theta.dat-s", {})
            write_sdpa(families.theta(n, edges, seed=seed), case.path)
            measure = partial(run_judged, case.path, arguments.judge)
            run = store.obtain(case.name, OURS, measure, arguments.cap, "judged" if arguments.judge else "")
            run_peers(case, run, store, arguments)
        verdict = {"MB": megabytes(run), "judge": run.details.get("judge")}
        rows.append({"theta": case.name} | krylov_outcome(run) | verdict)
        if len(runs := store.by_problem()[case.name]) > 1:
            races.append({"theta": case.name} | times_row(runs))
    return [table(rows), table(races), KEY if races else ""]


def crossover(arguments: Namespace) -> list[str]:
    store = store_for(arguments, "krylov-crossover")
    n = arguments.order
    runs: dict[tuple[int, str], Run] = {}
    for edges, newton in product(sorted(arguments.edges), CHOICES["newton"]):
        measure = partial(
            run_warm, families.theta(n, edges), SETTINGS | {"method": "barrier", "newton": newton}
        )
        runs[edges + 1, newton] = store.obtain(
            f"n = {n}, {edges} edges", f"{OURS} {newton}", measure, arguments.cap
        )
    with panels(arguments.out / "krylov-crossover.png") as (panel,):
        for newton, style in (("direct", "o-"), ("cg", "s-"), ("auto", "kx:")):
            seconds = {m: run.seconds for (m, kind), run in runs.items() if kind == newton and run.counts}
            panel.loglog(list(seconds), list(seconds.values()), style, label=newton)
        panel.set_xticks(sorted({m for m, _ in runs}))
        panel.set_xticks([], minor=True)
        panel.xaxis.set_major_formatter("{x:.0f}")
        panel.set(xlabel=f"m, on theta problems with n = {n}", ylabel="seconds, of the runs that reach 1e-6")
    return [table([{"m": m, "newton": newton} | krylov_outcome(run) for (m, newton), run in runs.items()])]


def preconditioners(arguments: Namespace) -> list[str]:
    store = store_for(arguments, "krylov-preconditioners")
    rows = []
    variants = {"direct": {"newton": "direct"}} | {
        f"cg, {choice}": {"newton": "cg", "preconditioner": choice} for choice in CHOICES["preconditioner"]
    }
    for path in arguments.files:
        name = name_of(path)
        runs = {}
        for variant, settings in variants.items():
            measure = partial(run_warm, path, SETTINGS | settings)
            runs[variant] = run = store.obtain(name, f"{OURS} {variant}", measure, arguments.cap)
            off = {"off the direct answer": number(deviation(run.objective, runs["direct"].objective), ".1e")}
            rows.append({"problem": name, "path": variant} | krylov_outcome(run) | off)
    return [table(rows)]


def main() -> None:
    parts = {part.__name__: part for part in (targets, crossover, preconditioners)}
    parser = parser_for(__doc__, cap=1200)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*", type=Path, help="for preconditioners")
    parser.add_argument("--graphs", nargs="+", default=GRAPHS, metavar="N:EDGES", help="for targets")
    parser.add_argument("--seeds", nargs="+", type=int, default=(0, 1, 2), help="for targets")
    add_judge_option(parser)
    add_race_options(parser, [])
    parser.add_argument("--order", type=int, default=200, metavar="N", help="for crossover")
    parser.add_argument("--edges", nargs="+", type=int, default=CROSSOVER_EDGES, help="for crossover")
    arguments = parser.parse_args()
    if bool(arguments.files) != (arguments.part == "preconditioners"):
        parser.error("preconditioners needs files, and the other parts take none")
    publish(arguments.out / f"krylov-{arguments.part}.md", *parts[arguments.part](arguments))


if __name__ == "__main__":
    main()
