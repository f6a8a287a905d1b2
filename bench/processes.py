"""Times a whole process. It inherits this one's cores, so `taskset` before a benchmark holds for all."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

LAUNCHER = Path(__file__).resolve().with_name("launcher.py")


@dataclass(frozen=True)
class Finished:
    seconds: float  # the cap itself, when capped
    capped: bool
    peak_bytes: int
    exit_code: int
    output: str


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="sparsesdp-bench-") as folder:
        yield Path(folder)


def run_process(
    command: Sequence[object], cap: float, folder: Path, environment: Mapping[str, str] | None = None
) -> Finished:
    with tempfile.NamedTemporaryFile("r", errors="replace") as log:
        launch = [sys.executable, "-I", "-S", *map(str, (LAUNCHER, cap, log.name, *command))]
        figures = subprocess.check_output(launch, cwd=folder, env={**os.environ, **(environment or {})})
        seconds, peak_bytes, exit_code = map(float, figures.split())
        capped = exit_code == -signal.SIGKILL and seconds >= cap
        return Finished(cap if capped else seconds, capped, int(peak_bytes), int(exit_code), log.read())
