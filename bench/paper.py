"""Compare the step rules on the paper's problems, beside its published figures, and on any SDPA files.

The primal-dual method is off throughout, so that the rule named takes every step.
"""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from bench.folders import name_of
from bench.options import ROOT, parser_for, store_for
from bench.ours import flags, run_warm
from bench.runs import OURS
from bench.tables import outcome, publish, table
from sparsesdp import Problem, families, read_sdpa
from sparsesdp.settings import CHOICES

SCHEDULES: dict[str, dict[str, Any]] = {
    "fixed": {"schedule": "fixed", "sigma": 0.125, "rho": 1.0, "epsilon": 1e-4},
    "adaptive": {"schedule": "adaptive"},
}
# Iterations and seconds, from the two tables in section 5.2 of Leulmi and Leulmi (2023); "dvg" is "diverges".
PUBLISHED_RULES = ("minorant", "majorant", "armijo")
PUBLISHED = {
    "example 1": ((4, 0.032), (3, 0.024), (5, 0.25)),
    "example 2": ((5, 0.056), (2, 0.0022), (7, 0.36)),
    "example 3": ((5, 0.094), (4, 0.023), (6, 0.36)),
    "example 4": ((3, 0.0016), (1, 0.0002), (3, 0.087)),
    "cube, m = 50": ((2, 102), (1, 65), ("dvg", "dvg")),
    "cube, m = 100": ((3, 402), (2, 214), ("dvg", "dvg")),
    "cube, m = 200": ((3, 798), (2, 685), ("dvg", "dvg")),
}


def published(problem: str, rule: str) -> dict[str, object]:
    if problem not in PUBLISHED or rule not in PUBLISHED_RULES:
        return {}
    iterations, seconds = PUBLISHED[problem][PUBLISHED_RULES.index(rule)]
    return {"published iterations": iterations, "published seconds": seconds}


def compare_rules(problems: Mapping[str, Problem], schedule: str, arguments: Namespace) -> str:
    store = store_for(arguments, "paper")
    rows = []
    for name, problem in problems.items():
        for rule in arguments.rules:
            settings = SCHEDULES[schedule] | {"step": rule, "finish": False}
            measure = partial(run_warm, problem, settings)
            options = " ".join(flags(settings))
            run = store.obtain(name, f"{OURS} {schedule} {rule}", measure, arguments.cap, options)
            counts = run.details.get("counts", {})
            work = {
                "fallbacks": counts.get("fallbacks"),
                "factorisations of B": counts.get("b_factorisations"),
            }
            rows.append({"problem": name, "rule": rule} | outcome(run) | work | published(name, rule))
    return table(rows)


def main() -> None:
    parser = parser_for(__doc__, cap=120)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--rules", nargs="+", choices=CHOICES["step"], default=CHOICES["step"])
    parser.add_argument("--schedules", nargs="+", choices=SCHEDULES, default=list(SCHEDULES))
    arguments = parser.parse_args()
    groups = {
        "The examples": {
            f"example {k}": read_sdpa(ROOT / "data" / f"example{k}.dat-s") for k in (1, 2, 3, 4)
        },
        "The cube with a = 0": {f"cube, m = {m}": families.cube(m) for m in (50, 100, 200)},
        "Other problems": {name_of(path): read_sdpa(path) for path in arguments.files},
    }
    sections = [
        f"## {title}, {schedule} schedule\n\n{compare_rules(problems, schedule, arguments)}"
        for title, problems in groups.items()
        for schedule in arguments.schedules
        if problems
    ]
    publish(arguments.out / "paper.md", "An iteration of ours is one Newton step.", *sections)


if __name__ == "__main__":
    main()
