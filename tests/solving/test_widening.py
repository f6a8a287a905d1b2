"""Solves that go on in wide arithmetic. Their optima are known in closed form."""

import json
from decimal import Decimal, localcontext
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from sparsesdp import InputError, Problem, TooLargeError, families, read_problem, solve, write_solution
from sparsesdp.checks.solution_files import verify_file
from sparsesdp.cli.main import main
from sparsesdp.interfaces.cvxpy import SparseSDP
from sparsesdp.settings import CHOICES
from tests import planted
from tests.thin_interiors import h_infinity

EVERY_METHOD = pytest.mark.parametrize("method", ["auto", "barrier"])


def root(number):
    with localcontext(prec=150):
        return Fraction(Decimal(number).sqrt())


def pentagon():
    """Its theta is √5."""
    edges = [np.roll(np.eye(5), 1, 1) * (np.arange(5) == row)[:, None] for row in range(5)]
    return Problem(np.ones((5, 5)), [np.eye(5), *(M + M.T for M in edges)], np.eye(6)[0])


def assert_digits(result, optimum, tol):
    assert result.status == "optimal" and result.worst_error <= tol
    for value in (result.digits.objective, result.digits.bound):
        assert abs(Fraction(value) - optimum) <= 3 * Fraction(tol) * (1 + abs(optimum))


def bisected_pentagons(scales):
    """Two copies, in other units and with the constraint vᵀYv = 0 in both signs. Each gives 5λ₂/4."""
    v = np.array(scales, float)
    cycle = np.roll(np.eye(5), 1, 1)
    C = (cycle + cycle.T - 2 * np.eye(5)) * np.outer(v, v) / 4
    own = [*map(np.diag, np.diag(v**2)), np.outer(v, v)]
    A = [[M, 0 * M] for M in own] + [[0 * M, -M] for M in own]
    return Problem([C, C], A, [1, 1, 1, 1, 1, 0, -1, -1, -1, -1, -1, 0])


@EVERY_METHOD
@pytest.mark.parametrize("scales", [(1, 1, 1, 1, 1), (3, -1, 5, 7, -2)])
def test_the_face_of_a_constraint_of_rank_one_keeps_the_optimum(method, scales):
    result = solve(bisected_pentagons(scales), tol=1e-22, method=method)
    assert_digits(result, -5 * (5 - root(5)) / 4, 1e-22)


@EVERY_METHOD
def test_on_that_face_a_multiplier_with_no_finite_optimum_takes_only_twice_the_bits(method):
    problem = families.bisection(10, 18)
    result = solve(problem, tol=1e-22, method=method)
    assert (result.status, result.precision) == ("optimal", "quad-double")
    assert result.objective == pytest.approx(solve(problem).objective, rel=1e-6)


@EVERY_METHOD
@pytest.mark.parametrize(("tol", "widest"), [(1e-18, "double"), (1e-35, "quad"), (1e-70, "octo")])
def test_the_arithmetic_widens_as_far_as_the_tolerance_needs(method, tol, widest):
    result = solve(pentagon(), tol=tol, method=method)
    assert_digits(result, root(5), tol)
    assert result.precision == f"{widest}-double" == result.history[-1].newton
    assert result.finished_by == ("barrier" if method == "barrier" else "primal-dual")
    assert result.survives_rounding and result.objective == 5**0.5
    assert result.iterations == len(result.history)
    Y = result.digits.Y(0)
    assert abs(sum(map(Fraction, Y.diagonal())) - 1) <= 2 * tol and abs(Y[0, 1]) <= tol
    assert result.Y[0] == pytest.approx(Y.astype(float))


@pytest.mark.parametrize("step", CHOICES["step"])
def test_every_step_rule_runs_in_wide_arithmetic(step):
    assert_digits(solve(pentagon(), tol=1e-18, method="barrier", step=step), root(5), 1e-18)


@pytest.mark.parametrize(("n", "margin", "seed"), [(4, 1e-4, 8), (5, 1e-4, 5), (6, 1e-3, 2)])
@pytest.mark.parametrize("tol", [1e-7, 1e-9, 1e-10])
def test_the_wide_steps_go_on_from_a_pair_that_is_far_from_the_path(n, margin, seed, tol):
    problem, norm = h_infinity(n, margin, seed)
    result = solve(problem, tol=tol)
    assert result.status == "optimal" and result.objective == pytest.approx(norm, rel=1e-4)


