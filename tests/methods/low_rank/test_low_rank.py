import json
import tracemalloc

import numpy as np
import pytest

from sparsesdp import Problem, families, solve, write_sdpa, write_solution
from sparsesdp.checks import errors
from sparsesdp.cli.main import main
from sparsesdp.formats import solution
from sparsesdp.formats.report import write_report
from sparsesdp.methods.low_rank import lagrangian, method, sweeps
from sparsesdp.runtime import threads


def test_completion_recovers_the_matrix():
    n, rank = 60, 2
    result = solve(families.completion(n, rank, 1500, seed=3), method="low-rank")
    U, V = np.random.default_rng(3).standard_normal((2, n, rank))
    R = result.factor_Y(0)
    assert R[:n] @ R[n:].T == pytest.approx(U @ V.T, abs=1e-4)
    assert result.Y[0] == pytest.approx(R @ R.T, abs=1e-12)


@pytest.mark.parametrize(
    ("descent", "problem"),
    [(sweeps, families.max_cut(400, 1500)), (lagrangian, families.completion(50, 5, 1700))],
)
def test_the_rank_is_raised_as_needed(descent, problem, monkeypatch):
    monkeypatch.setattr(descent, "FIRST_RANK", 2)
    result = solve(problem, method="low-rank")
    assert result.status == "optimal" and result.history[0].newton.endswith("rank 2")
    assert result.factor_Y(0).shape[1] >= 5


def test_sweeps_take_any_fixed_diagonal_over_several_blocks():
    random = np.random.default_rng(0)
    sizes, row = [50, -3, 4], np.concatenate([np.arange(50), np.arange(3), np.arange(4)])
    block, a = np.repeat([0, 1, 2], [50, 3, 4]), random.uniform(0.5, 3, 57) * random.choice([-1, 1], 57)
    i, j = np.triu_indices(50)
    groups = [
        (0, 0, i, j, random.standard_normal(len(i))),
        (0, 2, 0, 3, 1.0),
        (random.permutation(57) + 1, block, row, row, a),
    ]
    columns = [
        np.concatenate([np.ravel(part) for part in parts])
        for parts in zip(*(np.broadcast_arrays(*g) for g in groups), strict=True)
    ]
    b = np.zeros(57)
    b[groups[2][0] - 1] = a * random.uniform(0.1, 10, 57)
    result = solve(problem := Problem.from_entries(sizes, b, *columns), method="low-rank")
    assert result.status == "optimal" and result.history[0].newton.startswith("sweeps")
    assert result.objective == pytest.approx(solve(problem, method="barrier").objective, rel=1e-6)
    assert [np.shape(Y) for Y in result.Y] == [(50, 50), (3,), (4, 4)]


def test_threads_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr(threads, "PARALLEL_SECONDS", 1e-7)
    one, two = (solve(families.max_cut(200, 600), method="low-rank", threads=count) for count in (1, 2))
    assert one.x == pytest.approx(two.x, rel=1e-12)


@pytest.mark.long
def test_nothing_of_size_n_squared_is_held_or_written(tmp_path):
    problem, files = (
        families.max_cut(n := 12_000, 15_000),
        [tmp_path / name for name in ("problem", "solution")],
    )
    write_sdpa(problem, files[0])
    tracemalloc.start()
    result = solve(problem, method="low-rank", tol=1e-3, checkpoint=tmp_path / "checkpoint")
    write_solution(result, files[1])
    assert main(["verify", *map(str, files), "--tol", "1e-3"]) == 0
    assert solve(problem, method="low-rank", tol=1e-3, warm_start=files[1]).iterations == 0
    R = result.factor_Y(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal" and np.sum(R**2, axis=1) == pytest.approx(np.ones(n))
    assert max(peak, *(path.stat().st_size for path in tmp_path.iterdir())) < n * n
    assert solution.FACTORED_NOTE in files[1].read_text()


def test_an_estimate_is_called_one_in_the_log_the_report_and_by_verify(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(errors, "CHECK_BYTES", 0)
    monkeypatch.setattr(errors, "FACTOR_BYTES", 0)
    result = solve(problem := families.max_cut(700, 2000), method="low-rank", tol=1e-5, verbose=1)
    write_report(result, tmp_path / "report")
    assert result.status == "optimal" and np.linalg.eigvalsh(result.B[0].toarray())[0] > 0
    assert json.loads((tmp_path / "report").read_text())["B_is_estimated"] is True
    assert "Lanczos estimate" in capsys.readouterr().out
    write_sdpa(problem, tmp_path / "problem")
    write_solution(result, tmp_path / "solution")
    assert main(["verify", str(tmp_path / "problem"), str(tmp_path / "solution"), "--tol", "1e-5"]) == 0
    assert "Lanczos estimate" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(3))
def test_sweeps_take_bounds_on_the_diagonal_of_which_some_are_not_met(seed):
    random, n = np.random.default_rng(seed), 40
    C = np.triu(random.standard_normal((n, n)) * (random.random((n, n)) < 0.1))
    C, units = C + C.T - np.diag(random.uniform(-1, 6, n)), np.eye(n)
    A = [[np.diag(unit), 2 * unit[: n - 5]] for unit in units]  # the last five have no slack
    result = solve(problem := Problem([C, np.zeros(n - 5)], A, random.uniform(0.5, 2, n)), method="low-rank")
    assert result.status == "optimal" and result.history[0].newton.startswith("sweeps")
    assert result.objective == pytest.approx(solve(problem, method="barrier").objective, rel=1e-6)
    assert 0 < np.sum(result.Y[1] > 1e-3) < n - 5


def test_a_rank_that_would_not_fit_ends_the_solve_with_its_best_point(monkeypatch):
    monkeypatch.setattr(sweeps, "FIRST_RANK", 2)
    monkeypatch.setattr(method, "available_memory", lambda: 8 * method.COPIES * 400 * 4)
    result = solve(families.max_cut(400, 1500), method="low-rank")
    assert result.status == "inaccurate" and "rank would not fit" in result.notes[0]
