"""The order in which the peers run on a problem, and the caps that save time on them."""

from argparse import ArgumentParser, Namespace
from functools import partial

from bench.folders import Case
from bench.programs import PEERS, peers_on
from bench.runs import Run, Store

SLOW_SECONDS = 2.0  # a problem is slow when its fastest peer needs this long; --cap-ratio cuts no run sooner


def add_race_options(parser: ArgumentParser, peers: list[str]) -> None:
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=peers, help=f"default: {peers}")
    parser.add_argument("--race", action="store_true", help="cap each peer at the fastest one's time so far")
    parser.add_argument("--cap-ratio", type=float, metavar="R", help="cap the peers at R times our time")


def run_peers(case: Case, ours: Run, store: Store, arguments: Namespace) -> dict[str, Run]:
    cap = arguments.cap
    runs = {}
    if arguments.cap_ratio and ours.counts:
        cap = min(cap, max(arguments.cap_ratio * ours.seconds, SLOW_SECONDS))
    order = sorted((name for name in PEERS if name in arguments.peers), key=partial(_prospects, case))
    with peers_on(case.path) as run_peer:
        for name in order:
            runs[name] = store.obtain(case.name, name, partial(run_peer, name), cap)
            if arguments.race and runs[name].counts:
                cap = min(cap, runs[name].seconds)
    return runs


def _prospects(case: Case, peer: str) -> float:
    return case.figure(f"{peer}_seconds") or float("inf")