def test_a_known_face_does_not_keep_the_other_side_from_its_last_digits():
    problem = families.bisection(20, 50)
    assert solve(problem, tol=1e-10, precision="double").exact_side == "y"
    result = solve(problem, tol=1e-10)
    assert result.status == "optimal" and result.digits and result.exact_side is None


def test_a_named_precision_is_the_only_one():
    assert solve(pentagon(), precision="quad-double").precision == "quad-double"
    assert solve(pentagon()).digits is None
    for precision in ("double", "double-double"):
        result = solve(pentagon(), tol=1e-45, precision=precision)
        assert (result.status, result.precision) == ("inaccurate", precision)


@EVERY_METHOD
def test_the_data_are_the_numbers_that_were_written(method, tmp_path):
    path = tmp_path / "tenth.dat-s"
    path.write_text("1\n1\n2\n1\n0 1 1 2 0.1\n1 1 1 1 1\n1 1 2 2 1\n")
    assert_digits(solve(read_problem(path), tol=1e-25, method=method), Fraction(1, 10), 1e-25)
    for given in (Fraction(1, 3), Decimal("0.1"), 0.1):
        problem = Problem([[0, given], [given, 0]], [np.eye(2)], [1])
        assert_digits(solve(problem, tol=1e-25, method=method), Fraction(given), 1e-25)


@EVERY_METHOD
def test_equalities_and_second_order_cones(method):
    """The least ‖u‖ with u₁ + 2u₂ = 1, which is given twice."""
    E = [[0, 1, 2], [0, 3, 6]]
    problem = Problem(None, None, [1, 0, 0], E=E, f=[1, 3], second_order=[(np.eye(3), np.zeros(3))])
    result = solve(problem, tol=1e-25, method=method)
    assert_digits(result, 1 / root(5), 1e-25)
    assert result.multipliers @ [1, 3] == pytest.approx(5**-0.5)
    assert result.second_order_duals[0] == pytest.approx([1, -(5**-0.5), -2 * 5**-0.5])


def test_a_hermitian_matrix():
    assert_digits(solve(Problem([[0, 1 + 1j], [1 - 1j, 0]], [np.eye(2)], [1]), tol=1e-25), root(2), 1e-25)


@pytest.mark.parametrize("seed", range(4))
def test_planted_problems_with_dependent_constraints(seed):
    random = np.random.default_rng(seed)
    model, _ = planted.optimal(random, degenerate=seed % 2 == 1)
    model = model.with_combinations(2 * np.eye(1, 6, 2))
    result = solve(model.problem(), tol=1e-22)
    assert result.status == "optimal" and result.objective == pytest.approx(model.optimum, abs=1e-7)
    planted.assert_solved(model, result)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_margin_below_float64_decides_feasibility(sign, tmp_path):
    """x + y ≤ 2 ± 10⁻²⁰ with xy ≥ 1."""
    A = [[np.diag([1, 0]), np.array([-1])], [np.diag([0, 1]), np.array([-1])]]
    C = [np.array([[0, 1], [1, 0]]), np.array([-2 - sign * Fraction(1, 10**20)])]
    problem = Problem(C, A, [1, 0])
    result = solve(problem, tol=1e-25)
    assert result.status == ("optimal" if sign > 0 else "infeasible")
    assert result.survives_rounding == (sign > 0)
    write_solution(result, tmp_path / "solution")
    assert verify_file(problem, tmp_path / "solution", 1e-25).status == result.status


def test_a_ray_is_held_to_the_tolerance():
    model = planted.unbounded(np.random.default_rng(0), planted.block_mask((4,)), (4,))
    result = solve(model.problem(), tol=1e-25)
    assert result.status == "unbounded" and result.certificate_error <= 1e-25
    planted.assert_unbounded(model, result)


@pytest.mark.parametrize("settings", [{}, {"method": "barrier", "precision": "quad-double"}])
def test_a_cube_beyond_float64_is_solved_and_not_called_infeasible(settings):
    result = solve(families.cube(10, 2, c_sign=1), **settings)
    assert result.status == "optimal" and result.objective == pytest.approx(2.9263099e12)
    assert not result.survives_rounding and "rounded to float64" in result.message


