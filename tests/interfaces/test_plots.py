import json

import numpy as np
import pytest

from sparsesdp import Problem, families

plots = pytest.importorskip("sparsesdp.interfaces.plots")


def read_run(tmp_path, steps):
    keys = ("phase", "gap", "y_residual", "x_residual")
    history = [dict(zip(keys, step, strict=True)) for step in steps]
    report = {"status": "optimal", "seconds": 1.5, "settings": {"tol": 1e-7}, "history": history}
    (tmp_path / "r.json").write_text(json.dumps(report))
    return plots.Run.read(tmp_path / "r.json", "r$^$")


def test_curves_hold_the_history_and_mark_a_change_of_method(tmp_path):
    steps = [("barrier", None, None, 1.0), ("barrier", 0.1, None, 0.0), ("primal-dual", -1e-8, 1e-9, 0.0)]
    gap, _, x_residual = plots.convergence([read_run(tmp_path, steps)]).axes
    np.testing.assert_array_equal(gap.lines[0].get_ydata(), [np.nan, 0.1, 1e-8])
    assert gap.lines[1].get_xydata().tolist() == [[3, 1e-8]]
    assert x_residual.lines[0].get_ydata().tolist() == [1.0, plots.FLOOR, plots.FLOOR]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_solve_with_no_iterations_is_drawn(tmp_path):
    plots.save(plots.convergence([read_run(tmp_path, [])]), tmp_path / "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")


def test_a_small_problem_is_drawn_entry_by_entry():
    problem = families.shuffled(families.cube(5, 0.5))
    A = np.array([problem.A(i)[0].toarray() != 0 for i in range(problem.m)])
    pattern, touched = (
        axes.images[0].get_array().filled(0) for axes in plots.sparsity(problem, "c").axes[:2]
    )
    np.testing.assert_array_equal(pattern, A.any(axis=0))
    np.testing.assert_array_equal(touched, A.sum(axis=2).T)


def test_a_million_rows_are_counted_in_cells():
    n = 10**6
    pattern = plots.sparsity(families.cube(n // 2, 0.5), "cube").axes[0].images[0].get_array()
    assert pattern.shape == (plots.CELLS, plots.CELLS)
    assert pattern.sum() == 3 * n - 2


def test_a_problem_with_no_variables_is_drawn():
    pattern, touched = plots.sparsity(Problem(-np.eye(2), [], []), "constant").axes
    assert (len(pattern.images), len(touched.images)) == (1, 0)
