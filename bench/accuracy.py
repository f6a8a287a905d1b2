"""Solve every problem of a folder in one process, and tabulate how right the answers are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench.folders import Case, cases_in
from bench.judging import PASSED, REJECTED, add_judge_option, judge_result
from bench.options import parser_for, store_for
from bench.ours import run_warm
from bench.programs import PEERS
from bench.runs import OUR_ACCURACY, OURS, Run
from bench.tables import deviation, listing, number, outcome, publish, table
from sparsesdp.settings import CHOICES

CERTIFIED = ("infeasible", "unbounded")
SUSPECT_DEVIATION = 1e-5  # of an accurate run's objective from the reference, which may itself be at fault


@dataclass(frozen=True)
class Answer:
    case: Case
    run: Run

    @property
    def expected(self) -> str | None:
        """The status that the reference gives or implies."""
        return self.case.reference.get("status") or (
            "optimal" if self.case.reference.get("optimum") else None
        )

    @property
    def deviation(self) -> float | None:
        return deviation(self.run.objective, self.case.figure("optimum"))

    @property
    def peer_error(self) -> float | None:
        errors = (self.case.figure(f"{peer}_error") for peer in PEERS)
        return min((error for error in errors if error is not None), default=None)

    @property
    def is_false(self) -> bool:
        claims = ("optimal", *CERTIFIED)
        contradicted = self.expected in claims and self.expected != self.run.status
        return self.run.status in claims and (contradicted or self.run.details.get("judge") == REJECTED)

    @property
    def is_accurate(self) -> bool:
        return self.run.counts and self.run.details.get("judge", PASSED) == PASSED and not self.is_false

    @property
    def is_certified(self) -> bool:
        return self.run.status in CERTIFIED and not self.is_false

    @property
    def matches_peers(self) -> bool:
        return self.is_accurate or OUR_ACCURACY < self.run.error <= (self.peer_error or 0)

    def row(self) -> dict[str, object]:
        details = self.run.details
        return {
            "problem": self.case.name,
            **outcome(self.run),
            "finished by": details.get("finished_by"),
            "off the reference": number(self.deviation, ".1e"),
            "best peer's error": number(self.peer_error, ".1e"),
            "judge": details.get("judge"),
        }


def totals(answers: Sequence[Answer]) -> dict[str, object]:
    solvable = [a for a in answers if a.expected not in CERTIFIED and not a.is_certified]
    accurate = [a for a in solvable if a.is_accurate]
    return {
        "feasible problems": len(solvable),
        f"within {OUR_ACCURACY:.0e}": len(accurate),
        "of those, by the barrier": sum(a.run.details["finished_by"] == "barrier" for a in accurate),
        "optimal": sum(a.run.status == "optimal" for a in accurate),
        "within that or the best peer's error": sum(a.matches_peers for a in solvable),
        "certificates": f"{sum(a.is_certified for a in answers)} of {len(answers) - len(solvable)}",
        "false claims": sum(a.is_false for a in answers),
    }


def findings(answers: Sequence[Answer]) -> list[str]:
    kinds = {
        "Misses": [a for a in answers if not (a.is_accurate or a.is_certified)],
        "False claims": [a for a in answers if a.is_false],
        "Crashes": [a for a in answers if a.run.status.startswith("crashed")],
        f"Accurate, but over {SUSPECT_DEVIATION:.0e} off the reference": [
            a for a in answers if a.is_accurate and (a.deviation or 0) > SUSPECT_DEVIATION
        ],
    }
    return [listing(kind, (a.case.name for a in found)) for kind, found in kinds.items()]


def main() -> None:
    parser = parser_for(__doc__, cap=3600)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME")
    parser.add_argument("--skip", nargs="+", default=(), metavar="NAME")
    parser.add_argument("--method", choices=CHOICES["method"], default="auto")
    add_judge_option(parser)
    parser.add_argument(
        "--wide-judge", type=Path, metavar="SCRIPT", help="the same for answers that float64 cannot hold"
    )
    arguments = parser.parse_args()

    name = f"accuracy-{arguments.folder.resolve().name}-{arguments.method}"
    store = store_for(arguments, name)
    answers = []
    settings = {"method": arguments.method}
    options = "judged" if arguments.judge else ""
    for case in cases_in(arguments.folder, arguments.only, arguments.skip):
        inspect = partial(judge_result, arguments.judge, case.path, wide_script=arguments.wide_judge)
        measure = partial(run_warm, case.path, settings, inspect=inspect)
        answers.append(Answer(case, store.obtain(case.name, OURS, measure, arguments.cap, options)))
    publish(
        arguments.out / f"{name}.md",
        table([answer.row() for answer in answers]),
        table([totals(answers)]),
        *findings(answers),
        listing("Not run", arguments.skip) if arguments.skip else "",
    )


if __name__ == "__main__":
    main()
