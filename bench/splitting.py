"""Problems whose m is near n²/2: ADMM beside SCS, the choice that `auto` makes, and the growth with n.

    scs [FILES]   our default solve, and SCS at the loosest of its tolerances that reaches the same error
    auto          `auto` beside the methods named, on small and middling sizes
    growth        clustering, up to n = 1,000, each as a process of its own

All run at tol = 1e-6, on one thread, and without the time that CVXPY takes to compile a model.
"""

import json
import sys
import time
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from bench.folders import name_of
from bench.options import ROOT, parser_for, store_for
from bench.processes import run_process
from bench.runs import OURS, Run
from bench.scs import run_scs, run_scs_on_model
from bench.splitting_models import MODELS
from bench.tables import megabytes, publish, seconds, table
from sparsesdp import Problem, Result, read_problem, solve
from sparsesdp.interfaces.cvxpy import SparseSDP

SETTINGS: dict[str, Any] = {"tol": 1e-6, "threads": 1}
# The models of `auto`, at sizes on both sides of the one where ADMM overtakes the interior-point methods.
SIZES = {"binary_code": (16, 32, 64), "ppt_state": (12, 24, 36), "assignment": (4, 5, 7)}
USUAL_SIZES = (15, 30, 45, 60)
ONE_CLUSTERING = """
import dataclasses, json
from bench.splitting import MODELS, run_ours
print(json.dumps(dataclasses.asdict(run_ours(MODELS["clustering"]({n}), {cap}))))
"""


def run_ours(source: Any, cap: float, **settings: Any) -> Run:
    """Of a `Problem` or a CVXPY model."""
    options = SETTINGS | settings | {"time_limit": cap}
    if isinstance(source, Problem):
        start = time.process_time()
        result: Result = solve(source, **options)
    else:
        data = source.get_problem_data(SparseSDP())[0]
        start = time.process_time()
        result = (
            SparseSDP().solve_via_data(data, False, False, options).stats["solver_specific_stats"]["result"]
        )
    return Run(
        status=result.status,
        seconds=time.process_time() - start,
        capped=result.status == "time_limit",
        dimacs=list(result.dimacs),
        details={"finished_by": result.finished_by, "splittings": result.counts.get("admm_iterations")},
    )


def beside_scs(arguments: Namespace) -> None:
    store = store_for(arguments, "splitting")
    sources = {name: model() for name, model in MODELS.items()}
    sources |= {name_of(path): read_problem(path) for path in arguments.files}
    rows = []
    ratios = []
    for name, source in sources.items():
        ours = store.obtain(name, OURS, partial(run_ours, source), arguments.cap)
        run_peer = run_scs if isinstance(source, Problem) else run_scs_on_model
        peer = store.obtain(name, "scs", partial(run_peer, source, SETTINGS["tol"]), arguments.cap)
        ratios.append(ours.seconds / peer.seconds)
        times = {OURS: seconds(ours), "scs": seconds(peer), "ratio": f"{ratios[-1]:.2f}"}
        rows.append(
            {"model": name, "status": ours.status, **ours.details, **times, "its error": f"{peer.error:.0e}"}
        )
    publish(
        arguments.out / "splitting.md", table(rows), f"The geometric mean is {geometric_mean(ratios):.2f}."
    )


def choice(arguments: Namespace) -> None:
    """A named method is stopped once it has taken as long as `auto`, since it can then not be the better."""
    store = store_for(arguments, "splitting-auto")
    rows = []
    for name, model in MODELS.items():
        cells = []
        for size in SIZES.get(name, USUAL_SIZES):
            obtain = partial(store.obtain, f"{name} {size}")
            source = model(size)
            auto = obtain(OURS, partial(run_ours, source), arguments.cap)
            named = [
                obtain(f"{OURS} {method}", partial(run_ours, source, method=method), auto.seconds)
                for method in ("admm", "primal-dual", "barrier")
            ]
            best = min(run.seconds for run in (auto, *named) if run is auto or run.status == "optimal")
            cells.append(f"{size}: {auto.seconds / best:.1f} ({auto.details['finished_by']})")
        rows.append({"model": name, "size: auto over the best, and its method": ", ".join(cells)})
    publish(arguments.out / "splitting-auto.md", table(rows))


def run_clustering(n: int, cap: float) -> Run:
    """The peak is that of the whole process, CVXPY included."""
    done = run_process([sys.executable, "-c", ONE_CLUSTERING.format(n=n, cap=cap)], 2 * cap, ROOT)
    return replace(Run(**json.loads(done.output.splitlines()[-1])), peak_bytes=done.peak_bytes)


def growth(arguments: Namespace) -> None:
    store = store_for(arguments, "splitting-growth")
    rows = []
    for n in (100, 200, 500, 1000):
        run = store.obtain(f"clustering {n}", OURS, partial(run_clustering, n), arguments.cap)
        rows.append({"n": n, "status": run.status, **run.details, OURS: seconds(run), "MB": megabytes(run)})
    publish(arguments.out / "splitting-growth.md", table(rows))


def main() -> None:
    tasks = {"scs": beside_scs, "auto": choice, "growth": growth}
    parser = parser_for(__doc__, cap=300.0)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("files", nargs="*", type=Path)
    arguments = parser.parse_args()
    for method in ("admm", "primal-dual", "barrier"):  # These load the kernels.
        for model in (MODELS["graphical_lasso"](20), MODELS["correlation"](35), MODELS["clustering"](35)):
            run_ours(model, arguments.cap, method=method, max_iterations=2)
    tasks[arguments.task](arguments)


if __name__ == "__main__":
    main()
