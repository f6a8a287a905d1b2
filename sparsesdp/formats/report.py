"""The JSON report of a solve."""

import json
import math
import os
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from sparsesdp import __version__
from sparsesdp.formats.atomic import atomic_write
from sparsesdp.model.result import Result

FORMAT_VERSION = 1
COPIED = (
    "status",
    "message",
    "objective",
    "bound",
    "dimacs",
    "relative_errors",
    "worst_error",
    "B_is_estimated",
    "certificate_error",
    "exact_side",
    "precision",
    "survives_rounding",
    "iterations",
    "seconds",
    "finished_by",
    "resumed_from",
    "Y_is_partial",
    "counts",
    "timings",
    "serial_share",
    "notes",
)


def report(result: Result) -> dict[str, Any]:
    """Strict JSON values: a number that is not finite becomes None."""
    problem = result.problem
    digits = result.digits
    return _plain(
        {"format_version": FORMAT_VERSION}
        | {name: getattr(result, name) for name in COPIED}
        | {
            "digits": digits and {"objective": str(digits.objective), "bound": str(digits.bound)},
            "problem": {"m": problem.m, "n": problem.n, "blocks": len(problem.block_sizes)},
            "settings": asdict(result.settings),
            "plan": asdict(result.plan),
            "versions": _versions(result.plan.backend),
            "history": [vars(iteration) for iteration in result.history],
        }
        | ({"proved": result.proved.as_report()} if result.proved else {})
    )


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    with atomic_write(path, "w") as file:
        file.write(json.dumps(report(result), indent=1, allow_nan=False) + "\n")


@cache
def _versions(backend: str) -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "scikit-sparse" if backend == "cholmod" else "qdldl")
    found = {name: metadata.version(name) for name in packages}
    return {"sparsesdp": __version__, "python": platform.python_version()} | found


def _plain(value: Any) -> Any:
    match value:
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case np.generic():
            return _plain(value.item())
        case float():
            return value if math.isfinite(value) else None
        case str():
            return str(value)
        case os.PathLike():
            return os.fsdecode(value)
    return value
