import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp import InputError, Problem, families, read_sdpa, solve, write_sdpa
from sparsesdp.model.arrows import find_arrows

METHODS = ["barrier", "primal-dual"]


def least_squares(rows, columns):
    """The variables are x and then the norm."""
    random = np.random.default_rng(rows)
    F, g = random.standard_normal((rows, columns)), random.standard_normal(rows)
    last = np.eye(columns + 1)[-1]
    cone = (np.vstack((last, np.column_stack((F, 0 * g)))), np.append(0, g))
    return Problem(None, None, last, second_order=[cone]), cone, np.linalg.lstsq(F, g)[1][0] ** 0.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("settings", [{}, {"newton": "cg"}, {"presolve": False}, {"form": "y"}], ids=str)
def test_a_norm_and_its_dual(method, settings):
    problem, (G, h), optimum = least_squares(200, 6)
    result = solve(problem, method=method, **settings)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.plan.blocks["second-order"] == 1
    (z,) = result.second_order_duals
    assert_allclose(G.T @ z, problem.b, atol=1e-6)
    assert (h @ z, np.linalg.norm(z[1:])) == pytest.approx((optimum, z[0]), rel=1e-6)


@pytest.mark.parametrize("step", ["majorant", "minorant", "two-log-majorant", "two-log-minorant", "armijo"])
def test_every_step_rule_works_on_a_cone(step):
    problem, _, optimum = least_squares(30, 4)
    result = solve(problem, step=step, finish=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize(
    "settings", [{"chordal": "on"}, {"newton": "cg", "preconditioner": "split"}], ids=str
)
def test_settings_that_need_a_matrix_get_the_arrow(settings):
    problem, _, optimum = least_squares(30, 4)
    result = solve(problem, **settings)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.plan.blocks["tiny"] > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_solve_on_cones_resumes_exactly(method, tmp_path):
    problem = least_squares(30, 4)[0]
    solve(problem, method=method, max_iterations=4, checkpoint=tmp_path / "saved")
    resumed, whole = (
        solve(problem, method=method, checkpoint=tmp_path / "saved"),
        solve(problem, method=method),
    )
    assert (resumed.resumed_from, resumed.iterations) == (4, whole.iterations)
    assert_allclose(resumed.x, whole.x, rtol=1e-9)


@pytest.mark.parametrize("form", ["x", "y"])
def test_a_shuffled_and_scaled_arrow_in_a_file_is_a_cone(form, tmp_path):
    """The least p with ‖u‖² ≤ 4p is ‖u‖²/4, here for a fixed u."""
    u, d = np.arange(1.0, 9), np.random.default_rng(0).uniform(0.1, 10, 9)
    C = -np.block([[0, u], [u[:, None], 4 * np.eye(8)]]) * np.outer(d, d)
    write_sdpa(families.shuffled(Problem(C, [np.diag(np.eye(9)[0] * d**2)], [1])), tmp_path / "arrow")
    result = solve(read_sdpa(tmp_path / "arrow"), form=form)
    assert (result.status, result.objective) == ("optimal", pytest.approx(u @ u / 4, rel=1e-6))
    assert form == "y" or result.plan.blocks["second-order"] == 1
    assert np.linalg.eigvalsh(result.Y[0]).min() > -1e-9


@pytest.mark.parametrize("change", [(1, 1, 1e-9), (1, 2, 1.0)], ids=["another diagonal", "another entry"])
def test_what_is_nearly_an_arrow_is_not_one(change):
    A, C = np.eye(4), -np.eye(4)
    C[0, 1:] = C[1:, 0] = 1
    assert find_arrows(Problem(C, [A], [1]).lmi)
    i, j, value = change
    A[i, j] = A[j, i] = A[i, j] + value
    assert find_arrows(Problem(C, [A], [1]).lmi) is None


def test_cones_of_any_dimension_beside_a_block_and_an_equality():
    cones = [
        ([[1, 0]], [1]),
        ([[0, 1], [1, 0]], [0, 0]),
        (sparse.csr_array([[0, 1], [1, 0], [0, 0]]), [0, 0, 2]),
    ]
    result = solve(Problem(-np.eye(2), [np.eye(2), None], [0, 1], E=[[1, 0]], f=[1.5], second_order=cones))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5))
    assert_allclose(np.concatenate(result.second_order_duals), [0, 0, 0, 1, -0.6, 0.8], atol=1e-4)


def test_certificates():
    ball, beyond = (np.vstack((np.zeros(3), np.eye(3))), [-1, 0, 0, 0]), ([[1, 1, 1]], [2])
    assert solve(Problem(None, None, [0, 0, 1], second_order=[ball, beyond])).status == "infeasible"
    assert (
        solve(Problem(None, None, [-1, 0.5, 0], second_order=[(np.eye(3), [0, 0, 0])])).status == "unbounded"
    )


@pytest.mark.parametrize(
    ("cones", "cause"),
    [
        (3, "list of pairs"),
        ([np.eye(2)], "a pair"),
        ([(np.eye(3), [0, 0, 0])], "shape"),
        ([(np.eye(2), [0, np.nan])], "finite"),
    ],
)
def test_bad_cones_are_refused(cones, cause):
    with pytest.raises(InputError, match=cause):
        Problem(None, None, [1, 1], second_order=cones)