@pytest.mark.long
def test_a_dear_widening_is_left_to_the_user(monkeypatch):
    for name in ("AFFORDABLE_SECONDS", "AFFORDABLE_SHARE"):
        monkeypatch.setattr(f"sparsesdp.solving.precision.{name}", 0)
    result = solve(families.cube(10, 2, c_sign=1))
    assert result.status != "optimal" and result.precision == "double"
    assert any("precision=double-double may get further" in note for note in result.notes)


@pytest.mark.long
def test_a_model_is_optimal_only_if_floats_hold_its_answer():
    t = cp.Variable()
    easy = cp.Problem(cp.Minimize(t), [t * np.eye(2) >> np.array([[0, 1], [1, 1]])])
    assert easy.solve(solver=SparseSDP(tol=1e-25)) == pytest.approx((1 + 5**0.5) / 2, rel=1e-15)
    assert easy.status == "optimal"
    x = cp.Variable(10)
    vectors = np.eye(20) - 2 * np.eye(20, k=1)
    B = vectors.T @ cp.diag(cp.hstack([x, x])) @ vectors
    hard = cp.Problem(cp.Minimize(cp.sum(x)), [B >> np.eye(20)])
    with pytest.raises(cp.SolverError):
        hard.solve(solver=SparseSDP(precision="quad-double"))


def test_a_model_keeps_the_digits_of_the_entries_that_cvxpy_scales():
    X = cp.Variable((5, 5), PSD=True)
    cycle = np.roll(np.eye(5), 1, 1)
    cut = cp.trace((2 * np.eye(5) - cycle - cycle.T) / 4 @ X)
    model = cp.Problem(cp.Minimize(cut), [cp.diag(X) == 1, cp.sum(X) == 0])
    model.solve(solver=SparseSDP(tol=1e-25))
    assert_digits(model.solver_stats.extra_stats["result"], 5 * (5 - root(5)) / 8, 1e-25)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:The variables and the value")
@pytest.mark.parametrize("seed", range(6))
def test_the_rounding_of_a_models_data_does_not_make_it_infeasible(seed):
    """It has no interior, so an error in the last bit of vvᵀ can leave no feasible point."""
    random = np.random.default_rng(seed)
    v = random.uniform(1, 2, 6)
    X = cp.Variable((6, 6), PSD=True)
    model = cp.Problem(cp.Minimize(cp.trace(random.random((6, 6)) @ X)), [cp.diag(X) == 1, v @ X @ v == 0])
    value = model.solve(solver=SparseSDP())
    assert model.solve(solver=SparseSDP(tol=1e-20), warm_start=False) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("tol", [1e-25, 1e-28, 1e-50])
def test_x_does_not_drift_off_its_equalities(tol):
    """No state with a positive partial transpose overlaps a Bell state by more than 1/2."""
    bell = np.outer(np.eye(2), np.eye(2)) / 2
    X = cp.Variable((4, 4), hermitian=True)
    rules = [X >> 0, cp.real(cp.trace(X)) == 1, cp.partial_transpose(X, (2, 2), 1) >> 0]
    model = cp.Problem(cp.Minimize(-cp.real(cp.trace(bell @ X))), rules)
    model.solve(solver=SparseSDP(tol=tol, form="x"))
    assert_digits(model.solver_stats.extra_stats["result"], Fraction(-1, 2), tol)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_row_of_rounding_errors_binds_in_a_problem_but_not_in_a_model():
    """The least x₁ + x₂ with x₁x₂ ≥ 1 is 2, but it is 5/2 if x₁ = 4x₂."""
    row = [1e-17, -4e-17]
    problem = Problem([[0, 1], [1, 0]], [np.diag([1, 0]), np.diag([0, 1])], [1, 1], E=[row], f=[0])
    result = solve(problem, tol=1e-40)
    assert_digits(result, Fraction(5, 2), 1e-40)
    assert "float64 gave another answer" in result.notes[-1]
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [cp.diag(x) >> 1 - np.eye(2), np.array(row) @ x == 0])
    assert model.solve(solver=SparseSDP(tol=1e-40)) == pytest.approx(2)
    assert model.status == "optimal_inaccurate"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_rounded_multiple_of_an_equality_does_not_make_a_model_infeasible():
    """Taken exactly, the two equalities leave only x = 0."""
    x = cp.Variable(2)
    row = np.array([0.1, -0.7])
    rules = [cp.diag(x) >> 1 - np.eye(2), row @ x == 0, 3 * row @ x == 0]
    model = cp.Problem(cp.Minimize(cp.sum(x)), rules)
    assert model.solve(solver=SparseSDP(tol=1e-20)) == pytest.approx(8 / 7**0.5)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:The variables and the value")
