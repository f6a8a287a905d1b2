"""Time sparsesdp beside CSDP, DSDP and SDPA on a folder of problems.

Runs are stored under a label, FOLDER-SET unless one is given, and its table shows all that are stored there.
"""

from argparse import Namespace
from functools import partial
from pathlib import Path

from bench.batch import is_light
from bench.folders import Case, cases_in
from bench.options import parser_for, store_for
from bench.ours import flags, run_warm, run_whole
from bench.peer_report import KEY, draw_profile, section
from bench.programs import PEERS
from bench.race import add_race_options, run_peers
from bench.runs import BARRIER, OURS, Store
from bench.tables import publish

SDPLIB_SETS = {
    "heavy": (
        *("control9", "control10", "control11", "equalG11", "equalG51", "maxG32", "maxG51"),
        *("qpG11", "qpG51", "theta5", "theta6", "thetaG11"),
    ),
    "largest": ("maxG55", "maxG60", "thetaG51"),
}


def chosen_cases(arguments: Namespace) -> list[Case]:
    cases = cases_in(arguments.folder, arguments.only, arguments.skip)
    if arguments.set == "light":
        return list(filter(is_light, cases))
    set_of = {name: title for title, names in SDPLIB_SETS.items() for name in names}
    return [
        case
        for case in cases
        if arguments.set in ("all", case.reference.get("set") or set_of.get(case.name, "other"))
    ]


def measure(case: Case, store: Store, arguments: Namespace) -> None:
    settings: dict = {"tol": arguments.tol} if arguments.tol else {}
    run, mode = (run_warm, "warm process") if arguments.warm else (run_whole, "whole process")
    options = " ".join([mode, *flags(settings)])
    ours = store.obtain(case.name, OURS, partial(run, case.path, settings), arguments.cap, options)
    if arguments.barrier:
        alone = partial(run, case.path, settings | {"method": "barrier"})
        store.obtain(case.name, BARRIER, alone, min(arguments.barrier, arguments.cap), options)
    run_peers(case, ours, store, arguments)


def write_report(name: str, labels: list[str], arguments: Namespace) -> None:
    sets = {label: store_for(arguments, f"peers-{label}").by_problem() for label in labels}
    if empty := [label for label, problems in sets.items() if not problems]:
        raise SystemExit(f"no runs are stored under {', '.join(empty)}")
    paragraphs = [paragraph for label, problems in sets.items() for paragraph in section(label, problems)]
    publish(arguments.out / f"{name}.md", KEY, *paragraphs)
    everything = [runs for problems in sets.values() for runs in problems.values()]
    draw_profile(everything, arguments.out / f"{name}.png")


def main() -> None:
    parser = parser_for(__doc__)
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("folder", nargs="?", type=Path)
    task.add_argument("--report", nargs="+", metavar="LABEL", help="run nothing; join these labels' runs")
    parser.add_argument(
        "--set",
        default="all",
        help="heavy, largest, other, light (CSDP needs under 1 s), or a `set` of the folder's reference.tsv",
    )
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME")
    parser.add_argument("--skip", nargs="+", default=(), metavar="NAME")
    parser.add_argument("--label")
    parser.add_argument(
        "--warm", action="store_true", help="time our reading and solving inside this process"
    )
    parser.add_argument("--tol", type=float, help="our tolerance, in place of the default")
    parser.add_argument(
        "--barrier", type=float, metavar="S", help="time the barrier alone too, with this cap"
    )
    add_race_options(parser, list(PEERS))
    arguments = parser.parse_args()
    if arguments.report:
        write_report("peers", arguments.report, arguments)
        return
    label = arguments.label or f"{arguments.folder.resolve().name}-{arguments.set}"
    store = store_for(arguments, f"peers-{label}")
    for case in chosen_cases(arguments):
        measure(case, store, arguments)
    write_report(f"peers-{label}", [label], arguments)


if __name__ == "__main__":
    main()
