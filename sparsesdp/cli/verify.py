"""`sparsesdp verify`."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from sparsesdp.cli.options import add_problem, reading_from
from sparsesdp.cli.solve import add_rational
from sparsesdp.formats.outputs import require_outputs, write_each
from sparsesdp.runtime import exits
from sparsesdp.settings import Settings, shown_digits
from sparsesdp.status import ESTIMATED, Status

if TYPE_CHECKING:
    from sparsesdp.checks.verify import Verdict

DEFAULT_TOL = 1e-6
NOTHING_SHOWN = exits.OF_STATUS[Status.INACCURATE]
ERRORS = (
    "Y's residual",
    "Y's negative eigenvalue",
    "B's residual (0, as B is computed from x)",
    "B's negative eigenvalue",
    "gap between the objectives",
    "gap <B, Y>",
)
RELATIVE_ERRORS = ("Y's residual", "Y's negative eigenvalue", "B's negative eigenvalue", "the gap")
MEANINGS = {
    Status.INFEASIBLE: "Y shows that no x makes B(x) positive semidefinite.",
    Status.UNBOUNDED: "x is a ray, which shows that no Y meets the constraints.",
}
ON_A_FACE = "It rests on a chain of {steps}, also checked, which shows that the data force some rows to zero."


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check any solver's solution or certificate",
        description="Recompute the errors, or check the certificate, of a solution file from any solver.",
        epilog=f"Exit status: 0 if it shows optimal, infeasible or unbounded, and {NOTHING_SHOWN} if not, "
        "or if --prove leaves a bound or the certificate unproved.",
    )
    add_problem(parser, "PROBLEM")
    parser.add_argument("solution", metavar="SOLUTION", help="the solution file")
    parser.add_argument(
        "--tol",
        type=float,
        default=DEFAULT_TOL,
        metavar="T",
        help="bound on each error (default: %(default)s)",
    )
    purpose = "prove bounds on the optimum, or the certificate, despite all rounding errors"
    parser.add_argument("--prove", action="store_true", help=purpose)
    add_rational(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from sparsesdp.checks.solution_files import verify_data
    from sparsesdp.conic.statement import CERTIFICATES as IN_FILE_TERMS
    from sparsesdp.formats.problems import read_problem
    from sparsesdp.formats.source import load_bytes
    from sparsesdp.runtime.jit import announcing_compilation
    from sparsesdp.solving.log import Log, describe_problem
    from sparsesdp.solving.on_request import proving_file, write_found

    tol = Settings(tol=args.tol).tol
    require_outputs(
        {"the fractions": args.rational}, {"the problem": args.file, "the solution": args.solution}
    )
    log = Log(1)
    with announcing_compilation(log.note):
        problem = read_problem(args.file, **reading_from(args))
        name, data = load_bytes(args.solution)
        verdict = verify_data(problem, name, data, tol)
    meanings = IN_FILE_TERMS if problem.statement else MEANINGS
    log.line(f"{describe_problem(problem)}\n{_describe(verdict, tol, meanings)}")
    is_shown = verdict.status != Status.INACCURATE
    if args.prove or args.rational:
        proving = proving_file(problem, name, data, verdict.status, tol)
        if args.prove:
            proved = proving.proved()
            log.line("\n".join(proved.lines()))
            is_shown = is_shown and proved.is_complete
        if not write_each((args.rational, partial(write_found, proving))):
            return exits.SYSTEM_ERROR
    return 0 if is_shown else NOTHING_SHOWN


def _describe(verdict: Verdict, tol: float, meanings: dict[Status, str]) -> str:
    from sparsesdp.model.units import RELATIVE_SLACK
    from sparsesdp.presolve.base import count

    status = f"status      {verdict.status}"
    if verdict.status in meanings:
        check = f"certificate checked, with error {verdict.certificate_error:.1e}"
        chain = [ON_A_FACE.format(steps=count(verdict.steps, "step"))] if verdict.steps else []
        return "\n".join([check, status, meanings[verdict.status], *chain])
    objective, bound = verdict.digits or (verdict.objective, verdict.bound)
    shown = shown_digits(tol) if verdict.digits else 10
    lines = [f"objective   {objective:.{shown}g}", f"bound       {bound:.{shown}g}"]
    for number, (error, name) in enumerate(zip(verdict.dimacs, ERRORS, strict=True), 1):
        lines.append(f"DIMACS {number}   {error: .1e}  {name}{'' if abs(error) <= tol else ': too large'}")
    for error, name in zip(verdict.relative, RELATIVE_ERRORS, strict=True):
        if max(map(abs, verdict.dimacs)) <= tol and not error <= RELATIVE_SLACK * tol:
            lines.append(f"relative   {error: .1e}  {name}, beside its own terms: too large")
    if verdict.estimated:
        lines.append(f"estimate    {ESTIMATED}")
    if verdict.status == Status.OPTIMAL:
        return "\n".join([*lines, status, f"All six DIMACS errors are within {tol:g}."])
    return "\n".join([*lines, status, f"Neither optimal within {tol:g}, nor a certificate that holds."])
