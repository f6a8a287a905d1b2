"""What MPI ranks bring: a whole solve with a dense Δ on one process and on several, with one thread each."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

from bench.options import parser_for, store_for
from bench.ours import PROGRAM, flags, from_report, warm_up
from bench.processes import run_process, scratch
from bench.runs import OURS, Run
from bench.tables import megabytes, number, outcome, publish, table
from sparsesdp import families, write_sdpa

SETTINGS = {"newton": "direct", "threads": 1}
ACTIVITIES = ("assemble Δ", "factor Δ", "solve with Δ")


def run_ranks(path: Path, ranks: int, cap: float) -> Run:
    """The peak is that of the largest rank."""
    warm_up()
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    with scratch() as folder:
        command = [*PROGRAM, "solve", path, "--quiet", "--json", folder / "report.json", *flags(SETTINGS)]
        done = run_process([mpiexec, "-n", ranks, *command] if ranks > 1 else command, cap, folder)
        return from_report(json.loads((folder / "report.json").read_text()), done.seconds, done.peak_bytes)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--graph", default="200:6000", metavar="N:EDGES", help="of the theta problem")
    parser.add_argument("--ranks", nargs="+", type=int, default=(1, 2))
    arguments = parser.parse_args()
    store = store_for(arguments, "ranks")
    rows = []
    with scratch() as folder:
        write_sdpa(families.theta(*map(int, arguments.graph.split(":"))), path := folder / "theta.dat-s")
        for ranks in arguments.ranks:
            run = store.obtain(
                arguments.graph, f"{OURS} on {ranks}", partial(run_ranks, path, ranks), arguments.cap
            )
            times = {name: number(run.details["timings"][name], ".3g") for name in ACTIVITIES}
            counts = {
                "factorisations": run.details["counts"]["delta_factorisations"],
                "MB a rank": megabytes(run),
            }
            rows.append({"ranks": ranks} | outcome(run) | times | counts)
    publish(arguments.out / "ranks.md", table(rows))


if __name__ == "__main__":
    main()
