"""Time whole processes on the cube family, plain and shuffled, with the peers as far as they reach."""

import csv
from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from bench.options import parser_for, store_for
from bench.ours import run_whole
from bench.plots import COLOURS, panels
from bench.processes import scratch
from bench.programs import PEERS, peers_on
from bench.runs import OURS, Run, Store
from bench.tables import counted_seconds, deviation, megabytes, number, outcome, publish, table
from sparsesdp import families, write_sdpa

SIZES = (50, 200, 1_000, 5_000, 20_000, 100_000, 500_000)
COUPLINGS = (0.0, 0.5, 1.0, 2.0)
PEER_COUPLING = 0.5


@dataclass(frozen=True)
class Cube:
    m: int
    a: float
    shuffled: bool = False

    def __str__(self) -> str:
        return f"m = {self.m}, a = {self.a:g}{', shuffled' if self.shuffled else ''}"

    def write(self, folder: Path) -> Path:
        problem = families.cube(self.m, self.a)
        path = folder / "cube.dat-s"
        write_sdpa(families.shuffled(problem) if self.shuffled else problem, path)
        return path

    def run_ours(self, cap: float) -> Run:
        with scratch() as folder:
            return run_whole(self.write(folder), {}, cap)

    def run_peer(self, peer: str, cap: float) -> Run:
        with scratch() as folder, peers_on(self.write(folder)) as run:
            return run(peer, cap)


def read_optima(path: Path | None) -> dict[tuple[float, float], float]:
    _, *rows = csv.reader(path.read_text().splitlines() if path else [""], delimiter="\t")
    return {(float(m), float(a)): float(optimum) for m, a, optimum in rows}


def follow_peer(peer: str, store: Store, arguments: Namespace) -> dict[int, Run]:
    """Up to the first size at which it is stopped or gives no answer."""
    runs = {}
    for m in sorted(m for m in arguments.sizes if m <= arguments.peers_up_to):
        cube = Cube(m, PEER_COUPLING)
        runs[m] = store.obtain(str(cube), peer, partial(cube.run_peer, peer), arguments.peer_cap)
        if runs[m].objective is None:
            break
    return runs


def our_row(cube: Cube, run: Run, optima: dict[tuple[float, float], float]) -> dict[str, object]:
    optimum = optima.get((cube.m, cube.a), -2.0 * cube.m if cube.a == 0 else None)
    return {
        "m": cube.m,
        "a": f"{cube.a:g}",
        "order": "shuffled" if cube.shuffled else "plain",
        **outcome(run),
        "MB": megabytes(run),
        "optimum": number(optimum, ".9g"),
        "off by": number(deviation(run.objective, optimum), ".1e"),
    }


def peer_row(m: int, peers: dict[str, dict[int, Run]]) -> dict[str, object]:
    row: dict[str, object] = {"m": m}
    for peer, runs in peers.items():
        if m in runs:
            row |= {f"{peer} seconds": counted_seconds(runs[m]), f"{peer} MB": megabytes(runs[m])}
    return row


def draw(ours: dict[Cube, Run], peers: dict[str, dict[int, Run]], path: Path) -> None:
    compared = {cube.m: run for cube, run in ours.items() if cube == Cube(cube.m, PEER_COUPLING)}
    with panels(path, 2) as (time, memory):

        def mark(runs: list[tuple[int, Run]], style: str, **look: Any) -> None:
            sizes = [m for m, _ in runs]
            time.loglog(sizes, [run.seconds for _, run in runs], style, ms=5, **look)
            memory.loglog(sizes, [(run.peak_bytes or 0) / 1e6 for _, run in runs], style, ms=5, **look)

        for solver, runs in ({OURS: compared} | peers).items():
            colour = COLOURS[solver]
            points = sorted(runs.items())
            mark(
                [p for p in points if p[1].counts], "o-", color=colour, label=f"{solver}, a = {PEER_COUPLING}"
            )
            mark([p for p in points if p[1].capped], "^", color=colour, fillstyle="none")
        others = [(cube.m, run) for cube, run in ours.items() if run.counts]
        mark(others, "_", color=COLOURS[OURS], alpha=0.5, label=f"{OURS}, any a\nand order")
        mark([], "^", color="grey", fillstyle="none", label="stopped: at least")
        time.set(xlabel="m", ylabel="seconds")
        memory.set(xlabel="m", ylabel="peak memory, MB")


def main() -> None:
    parser = parser_for(__doc__, cap=900)
    parser.add_argument("--optima", type=Path, help="a table of m, a and optimum, with tabs and a heading")
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES, metavar="M")
    parser.add_argument("--couplings", nargs="+", type=float, default=COUPLINGS, metavar="A")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--peer-cap", type=float, default=60, metavar="S", help="default 60")
    reason = "default 2000; beyond it, the peers' dense matrices fill gigabytes before any cap stops them"
    parser.add_argument("--peers-up-to", type=int, default=2000, metavar="M", help=reason)
    arguments = parser.parse_args()

    store = store_for(arguments, "cube")
    optima = read_optima(arguments.optima)
    cubes = [Cube(*choice) for choice in product(arguments.sizes, arguments.couplings, (False, True))]
    ours = {cube: store.obtain(str(cube), OURS, cube.run_ours, arguments.cap) for cube in cubes}
    peers = {peer: follow_peer(peer, store, arguments) for peer in arguments.peers}
    reached = sorted({m for runs in peers.values() for m in runs})
    publish(
        arguments.out / "cube.md",
        table([our_row(cube, run, optima) for cube, run in ours.items()]),
        f"The peers at a = {PEER_COUPLING}:\n\n{table([peer_row(m, peers) for m in reached])}"
        if reached
        else "",
    )
    draw(ours, peers, arguments.out / "cube.png")


if __name__ == "__main__":
    main()
