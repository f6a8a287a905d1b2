"""Solve sparse semidefinite programs: minimise bᵀx subject to B(x) = Σ xᵢAᵢ − C ⪰ 0."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsesdp import families
    from sparsesdp.errors import InputError, InputWarning, TooLargeError
    from sparsesdp.formats.problems import read_problem, read_sdpa
    from sparsesdp.formats.sdpa import write_sdpa
    from sparsesdp.formats.solution import write_solution
    from sparsesdp.model.problem import Problem
    from sparsesdp.model.result import Iteration, Result
    from sparsesdp.solving.again import Solver
    from sparsesdp.solving.on_request import prove, rational_solution, write_rational
    from sparsesdp.solving.solver import solve
    from sparsesdp.status import Status

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Iteration",
    "Problem",
    "Result",
    "Solver",
    "Status",
    "TooLargeError",
    "families",
    "prove",
    "rational_solution",
    "read_problem",
    "read_sdpa",
    "solve",
    "write_rational",
    "write_sdpa",
    "write_solution",
]

# Imported on first use, so that `sparsesdp --help` waits for neither SciPy nor numba.
_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Iteration": "model.result",
    "Problem": "model.problem",
    "Result": "model.result",
    "Solver": "solving.again",
    "Status": "status",
    "TooLargeError": "errors",
    "prove": "solving.on_request",
    "rational_solution": "solving.on_request",
    "read_problem": "formats.problems",
    "read_sdpa": "formats.problems",
    "solve": "solving.solver",
    "write_rational": "solving.on_request",
    "write_sdpa": "formats.sdpa",
    "write_solution": "formats.solution",
}


def __getattr__(name: str) -> Any:
    if name == "families":
        return import_module("sparsesdp.families")
    if name not in _HOMES:
        raise AttributeError(f"module 'sparsesdp' has no attribute {name!r}")
    return getattr(import_module(f"sparsesdp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
