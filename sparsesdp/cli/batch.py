"""`sparsesdp batch`: many problems, on local processes or as a Slurm job array."""

import argparse
from collections.abc import Iterable
from typing import Any

from sparsesdp.cli import options
from sparsesdp.errors import InputError
from sparsesdp.runtime import exits
from sparsesdp.settings import Settings
from sparsesdp.status import Status

DESCRIPTION = """\
Solve many problems in worker processes, so that a crash costs one row. DIR gets
results.jsonl, summary.csv, and each problem's log and report. The same command
run again skips what is finished, resumes what was cut short and retries errors.
"""
UNFINISHED = exits.OF_STATUS[Status.INTERRUPTED]  # as for one solve, so that one job script serves both
UNSETTLED = 10
EPILOG = f"""\
exit status:
  0   every problem is optimal, infeasible or unbounded, or has been submitted
  {UNFINISHED:<3} some problem is pending or interrupted
  {UNSETTLED:<3} some problem ended otherwise: see its row
  {exits.BAD_INPUT:<3} bad usage, or DIR cannot be used
"""
SLURM_ONLY = ("partition", "wall_time", "cpus", "mem", "account", "qos", "sbatch")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "batch",
        help="solve many problems, here or through Slurm",
        usage="%(prog)s PATH... --out DIR [options]",
        description=DESCRIPTION,
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "paths",
        nargs="*",
        metavar="PATH",
        help="a problem, or a folder to search for .dat-s, .dat, .mat and .cbf",
    )
    add("--out", required=True, metavar="DIR", help="the folder for the results")
    add("--jobs", type=_positive, metavar="N", help="solves at once (default: one a core; 256 on Slurm)")
    options.add_reading(parser)
    add("--solutions", action="store_true", help="keep each problem's solution file too")
    add = parser.add_argument_group("Slurm").add_argument
    add("--slurm", action="store_true", help="run as a job array, requeued at the wall time")
    add("--partition", metavar="NAME", help="default: the cluster's")
    add("--wall-time", type=_positive, metavar="MINUTES", help="of each job, 2 or more (default: 60)")
    add("--cpus", type=_positive, metavar="N", help="of each job (default: --threads, or 1)")
    add("--mem", metavar="SIZE", help="of each job, as sbatch takes it, such as 8G (default: the cluster's)")
    add("--account", metavar="NAME", help="to charge")
    add("--qos", metavar="NAME", help="the quality of service")
    add(
        "--sbatch",
        action="append",
        metavar="NAME[=VALUE]",
        help="any other option of sbatch; may be repeated",
    )
    add("--no-wait", action="store_true", help="return when submitted; with --collect, report what is there")
    add("--collect", action="store_true", help="submit nothing: wait for DIR's jobs and gather the results")
    options.add_settings(parser, checkpoint=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from sparsesdp.batch import commands
    from sparsesdp.batch.slurm import Resources

    _refuse_contradictions(args)
    if args.collect:
        return _exit_status(commands.collect(args.out, wait=not args.no_wait))
    settings = Settings.named(**options.settings_from(args))
    request = commands.Request(
        args.paths,
        args.out,
        settings,
        keeps_solutions=args.solutions,
        jobs=args.jobs,
        **options.reading_from(args),
    )
    if not args.slurm:
        return _exit_status(commands.solve_here(request))
    given = {name: getattr(args, name) for name in SLURM_ONLY}
    given["cpus"] = args.cpus or settings.threads
    resources = Resources(**{name: value for name, value in given.items() if value is not None})
    statuses = commands.solve_on_slurm(request, resources, wait=not args.no_wait)
    return 0 if args.no_wait else _exit_status(statuses)


def _exit_status(statuses: Iterable[str]) -> int:
    from sparsesdp.batch.task import PENDING, SOLVED

    unsettled = set(statuses) - SOLVED
    return UNFINISHED if unsettled & {PENDING, Status.INTERRUPTED} else UNSETTLED if unsettled else 0


def _refuse_contradictions(args: argparse.Namespace) -> None:
    if args.collect and args.paths:
        raise InputError("--collect takes no files: it gathers what was submitted to the folder in --out")
    if not args.collect and not args.paths:
        raise InputError("name the files or folders to solve, or give --collect")
    if args.no_wait and not (args.slurm or args.collect):
        raise InputError("--no-wait needs --slurm or --collect")
    for name in SLURM_ONLY:
        if getattr(args, name) is not None and not args.slurm:
            raise InputError(f"--{name.replace('_', '-')} needs --slurm")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a positive whole number, not {text!r}")
    return int(text)
