"""Time sparsesdp beside the peers on large problems of structural design, which none of them solves closely.

A peer counts with an error of 1e-3 by its own figures. One that is stopped needs at least the cap.
"""

from functools import partial
from pathlib import Path
from statistics import geometric_mean

from bench.folders import name_of
from bench.options import parser_for, store_for
from bench.ours import run_whole
from bench.programs import PEERS, peers_on
from bench.runs import BARRIER, OURS, Run
from bench.tables import publish, table

PEER_ACCURACY = 1e-3


def cell(run: Run) -> str:
    return f"> {run.seconds:.0f}" if run.capped else f"{run.seconds:.1f} ({run.error:.0e})"


def main() -> None:
    parser = parser_for(__doc__, cap=300.0)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    arguments = parser.parse_args()
    store = store_for(arguments, "structures")
    for path in arguments.files:
        obtain = partial(store.obtain, name_of(path), cap=arguments.cap)
        obtain(OURS, partial(run_whole, path, {}))
        obtain(BARRIER, partial(run_whole, path, {"method": "barrier", "tol": 1e-4}))
        with peers_on(path) as run:
            for peer in arguments.peers:
                obtain(peer, partial(run, peer))
    rows = []
    ratios = []
    for name, runs in store.by_problem().items():
        peers = [
            run for run in runs.values() if not run.is_ours and (run.capped or run.error <= PEER_ACCURACY)
        ]
        row = {"problem": name, "status": runs[OURS].status}
        row |= {solver: cell(runs[solver]) if solver in runs else None for solver in (OURS, BARRIER, *PEERS)}
        if peers:
            ratios.append(runs[OURS].seconds / min(run.seconds for run in peers))
        rows.append(row | {"ratio": f"{ratios[-1]:.2f}" if peers else None})
    mean = [f"The geometric mean of the ratios is at most {geometric_mean(ratios):.2f}."] if ratios else []
    publish(arguments.out / "structures.md", table(rows), *mean)


if __name__ == "__main__":
    main()
