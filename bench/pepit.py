"""Run the examples of PEPit (`pip install PEPit`), whose problems have no interior point, beside Clarabel."""

import contextlib
import io
import math
import runpy
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import PEPit

from bench.options import parser_for
from bench.tables import listing, number, publish, table
from sparsesdp.interfaces.cvxpy import SparseSDP

AGREEMENT = 1e-5


def run_example(path: Path, solver: Any) -> tuple[float, float, float]:
    """The example's worst case, the theory's, and the seconds. What cannot be had is NaN."""
    solve = PEPit.PEP.solve
    values = []

    def solve_with_ours(problem: Any, **options: Any) -> Any:
        values.append(solve(problem, **options | {"wrapper": "cvxpy", "solver": solver}))
        return values[-1]

    start = time.perf_counter()
    found = {}
    with (
        mock.patch.object(PEPit.PEP, "solve", solve_with_ours),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            found = runpy.run_path(str(path), run_name="__main__")
        except Exception:  # a failure is a finding
            values.append(None)
    value, theory = (
        math.nan if it is None else float(it) for it in (values[-1], found.get("theoretical_tau"))
    )
    return value, theory, time.perf_counter() - start


def distance(value: float, other: float) -> float:
    return math.inf if math.isnan(value - other) else abs(value - other) / (1 + abs(other))


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    rows = []
    misses = []
    for path in sorted((Path(PEPit.__file__).parent / "examples").glob("*/[a-z]*.py")):
        (ours, theory, seconds), (theirs, _, their_seconds) = (
            run_example(path, it) for it in (SparseSDP(), "CLARABEL")
        )
        name = f"{path.parent.name}/{path.stem}"
        rows.append(
            {
                "example": name,
                "off Clarabel": number(distance(ours, theirs), ".0e"),
                "off the theory": number(distance(ours, theory), ".0e"),
                "seconds": number(seconds, ".2f"),
                "Clarabel's": number(their_seconds, ".2f"),
            }
        )
        if min(distance(ours, theirs), distance(ours, theory)) > AGREEMENT:
            tighter = run_example(path, SparseSDP(tol=1e-9))[0]
            misses.append(f"{name} ({distance(ours, tighter):.0e} off our own value at a tolerance of 1e-9)")
    verdict = (
        f"{len(rows) - len(misses)} of {len(rows)} are within {AGREEMENT:.0e} of Clarabel or of the theory."
    )
    publish(arguments.out / "pepit.md", table(rows), verdict, listing("The others", misses))


if __name__ == "__main__":
    main()
