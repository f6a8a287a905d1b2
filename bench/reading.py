"""Measure how fast SDPA files are read and written, on generated problems or on the files named."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sparsesdp import Problem, families, read_sdpa, write_sdpa
from sparsesdp.formats.source import load


def long_floats(m: int, n: int) -> Problem:
    """Full matrices whose values need 17 digits."""
    i, j = np.triu_indices(n)
    value = np.random.default_rng(0).standard_normal((m + 1) * len(i))
    matrix = np.repeat(np.arange(m + 1), len(i))
    return Problem.from_entries([n], np.ones(m), matrix, 0, np.tile(i, m + 1), np.tile(j, m + 1), value)


GENERATED: dict[str, Callable[[], Problem]] = {
    "cube, m = 500,000": lambda: families.cube(500_000, 0.5),
    "the same, shuffled": lambda: families.shuffled(families.cube(500_000, 0.5)),
    "theta, n = 1,000": lambda: families.theta(1000, 20_000),
    "17-digit values": lambda: long_floats(200, 100),
}


def least_seconds(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def report(name: str, path: Path, copy: Path, repeats: int) -> None:
    megabytes = len(load(path).content) / 1e6  # after decompression
    reading = least_seconds(partial(read_sdpa, path), repeats)
    writing = least_seconds(partial(write_sdpa, read_sdpa(path), copy), 1)
    print(f"{name:<30}{megabytes:>8.1f}{megabytes / reading:>12.1f}{megabytes / writing:>12.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of this many reads counts")
    arguments = parser.parse_args()
    print(f"{'problem':<30}{'MB':>8}{'read MB/s':>12}{'write MB/s':>12}")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "problem.dat-s")
        for path in arguments.files:
            report(path.name, path, scratch, arguments.repeats)
        if not arguments.files:
            for name, make in GENERATED.items():
                write_sdpa(make(), scratch)
                report(name, scratch, scratch, arguments.repeats)


if __name__ == "__main__":
    main()
