"""Second opinions on a solution file."""

import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

from bench.processes import scratch
from bench.runs import OUR_ACCURACY
from sparsesdp import Result, write_solution
from sparsesdp.checks.solution_files import verify_file

PASSED = "passed"
REJECTED = "rejected"


def add_judge_option(parser: ArgumentParser) -> None:
    usage = (
        "a Python script that takes PROBLEM SOLUTION --tol T, and exits with 0 to pass it or 1 to reject it"
    )
    parser.add_argument("--judge", type=Path, metavar="SCRIPT", help=usage)


def ask_judge(script: Path, problem: Path, solution: Path) -> str:
    command = [sys.executable, "-B", *map(str, (script, problem, solution, "--tol", OUR_ACCURACY))]
    done = subprocess.run(command, capture_output=True, text=True)
    # Python exits with 1 on an exception too, which is no verdict.
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        last_line = done.stderr.strip().rpartition("\n")[2]
        return f"the judge broke: {last_line or done.returncode}"
    return REJECTED if done.returncode else PASSED


def judge_result(
    script: Path | None, problem: Path, result: Result, wide_script: Path | None = None
) -> dict[str, str]:
    """A certificate goes to `verify`, and any other solution to a script that reads enough of its digits."""
    script = script if result.survives_rounding else wide_script
    is_certificate = result.certificate_error is not None
    if not (script or is_certificate):
        return {}
    with scratch() as folder:
        write_solution(result, solution := folder / "solution")
        if script and not is_certificate:
            return {"judge": "Y is partial" if result.Y_is_partial else ask_judge(script, problem, solution)}
        verdict = verify_file(result.problem, solution, OUR_ACCURACY)
        return {"judge": PASSED if verdict.status == result.status else REJECTED}
