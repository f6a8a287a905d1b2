import subprocess
import sys

import numpy as np
import pytest

from sparsesdp import Problem, write_sdpa, write_solution
from sparsesdp.checks.eigenvalues import sparse_violation
from sparsesdp.checks.errors import Examiner
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from tests import planted


@pytest.mark.parametrize("sizes", [(4, -3, 3), (-5,), (120, 2)])
def test_errors_of_an_arbitrary_point(sizes):
    random = np.random.default_rng(0)
    model, x = planted.optimal(random, sizes)[0], random.standard_normal(6)
    Y = planted.symmetric(random, planted.block_mask(sizes))
    row, col = np.nonzero(np.triu(Y))
    measured = Examiner(model.problem().lmi).measure(
        x, DualPoint(CliqueMatrix.from_entries(len(Y), row, col, Y[row, col]))
    )
    assert measured.dimacs == pytest.approx(planted.dimacs(model, x, Y), rel=1e-10)


def test_a_point_that_is_not_finite_is_infinitely_wrong():
    lmi = planted.optimal(np.random.default_rng(0))[0].problem().lmi
    assert Examiner(lmi).measure(np.full(6, np.nan), lmi.zero_point()).worst == np.inf


@pytest.mark.parametrize("least", [1e-3, -1e-9, -0.5])
def test_the_violation_of_a_large_sparse_matrix(least):
    n = 5000
    row, col = np.arange(2 * n - 1) // 2, np.arange(1, 2 * n) // 2
    value = np.where(row == col, 2 * np.cos(np.pi / (n + 1)) + least, -1.0)
    assert max(-least, 0) * 0.9999 <= sparse_violation(n, row, col, value).size <= max(-least, 0) * 1.0101


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("least", [1e-4, -1e-6, -0.5])
def test_without_room_for_a_factor_the_violation_is_estimated_from_above(least, scale):
    n = 2000
    row, col = np.arange(2 * n - 1) // 2, np.arange(1, 2 * n) // 2
    value = np.where(row == col, 2 * np.cos(np.pi / (n + 1)) + least, -1.0)
    found = sparse_violation(n, row, col, scale * value, room=0)
    assert found.estimated and max(-least, 0) <= found.size / scale <= max(-least, 0) * 1.21


def test_an_estimate_finds_a_lone_negative_eigenvalue_under_a_cluster_of_positive_ones():
    n = 20_000
    row, col = np.arange(2 * n - 1) // 2, np.arange(1, 2 * n) // 2
    value = np.where(row == col, np.where(row % 2, 1e-5, 1 + row / n), 1e-9)
    value[2 * 777] = -1e-5
    assert 0.99e-5 <= sparse_violation(n, row, col, value, room=0).size <= 1.21e-5


def test_an_independent_checker_agrees(shared, tmp_path):
    result = planted.optimal(np.random.default_rng(1))[0].solve(max_iterations=4)
    files = [tmp_path / "problem.dat-s", tmp_path / "solution"]
    write_sdpa(result.problem, files[0])
    write_solution(result, files[1])
    command = [sys.executable, "-B", shared / "check_solution.py", *files]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    errors = [float(word) for word in printed.split()[-6:]]
    assert errors == pytest.approx(result.dimacs, rel=0.05, abs=1e-13)  # it prints two digits


def test_a_huge_x_whose_rounding_could_hide_a_negative_eigenvalue_is_not_accurate():
    J = np.ones((2, 2))
    lmi = Problem(np.zeros((2, 2)), [J, -J], [0.0, 0.0]).lmi
    modest, huge = (Examiner(lmi).measure(np.full(2, size), lmi.zero_point()) for size in (1.0, 1e14))
    assert modest.worst < 1e-14
    assert huge.dimacs[3] > 1e-3


@pytest.mark.parametrize("n", [3, 5, 10, 30])
def test_no_luck_in_rounding_lets_a_huge_x_outside_the_cone_pass(n):
    """A is singular, exactly, so B = xA − 10⁻⁵I has the least eigenvalue −10⁻⁵ for every positive x."""
    random = np.random.default_rng(n)
    for _ in range(100):
        G = random.integers(-9, 10, (n, n - 1))
        lmi = Problem(1e-5 * np.eye(n), [G @ G.T], [0.0]).lmi
        assert Examiner(lmi).measure(random.uniform(1e9, 1e10, 1), lmi.zero_point()).dimacs[3] > 0.99e-5
