"""Runs the peers, Debian's CSDP, SDPA and DSDP, at their default tolerances, and reads their own figures."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bench.processes import run_process, scratch
from bench.runs import Run
from sparsesdp import read_sdpa, write_sdpa
from sparsesdp.runtime.machine import granted_threads

# SDPA's defaults, but that it prints no x, B or Y.
SDPA_PARAMETERS = "100 1e-7 1e2 2 -1e5 1e5 0.1 0.2 0.9 1e-7 NOPRINT NOPRINT NOPRINT %+10.16e"


@dataclass(frozen=True)
class Peer:
    command: str  # its words may hold {problem} and {threads}
    objective: str  # this and `errors` are patterns that capture numbers
    errors: str
    sign: int = 1  # turns its objective into bᵀx

    def read(self, output: str) -> tuple[float | None, list[float | None]]:
        objective = re.findall(self.objective, output, re.MULTILINE)
        errors = " ".join(re.findall(self.errors, output, re.MULTILINE)).split()
        return self.sign * float(objective[-1]) if objective else None, [
            float(error) for error in errors[-6:]
        ]


PEERS = {
    "sdpa": Peer(
        "sdpa -ds {problem} -o result -p param.sdpa -dimacs -numThreads {threads}",
        r"^objValPrimal *= *(\S+)",
        r"^err\d *= *(\S+)",
    ),
    "dsdp": Peer(
        "dsdp5 {problem}",
        r"^DSDP Solution: *(\S+)",
        r"^(?:[PD] Infeasible|Minimal [PD] Eigenvalue"
        r"|Relative P - D Objective values|Relative X Dot S): *(\S+)",
        sign=-1,
    ),
    "csdp": Peer("csdp {problem}", r"^Dual objective value: *(\S+)", r"^DIMACS error measures:(.*)"),
}


@contextmanager
def peers_on(path: Path) -> Iterator[Callable[[str, float], Run]]:
    """A function that runs a peer, under a cap, on a plain sparse copy of the problem."""
    with scratch() as folder:
        (folder / "param.sdpa").write_text("".join(f"{value} \n" for value in SDPA_PARAMETERS.split()))

        @cache
        def copy() -> str:
            write_sdpa(read_sdpa(path), folder / "problem.dat-s")
            return "problem.dat-s"

        yield lambda name, cap: _run(PEERS[name], folder, copy(), cap)


def _run(peer: Peer, folder: Path, problem: str, cap: float) -> Run:
    threads = str(granted_threads())
    command = peer.command.format(problem=problem, threads=threads).split()
    if not shutil.which(command[0]):
        raise SystemExit(f"{command[0]} is not installed; on Debian: apt-get install coinor-csdp dsdp sdpa")
    done = run_process(command, cap, folder, {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads})
    objective, dimacs = (None, []) if done.capped else peer.read(done.output)
    return Run(
        status="capped" if done.capped else f"exit {done.exit_code}",
        seconds=done.seconds,
        capped=done.capped,
        peak_bytes=done.peak_bytes,
        objective=objective,
        dimacs=dimacs,
    )
