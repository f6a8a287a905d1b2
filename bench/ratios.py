"""Our time over the fastest counting peer's. A capped peer gives only a bound, as does all built on it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from bench.runs import BARRIER, OURS, Run


@dataclass(frozen=True)
class Ratio:
    ours: float
    peer: float
    is_bound: bool  # the peer needs longer than this, so the true ratio is smaller

    @property
    def value(self) -> float:
        return self.ours / self.peer

    def __str__(self) -> str:
        if not self.is_bound:
            return f"{self.value:.2f}"
        return f"< {math.ceil(round(100 * self.value, 6)) / 100:.2f}"  # rounded up, to stay a bound


def fastest(runs: Iterable[Run]) -> Run | None:
    """Of the runs that count, or might have counted without their cap."""
    possible = (run for run in runs if run.counts or run.capped)
    return min(possible, key=lambda run: (run.seconds, run.capped), default=None)


def fastest_peer(runs: Mapping[str, Run]) -> Run | None:
    return fastest(run for run in runs.values() if not run.is_ours)


def ratio_of(runs: Mapping[str, Run]) -> Ratio | None:
    ours = runs[OURS]
    peer = fastest_peer(runs)
    return Ratio(ours.seconds, peer.seconds, peer.capped) if peer and ours.counts else None


def mean_ratio(ratios: Sequence[Ratio], shift: float = 0.0) -> Ratio:
    """The ratio of the two sides' shifted geometric means."""
    ours = geometric_mean(ratio.ours + shift for ratio in ratios) - shift
    peer = geometric_mean(ratio.peer + shift for ratio in ratios) - shift
    return Ratio(ours, peer, any(ratio.is_bound for ratio in ratios))


def profile(problems: Iterable[Mapping[str, Run]], solver: str) -> tuple[list[float], list[float]]:
    """The solver's time over the best, on each problem: as proved, and were each cap the true time."""
    proved = []
    possible = []
    for runs in problems:
        run, best = runs.get(solver), fastest(run for name, run in runs.items() if name != BARRIER)
        if run and best:
            proved.append(run.seconds / best.seconds if run.counts else math.inf)
            possible.append(run.seconds / best.seconds if run.counts or run.capped else math.inf)
        else:
            proved.append(math.inf)
            possible.append(math.inf)
    return proved, possible
