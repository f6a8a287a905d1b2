"""The tables and the performance profile of runs beside the peers."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bench.plots import COLOURS
from bench.programs import PEERS
from bench.race import SLOW_SECONDS
from bench.ratios import fastest_peer, mean_ratio, profile, ratio_of
from bench.runs import BARRIER, OUR_ACCURACY, OURS, PEER_ACCURACY, Run
from bench.tables import counted_seconds, listing, megabytes, number, table
from sparsesdp.interfaces.plots import Curve, performance_profile, save

Runs = Mapping[str, Run]  # on one problem, by solver

SHIFT = 0.1  # seconds; keeps the smallest problems from ruling a mean
KEY = (
    f"Times are in seconds. A run counts when its worst DIMACS error is within {OUR_ACCURACY:.0e} for "
    f"{OURS}, and within {PEER_ACCURACY:.0e}, by its own figures, for a peer; a time in brackets does not "
    "count. A run marked > was stopped there, and a ratio that rests on one is a bound, marked <."
)


def times_row(runs: Runs) -> dict[str, object]:
    times = {solver: counted_seconds(runs[solver]) for solver in (OURS, BARRIER, *PEERS) if solver in runs}
    steps = {
        "steps": runs[OURS].details.get("iterations"),
        "finished by": runs[OURS].details.get("finished_by"),
    }
    return steps | times | {"ratio": ratio_of(runs)}


def section(title: str, problems: Mapping[str, Runs]) -> list[str]:
    contested = {name: runs for name, runs in problems.items() if fastest_peer(runs)}
    slow = [
        runs for runs in contested.values() if (peer := fastest_peer(runs)) and peer.seconds >= SLOW_SECONDS
    ]
    summaries = [_summary("a peer counts or was stopped", list(contested.values()))]
    if slow:
        summaries.append(_summary(f"the fastest peer needs over {SLOW_SECONDS:g} s", slow))
    return [
        f"## {title}",
        listing(f"{OURS} was timed as", sorted({f"`{runs[OURS].options}`" for runs in problems.values()})),
        table([{"problem": name} | _sizes(runs[OURS]) | times_row(runs) for name, runs in problems.items()]),
        table(summaries),
        listing(
            "Our misses, which no mean includes",
            (n for n, runs in contested.items() if not runs[OURS].counts),
        ),
        listing("No peer counts on", (name for name in problems if name not in contested)),
        table([{"problem": name} | _figures(runs) for name, runs in problems.items()]),
    ]


def draw_profile(problems: Sequence[Runs], path: Path) -> None:
    present = [solver for solver in COLOURS if any(solver in runs for runs in problems)]
    curves = [Curve(solver, *profile(problems, solver), COLOURS[solver]) for solver in present]
    save(performance_profile(curves, "time over the fastest solver's"), path)


def _sizes(run: Run) -> dict[str, object]:
    return {size: run.details.get("problem", {}).get(size) for size in "mn"}


def _figures(runs: Runs) -> dict[str, object]:
    row: dict[str, object] = {"objective": number(runs[OURS].objective, ".8g")}
    for solver in filter(runs.__contains__, (OURS, BARRIER, *PEERS)):
        row |= {f"{solver} error": number(runs[solver].error, ".1e"), f"{solver} MB": megabytes(runs[solver])}
    return row


def _summary(title: str, problems: Sequence[Runs]) -> dict[str, object]:
    ratios = [ratio for runs in problems if (ratio := ratio_of(runs))]
    row: dict[str, object] = {"problems where": title, "number": len(problems), "ours counts on": len(ratios)}
    if ratios:
        row["geometric mean"] = mean_ratio(ratios)
        row[f"shifted by {SHIFT} s"] = mean_ratio(ratios, SHIFT)
        row["largest ratio"] = max(ratios, key=lambda ratio: ratio.value)
    return row