@pytest.mark.parametrize("seed", range(6))
def test_the_rounding_of_a_models_data_does_not_make_it_unbounded(seed):
    """An error in the last bit of vvᵀ can leave the dual no feasible point."""
    random = np.random.default_rng(seed)
    v = random.uniform(1, 2, 3)
    x = cp.Variable(3)
    B = cp.diag(x) + cp.Variable() * np.outer(v, v)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [B >> planted.symmetric(random, np.ones((3, 3)))])
    value = model.solve(solver=SparseSDP())
    assert model.solve(solver=SparseSDP(tol=1e-20), warm_start=False) == pytest.approx(value, rel=1e-5)


def test_a_model_that_is_infeasible_by_more_than_its_rounding_is_told_so():
    X = cp.Variable((4, 4), PSD=True)
    model = cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1, cp.sum(X) == -1e-9])
    model.solve(solver=SparseSDP(tol=1e-20))
    assert model.status == "infeasible"


def test_what_cannot_be_wide_says_so():
    with pytest.raises(InputError, match="primal-dual method, or the barrier"):
        solve(pentagon(), precision="quad-double", method="admm")
    with pytest.raises(TooLargeError, match="octo-double arithmetic needs"):
        solve(families.max_cut(600, 900), precision="octo-double", memory_limit=400_000_000)
    t = cp.Variable()
    model = cp.Problem(cp.Minimize(cp.exp(t) - t))
    with pytest.raises(InputError, match="no exponential cones"):
        model.solve(solver=SparseSDP(precision="double-double"))


@EVERY_METHOD
def test_a_checkpoint_keeps_every_digit(method, tmp_path):
    settings = {"tol": 1e-35, "method": method}
    whole = solve(pentagon(), **settings)
    settings["checkpoint"] = tmp_path / "checkpoint"
    cut = solve(pentagon(), max_iterations=whole.iterations - 2, **settings)
    assert cut.status == "iteration_limit" and cut.worst_error < 1e-25
    result = solve(pentagon(), **settings)
    assert result.resumed_from == cut.iterations and result.iterations <= whole.iterations + 1
    assert_digits(result, root(5), 1e-35)


def test_a_stop_before_the_first_wide_step_is_no_optimum():
    steps = solve(pentagon()).iterations
    assert solve(pentagon(), tol=1e-25, max_iterations=steps).status == "iteration_limit"


@pytest.mark.parametrize("name", ["solution.txt", "solution.mat"])
def test_files_keep_every_digit_and_verify_reads_them(name, tmp_path, capsys):
    problem = tmp_path / "golden.dat-s"
    problem.write_text("1\n1\n2\n1\n0 1 1 2 1\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    solution = tmp_path / name
    report = tmp_path / "report.json"
    assert (
        main(["solve", str(problem), "--tol", "1e-25", "--solution", str(solution), "--json", str(report)])
        == 0
    )
    assert abs(Fraction(json.loads(report.read_text())["digits"]["objective"]) - (1 + root(5)) / 2) < 1e-24
    capsys.readouterr()
    assert main(["verify", str(problem), str(solution), "--tol", "1e-25"]) == 0
    assert "1.61803398874989484820458" in capsys.readouterr().out
    assert main(["verify", str(problem), str(solution), "--tol", "1e-32"]) == 5
    problem.write_text(problem.read_text().replace("0 1 2 2 1", "0 1 2 2 1.00000000000000000001"))
    assert main(["verify", str(problem), str(solution), "--tol", "1e-25"]) == 5
