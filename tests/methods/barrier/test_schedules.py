from itertools import combinations

import numpy as np
import pytest

from sparsesdp import Problem, families, solve
from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.point import Point
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime.ledger import Ledger

FIXED = {"schedule": "fixed", "step": "majorant", "finish": False}


@pytest.mark.parametrize("sigma", [0.125, 0.5])
def test_the_fixed_schedule_cuts_eta_by_sigma_down_to_epsilon(sigma):
    result = solve(families.cube(10), x0=np.full(10, 1.5), eta0=2.0, sigma=sigma, epsilon=1e-3, **FIXED)
    etas = np.array([iteration.eta for iteration in result.history])
    assert etas[0] == 2.0
    assert etas[1:] == pytest.approx(np.where(result.plan.n * etas > 1e-3, sigma * etas, etas)[:-1])
    assert result.objective == pytest.approx(-20, rel=1e-3)


def test_the_fixed_schedules_stopping_test_does_not_earn_optimal():
    result = solve(families.max_cut(20, 60), **FIXED)
    assert result.status in ("inaccurate", "failed")
    assert any("no proof of optimality" in note for note in result.notes)


def test_the_adaptive_schedule_gives_true_bounds():
    result = solve(families.max_cut(20, 60), finish=False)
    certified = [iteration for iteration in result.history if iteration.bound is not None]
    assert result.status == "optimal"
    assert max(iteration.bound for iteration in certified) <= result.objective
    assert certified[-1].eta < 1e-4 * certified[0].eta


def test_repeating_a_block_gives_the_point_of_a_problem_that_holds_it_so_often():
    random = np.random.default_rng(0)
    scalars, squares = random.standard_normal((3, 5)), [M + M.T for M in random.standard_normal((3, 4, 4))]

    def point(copies, repeats):
        A = [[row, *[M] * copies] for row, M in zip(scalars, squares, strict=True)]
        problem = Problem([-np.ones(5), *[-np.eye(4)] * copies], A, np.ones(3))
        return Point.at(Cone(problem.lmi, choose_backend(), Ledger()), np.full(3, 0.02), 0.1, repeats)

    written, weighted, v = point(3, 1), point(1, 3), random.standard_normal(3)
    assert (weighted.n, weighted.log_det) == (written.n, pytest.approx(written.log_det))
    assert weighted.g == pytest.approx(written.g)
    assert Hessian(weighted.cone, weighted.W).apply(v) == pytest.approx(
        Hessian(written.cone, written.W).apply(v)
    )


def test_thousands_of_triangle_inequalities_do_not_jam_the_barrier():
    n, signs = 24, [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    (i, j), number = np.triu_indices(n, 1), np.zeros((n, n), int)
    number[i, j] = 1 + np.arange(len(i))
    a, b, c = np.repeat(list(combinations(range(n), 3)), 4, axis=0).T
    row, sides = np.arange(len(a)), np.tile(signs, (len(a) // 4, 1)).T
    parts = [(number[i, j], 0, i, j, 1.0), (0, 0, np.arange(n), np.arange(n), -1.0), (0, 1, row, row, -1.0)]
    parts += [
        (number[ends], 1, row, row, side) for ends, side in zip([(a, b), (a, c), (b, c)], sides, strict=True)
    ]
    entries = np.hstack([np.broadcast_arrays(*part) for part in parts])
    problem = Problem.from_entries([n, -len(a)], np.random.default_rng(1).standard_normal(len(i)), *entries)
    result = solve(problem, method="barrier")
    assert result.status == "optimal"
    assert result.iterations <= 45
