"""Small solves that between them call every kernel, with every kind of argument that it ever gets."""

from typing import Any

import numpy as np

from sparsesdp import families
from sparsesdp.blocks.cone import Cone
from sparsesdp.cones.exponential import ExponentialCones
from sparsesdp.cones.power import PowerCones
from sparsesdp.formats.scanner import scan_entries, scan_numbers
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.model.problem import Problem
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime.jit import Kernel
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.settings import LIMBS
from sparsesdp.solving.solver import solve


def compile_kernels() -> list[Any]:
    """Returns numba's dispatchers."""
    scan_entries("0 1 1 1 1.5")  # this loads numba, so no solve below is interpreted
    scan_numbers("1.5 2")
    solve(families.cube(40, 0.5), chordal="on", max_iterations=3)
    solve(families.max_cut(400, 500), chordal="off", newton="cg", max_iterations=6)
    solve(families.theta(150, 200), newton="cg", max_iterations=3)
    solve(Problem([[2.0, 1e3], [1e3, 1.0]], [np.diag([1.0, 1e6])], [1.0]))  # its rows need scaling
    solve(families.max_cut(200, 400), method="low-rank")
    solve(families.bisection(60, 150), method="low-rank")
    solve(families.max_cut(100, 150), method="primal-dual", chordal="off", max_iterations=2)
    solve(families.theta(5, 5), method="primal-dual")  # It takes the compact step.
    for cones in (ExponentialCones.of(1), PowerCones.of(np.full(1, 0.5))):
        cones.nearest(np.ones(3))
    solve(families.max_cut(4, 6), symmetry="on")
    _solve_with_bounds()
    _solve_with_a_border()
    _solve_with_outliers()
    _assemble_in_both_precisions()
    for precision in LIMBS:
        # The barrier calls every wide kernel, and the order is above that of a panel.
        solve(families.max_cut(40, 60), method="barrier", precision=precision)
    return [kernel.compiled for kernel in Kernel.every if "callee" not in vars(kernel)]


def _solve_with_outliers() -> None:
    """A long chain of springs, each with a bound on its stiffness."""
    n = 400
    each = np.arange(n)
    parts = ((1, 0, 0, 1.0), (1, 1, 1, 1.0), (1, 0, 1, -1.0), (0, 0, 0, 1.0))
    columns: Any = [
        np.broadcast_arrays(1 + each, block, each + i, each + j, value) for block, i, j, value in parts
    ]
    matrix, block, i, j, value = np.hstack([*columns, np.array([[0], [1], [0], [0], [-1.0]])])
    problem = Problem.from_entries([-n, n + 1], np.ones(n), matrix, block, i, j, value)
    solve(problem, method="barrier", chordal="off", presolve=False, max_iterations=2)


def _solve_with_bounds() -> None:
    """ADMM, with x ≥ 0 and with rows that couple the variables."""
    A = [[np.eye(2), np.array([1.0, 0.0])], [np.diag([1.0, 2.0]), np.array([0.0, 1.0])]]
    solve(Problem([np.ones((2, 2)), np.zeros(2)], A, [1.0, 1.5]), method="admm")


def _solve_with_a_border() -> None:
    """The least ‖x‖ with x ≥ 1."""
    n = 400
    each = np.arange(n)
    matrix = np.append(0 * each, 2 + each)
    row = np.tile(each, 2)
    cone = (np.eye(n + 1), np.zeros(n + 1))
    problem = Problem.from_entries([-n], np.eye(1, n + 1)[0], matrix, 0, row, row, 1.0, second_order=[cone])
    solve(problem, method="primal-dual", newton="direct", max_iterations=2)


def _assemble_in_both_precisions() -> None:
    """A tiny block, a cone, a large block in which some Aᵢ take each formula, and one of outer products."""
    n = 40
    row = np.arange(40)
    stars = (1 + np.repeat(row, n), 1, np.repeat(row, n), np.tile(row, n))
    singles = (n + 1 + row[:3], 1, row[:3], row[:3])
    tiny = ([1], 0, 0, 1)
    parts = (stars, singles, tiny, (1, 2, *np.triu_indices(8)))
    matrix, block, i, j = np.hstack([np.broadcast_arrays(*part) for part in parts])
    problem = Problem.from_entries(
        [2, n, n], np.ones(n + 3), matrix, block, i, j, 1.0, second_order=[(np.eye(3, n + 3), np.ones(3))]
    )
    cone = Cone(problem.lmi, choose_backend(), Ledger())
    identity = cone.scatter(cone.identity)
    for precision in (np.float64, np.float32):  # only large solves use the second
        DenseFactorisation(cone, precision).factor(Hessian(cone, identity), 1.0)
