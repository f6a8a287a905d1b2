"""`sparsesdp info`."""

import argparse
import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparsesdp.cli.options import add_problem, add_settings, reading_from, settings_from
from sparsesdp.formats.atomic import atomic_write
from sparsesdp.formats.outputs import output_path, require_outputs, write_each
from sparsesdp.runtime import exits
from sparsesdp.settings import Settings

if TYPE_CHECKING:
    from sparsesdp.model.problem import Problem

FORMAT_VERSION = 1
LISTED_SIZES = 8  # different block sizes, in the printed line


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="show a problem's structure and predicted cost, without solving",
        usage="%(prog)s FILE [options]",
        description="Show the structure, and the plan that solve would follow with the same settings.",
    )
    add_problem(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", metavar="OUT", type=output_path, help="write the same facts as JSON")
    group.add_argument("--plot", metavar="OUT", type=output_path, help="draw the sparsity (.png, .svg, .pdf)")
    add_settings(parser, checkpoint=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    settings = Settings.named(**settings_from(args))
    require_outputs({"the report": args.json, "the plot": args.plot}, {"the problem": args.file})
    if args.plot:
        from sparsesdp.interfaces.plots import image_format

        image_format(args.plot)
    problem, facts = _examine(args, settings)
    written = write_each(
        (args.json, partial(_write_json, facts)), (args.plot, partial(_draw, problem, Path(args.file).name))
    )
    return 0 if written else exits.SYSTEM_ERROR


def _examine(args: argparse.Namespace, settings: Settings) -> tuple[Problem, dict[str, Any]]:
    """Print each fact as it becomes known, and return them all."""
    from sparsesdp.checks.judge import Judge
    from sparsesdp.formats.problems import read_problem
    from sparsesdp.runtime.jit import announcing_compilation
    from sparsesdp.runtime.ledger import Ledger
    from sparsesdp.runtime.ranks import Ranks
    from sparsesdp.runtime.threads import using_threads
    from sparsesdp.solving.goal import Goal
    from sparsesdp.solving.log import Log, describe_plan, describe_problem
    from sparsesdp.solving.planner import Planner

    log = Log(0 if args.json == output_path("-") else 1)
    ranks = Ranks()
    with announcing_compilation(log.note), using_threads(settings.threads or ranks.resources[0]):
        problem = read_problem(args.file, **reading_from(args))
        structure = _structure(problem)
        log.line(f"{describe_problem(problem)}\n{_describe_structure(structure)}")
        judge = Judge(problem, settings.tol, Ledger(log.note))
        goal = Goal(Planner(judge, settings, ranks, sides=problem.sides), []).reduced()
        planned = goal.planner.plan(settings.form)
    plan = planned.plan
    available = planned.available_bytes
    fits = planned.fits
    log.line(describe_plan(plan))
    log.line(f"memory      {'fits' if fits else 'would not fit'} in the {available / 1e6:,.0f} MB available")
    facts = {"problem": structure, "plan": asdict(plan), "available_bytes": available, "fits": fits}
    return problem, {"format_version": FORMAT_VERSION} | facts


def _structure(problem: Problem) -> dict[str, Any]:
    import numpy as np

    lmi = problem.shown.lmi
    sizes, counts = np.unique(lmi.sizes, return_counts=True)
    largest_first = np.argsort(-np.abs(sizes), kind="stable")
    positions = np.where(lmi.sizes > 0, lmi.sizes**2.0, -lmi.sizes).sum()
    return {
        "m": problem.m,
        "n": problem.n,
        "blocks": len(lmi.sizes),
        "block_sizes": [{"size": int(sizes[k]), "count": int(counts[k])} for k in largest_first],
        "nonzeros": int(lmi.A.nnz),
        "density": float((2 * len(lmi.row) - lmi.n) / positions),
    }


def _describe_structure(structure: dict[str, Any]) -> str:
    sizes = [
        f"{kind['count']:,} {'diagonal ' * (kind['size'] < 0)}of order {abs(kind['size']):,}"
        for kind in structure["block_sizes"]
    ]
    more = f"; and {len(sizes) - LISTED_SIZES:,} smaller sizes" if len(sizes) > LISTED_SIZES else ""
    return (
        f"sizes       {'; '.join(sizes[:LISTED_SIZES])}{more}\n"
        f"pattern     B(x) fills {100 * structure['density']:.3g}% of its blocks"
    )


def _write_json(facts: dict[str, Any], path: str) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(facts, indent=1, allow_nan=False) + "\n")


def _draw(problem: Problem, name: str, path: str) -> None:
    from sparsesdp.interfaces.plots import save, sparsity

    save(sparsity(problem, name), path)
