"""Time `sparsesdp batch --jobs 1` beside a shell loop over CSDP, on the files that CSDP solves in a second.

Both get one thread, and both times include start-up. The target is a ratio of 1 or less.
"""

import json
import shutil
from argparse import ArgumentParser
from collections import Counter
from pathlib import Path

from bench.folders import Case, cases_in
from bench.options import ROOT
from bench.ours import PROGRAM
from bench.processes import Finished, run_process, scratch
from bench.tables import listing, publish, table

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
LIGHT_SECONDS = 1.0
# CSDP exits with these for success, for each kind of infeasibility, and for partial success.
CSDP_SOLVED = (0, 1, 2, 3)
LOOP = 'for file; do csdp "$file"; done'


def is_light(case: Case) -> bool:
    with scratch() as folder:
        done = run_process(["csdp", case.path], LIGHT_SECONDS, folder, ONE_THREAD)
    return done.exit_code in CSDP_SOLVED


def run_loop(files: list[Path], cap: float) -> Finished:
    with scratch() as folder:
        return run_process(["sh", "-c", LOOP, "sh", *files], cap, folder, ONE_THREAD)


def run_batch(files: list[Path], cap: float) -> tuple[Finished, list[dict]]:
    with scratch() as folder:
        done = run_process([*PROGRAM, "batch", *files, "--jobs=1", "--out=out"], cap, folder, ONE_THREAD)
        if done.capped or not (results := folder / "out" / "results.jsonl").exists():
            raise SystemExit(f"the batch did not end:\n{done.output}")
        return done, [json.loads(line) for line in results.read_text().splitlines()]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="SDPLIB, as plain .dat-s files")
    parser.add_argument("--out", type=Path, default=ROOT / "bench" / "out", help="for the table")
    parser.add_argument("--repeat", type=int, default=3, metavar="N", help="keep the least time of N runs")
    parser.add_argument("--cap", type=float, default=600.0, metavar="S", help="seconds a run")
    arguments = parser.parse_args()
    if not shutil.which("csdp"):
        raise SystemExit("csdp is not installed; on Debian: apt-get install coinor-csdp")
    if not (light := list(filter(is_light, cases_in(arguments.folder)))):
        raise SystemExit(f"CSDP solves no file of {arguments.folder} within {LIGHT_SECONDS:g} s")
    files = [case.path for case in light]
    # The two take turns, so that a busy spell of the machine slows both.
    turns = [
        (run_loop(files, arguments.cap), run_batch(files, arguments.cap)) for _ in range(arguments.repeat)
    ]
    loop = min(done.seconds for done, _ in turns)
    batch, rows = min((ours for _, ours in turns), key=lambda ours: ours[0].seconds)
    solving = sum(row["seconds"] or 0 for row in rows)
    figures = {
        "files": len(files),
        "loop over CSDP": f"{loop:.2f}",
        "batch": f"{batch.seconds:.2f}",
        "in solves": f"{solving:.2f}",
        "outside them": f"{batch.seconds - solving:.2f}",
        "ratio": f"{batch.seconds / loop:.2f}",
    }
    statuses = Counter(row["status"] for row in rows)
    publish(
        arguments.out / "batch.md",
        "Times are in seconds.",
        table([figures]),
        listing("Statuses", (f"{count} {status}" for status, count in statuses.most_common())),
        listing("Files", (case.name for case in light)),
    )


if __name__ == "__main__":
    main()
