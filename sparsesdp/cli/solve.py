"""`sparsesdp solve`."""

import argparse
import warnings
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any

from sparsesdp.cli.mpi import launched_world, run_together
from sparsesdp.cli.options import add_problem, add_settings, reading_from, settings_from
from sparsesdp.errors import InputError, InputWarning
from sparsesdp.formats.outputs import output_path, require_outputs, write_each
from sparsesdp.runtime import exits
from sparsesdp.runtime.signals import stopping_on_signals

if TYPE_CHECKING:
    from sparsesdp.model.result import Result


def add_parser(subparsers: Any) -> None:
    statuses = ", ".join(f"{code} {status}" for status, code in exits.OF_STATUS.items())
    parser = subparsers.add_parser(
        "solve",
        help="solve an SDPA, SeDuMi or CBF file",
        usage="%(prog)s FILE [options]",
        description="Minimise b'x subject to x1*A1 + ... + xm*Am - C being positive semidefinite.",
        epilog=f"Exit status: {statuses}; {exits.BAD_INPUT} bad input, {exits.SYSTEM_ERROR} system error.",
    )
    add_problem(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", metavar="OUT", type=output_path, help="write a JSON report")
    group.add_argument(
        "--solution",
        metavar="OUT",
        type=output_path,
        help="write x, B and Y as CSDP does, or x, y and z to a .mat",
    )
    add_rational(group)
    log = group.add_mutually_exclusive_group()
    log.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    log.add_argument("--verbose", action="store_true", help="also print where the time went")
    start = parser.add_argument_group("start").add_mutually_exclusive_group()
    start.add_argument("--x0", metavar="FILE", help="a strictly feasible x, as m numbers")
    start.add_argument("--warm-start", metavar="SOLUTION", help="the solution file of a nearby problem")
    add_settings(parser)
    parser.add_argument(
        "--no-mpi", action="store_true", help="under mpiexec or srun, work apart from other tasks"
    )
    parser.set_defaults(run=run)


def add_rational(group: Any) -> None:
    purpose = "write x and Y as fractions that satisfy the constraints exactly"
    group.add_argument("--rational", metavar="OUT", type=output_path, help=purpose)


def run(args: argparse.Namespace) -> int:
    with stopping_on_signals() as stop:
        comm = None if args.no_mpi else launched_world()
        command = partial(_solve_and_write, args, stop, comm)
        return run_together(comm, command) if comm else command()


def _solve_and_write(args: argparse.Namespace, stop: Event, comm: Any) -> int:
    settings = settings_from(args)
    if comm and args.file == "-":
        raise InputError("every MPI rank reads the problem, so it cannot come from standard input")
    if comm and comm.rank:  # the first rank speaks and writes for all
        warnings.simplefilter("ignore", InputWarning)
        args.quiet = True
        args.json = None
        args.solution = None
        args.rational = None
    _refuse_early(args)
    result = _solve(args, settings | {"stop": stop, "comm": comm})
    return exits.OF_STATUS[result.status] if _write(args, result) else exits.SYSTEM_ERROR


def _refuse_early(args: argparse.Namespace) -> None:
    if args.checkpoint_every is not None and args.checkpoint is None:
        raise InputError("--checkpoint-every has no effect without --checkpoint")
    inputs = {"the problem": args.file, "the starting point": args.x0}
    outputs = {"the report": args.json, "the checkpoint": args.checkpoint, "the fractions": args.rational}
    require_outputs(outputs | {"the solution": args.solution}, inputs)
    # Only the solution may replace the warm start, which refines it in place.
    require_outputs(outputs, {"the warm start": args.warm_start})


def _solve(args: argparse.Namespace, settings: dict[str, Any]) -> Result:
    from sparsesdp.formats.problems import read_problem
    from sparsesdp.runtime.jit import announcing_compilation
    from sparsesdp.solving.log import Log
    from sparsesdp.solving.solver import solve

    verbose = 0 if args.quiet else 2 if args.verbose else 1
    with announcing_compilation(Log(verbose).note):
        problem = read_problem(args.file, **reading_from(args))
    x0 = None if args.x0 is None else _read_x0(args.x0, problem.m)
    return solve(problem, x0=x0, warm_start=args.warm_start, verbose=verbose, **settings)


def _read_x0(path: str, m: int) -> list[float]:
    from sparsesdp.formats.source import load
    from sparsesdp.formats.text import numbers_in

    text = load(path)
    x0: list[float] = []
    count = 0
    for line in iter(text.next_line, None):
        numbers = numbers_in(text, line, "x0")
        x0.extend(numbers[: m - len(x0)])  # Any further values are only counted, to save memory.
        count += len(numbers)
    if count != m:
        raise InputError(f"{text.name}: x0 has {count:,} values, but the problem has m = {m:,}")
    return x0


def _write(args: argparse.Namespace, result: Result) -> bool:
    from sparsesdp.formats.solution import write_solution
    from sparsesdp.solving.on_request import write_rational

    # The report is small, so it goes first: a job that is about to be killed keeps at least that.
    return write_each(
        (args.json, partial(_write_report, result)),
        (args.solution, partial(write_solution, result)),
        (args.rational, partial(write_rational, result)),
    )


def _write_report(result: Result, path: str) -> None:
    from sparsesdp.formats.report import write_report

    write_report(result, path)
