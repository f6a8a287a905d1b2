"""Proofs as a user asks for them."""

import json
import runpy
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import sparsesdp
from sparsesdp import Problem, families, solve
from sparsesdp.cli.main import main
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.exact import ExactPair
from sparsesdp.proofs.prover import Candidate, Prover
from sparsesdp.settings import Settings
from sparsesdp.solving.proving import Proving
from tests.thin_interiors import h_infinity, moments

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
check = runpy.run_path(str(EXAMPLES / "check_rational.py"))["bounds"]
ROOT_TWO = "1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 1\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 1\n"


def encloses(proved, optimum, width=1e-6):
    lower = Fraction(proved.lower)
    upper = Fraction(proved.upper)
    return lower <= optimum <= upper and upper - lower <= width * max(1, abs(optimum))


def planted(seed, n=5, m=6):
    """Tenths, with a complementary pair and so with a known optimum. Both sides have an interior."""
    rng = np.random.default_rng(seed)

    def tenths(*shape):
        return rng.integers(-9, 10, shape).astype(object) * Fraction(1, 10)

    identity = np.eye(n, dtype=int).astype(object)
    u = tenths(n) + 1
    Y = np.outer(u, u)
    A = [identity, *(M + M.T for M in tenths(m - 1, n, n))]
    x = tenths(m)
    C = sum(weight * M for weight, M in zip(x, A, strict=True)) - ((u @ u) * identity - Y)
    b = np.array([np.sum(M * Y) for M in A])
    return Problem(C, A, b), b @ x


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_enclose_a_planted_optimum_whatever_the_candidate(seed):
    problem, optimum = planted(seed)
    result = solve(problem, prove=True)
    assert encloses(result.proved, optimum)
    rng = np.random.default_rng(seed)
    for noise in (1e-12, 1e-7, 1e-2):
        error = noise * rng.standard_normal((5, 5))
        Y = CliqueMatrix.square(5, np.arange(5), result.Y[0] + error + error.T)
        proved = Prover(problem, Candidate(result.x - noise * rng.random(6), Y), 1e-7, None).proved()
        assert Fraction(proved.upper) >= optimum
        assert proved.lower is None or Fraction(proved.lower) <= optimum


@pytest.mark.parametrize("word", ["0.1", "0.3", "1.00000000000000000001", "0.99999999999999999999"])
def test_an_optimum_within_an_ulp_of_the_candidate_is_not_excluded(tmp_path, capsys, word):
    """The candidate is optimal for the nearest double, and not for what the file says."""
    (tmp_path / "p.dat-s").write_text(f"1\n1\n-1\n1\n0 1 1 1 {word}\n1 1 1 1 1\n")
    problem = sparsesdp.read_sdpa(tmp_path / "p.dat-s")
    Y = CliqueMatrix.diagonal(1, np.array([0]), np.ones(1))
    proved = Prover(problem, Candidate(np.array([float(word)]), Y), 1e-7, None).proved()
    assert encloses(proved, Fraction(word))


def test_a_problem_that_is_feasible_only_in_doubles_gets_no_upper_bound():
    below = Decimal("0.99999999999999999999")
    problem = Problem([np.array([1, -below], object)], [[np.array([1, -1])]], [1])
    proved = solve(problem, prove=True).proved
    assert proved.upper is None
    assert proved.upper_reason


def test_the_bounds_hold_for_all_data_within_the_radius():
    problem = Problem([[0, 1], [1, 0]], [np.eye(2)], [1])
    result = solve(problem)
    vars(problem)["exact"] = replace(problem.exact, radius=np.array([1e-3, 0, 0]))
    proved = sparsesdp.prove(result)
    assert proved.lower <= 1 - 1e-3 < 1 + 1e-3 <= proved.upper < 1.1


def test_a_duality_gap_lies_between_the_bounds():
    A = [[[0, 1, 0], [1, 0, 0], [0, 0, 1]], np.diag([0, 1, 0])]
    proved = solve(Problem([[0, 0, 0], [0, 0, 0], [0, 0, -1]], A, [1, 0]), prove=True).proved
    assert proved.lower <= -1
    assert 0 <= proved.upper < 1e-6


def test_equalities_cones_and_dependent_variables():
    E = [[1, 1, 0], [Decimal("0.3"), Decimal("0.3"), 0]]
    cone = (np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]]), np.zeros(3))
    problem = Problem(None, None, [0, 0, 1], E=E, f=[2, Decimal("0.6")], second_order=[cone])
    proved = solve(problem, prove=True).proved
    assert Fraction(proved.lower) ** 2 <= 2 <= Fraction(proved.upper) ** 2 < 2.00001
    assert encloses(solve(Problem(np.ones((2, 2)), [np.eye(2), 3 * np.eye(2)], [1, 3]), prove=True).proved, 2)


@pytest.mark.parametrize("settings", [{"method": "low-rank"}, {"chordal": "on"}, {"method": "barrier"}])
def test_each_way_of_storing_y_gives_the_same_optimum(settings):
    n = 240  # Every edge of an even cycle is cut.
    i = np.arange(n)
    matrix = np.concatenate((0 * i, 0 * i, 1 + i))
    row = np.concatenate((i, np.minimum(i, (i + 1) % n), i))
    col = np.concatenate((i, np.maximum(i, (i + 1) % n), i))
    problem = Problem.from_entries([n], np.ones(n), matrix, 0, row, col, np.repeat([0.5, -0.25, 1], n))
    assert encloses(solve(problem, prove=True, **settings).proved, n)


def test_a_face_that_only_a_sum_of_constraints_shows():
    """The rows of Y sum to 0, so Σ Yᵢⱼ over a triangle's edges is −3/2."""
    units = np.eye(3)
    A = [np.diag(e) for e in units] + [1 - units]
    proved = solve(
        Problem(np.outer(units[0], units[1]) + np.outer(units[1], units[0]), A, [1, 1, 1, -3]), prove=True
    ).proved
    assert encloses(proved, -1, 1e-5)


def test_a_thin_interior_that_looks_like_a_face_gets_close_bounds():
    problem, optimum = moments(4)
    assert encloses(solve(problem, prove=True).proved, optimum)


@pytest.mark.parametrize(("n", "margin", "seed"), [(4, 1e-4, 8), (6, 1e-4, 14), (6, 1e-3, 2)])
def test_an_interior_too_thin_for_floats_gets_close_bounds(n, margin, seed):
    problem, norm = h_infinity(n, margin, seed)
    proved = solve(problem, prove=True).proved
    assert [float(proved.lower), float(proved.upper)] == pytest.approx([norm, norm], rel=1e-6)


@pytest.mark.parametrize("problem", [planted(0)[0], families.bisection(8, 14), families.theta(7, 9)])
def test_the_example_checker_accepts_the_fractions_and_no_others(tmp_path, problem):
    files = tmp_path / "p.dat-s", tmp_path / "exact.txt"
    sparsesdp.write_sdpa(problem, files[0])
    assert main(["solve", str(files[0]), "--quiet", "--rational", str(files[1])]) == 0
    lower, upper = check(*files)
    assert 0 <= upper - lower < 1e-5 * max(1, abs(upper))
    first, *lines = files[1].read_text().splitlines()
    lowered = " ".join(str(Fraction(word) - Fraction(1, 100)) for word in first.split())
    *place, value = lines[-1].split()
    nudged = " ".join([*place, str(Fraction(value) + Fraction(1, 10**80))])
    files[1].write_text("\n".join([lowered, *lines[:-1], nudged]))
    assert check(*files) == (None, None)


def test_certificates_are_proved_and_false_ones_are_not():
    no_x = Problem([np.array([1, 0])], [[np.array([1, -1])]], [1])
    no_y = Problem(np.zeros((2, 2)), [np.eye(2), np.diag([1, -1])], [-1, 0])
    assert solve(no_x, prove=True).proved.status == "infeasible"
    assert solve(no_y, prove=True).proved.status == "unbounded"
    assert sum(sparsesdp.rational_solution(solve(no_x)).pair.value) == 2
    feasible = Problem([np.array([1, 0])], [[np.array([1, Decimal("1e-30")], object)]], [1])
    Y = CliqueMatrix.diagonal(2, np.arange(2), np.array([1e-30, 1]))
    for status in (sparsesdp.Status.INFEASIBLE, sparsesdp.Status.UNBOUNDED):
        assert (
            not Proving(feasible, Candidate(-np.ones(1), Y, status), Settings(), solve).proved().is_complete
        )


def test_more_digits_give_narrower_bounds(tmp_path):
    (tmp_path / "p.dat-s").write_text(ROOT_TWO)
    root = Fraction("1.41421356237309504880168872420969807857")
    value = np.array([(1 + 1 / root) / 2, 1 / root / 2, (1 - 1 / root) / 2 + Fraction(1, 10**33)])
    pair = ExactPair(np.array([root - Fraction(1, 10**33)]), np.array([0, 0, 1]), np.array([0, 1, 1]), value)
    Y = CliqueMatrix.from_entries(2, pair.row, pair.col, value.astype(float))
    candidate = Candidate(pair.x.astype(float), Y, exact=pair)
    proved = Prover(sparsesdp.read_sdpa(tmp_path / "p.dat-s"), candidate, 1e-7, None).proved()
    assert Fraction(proved.lower) ** 2 < 2 < Fraction(proved.upper) ** 2
    assert proved.upper - proved.lower < 1e-28


def test_the_commands_print_and_report_the_bounds(tmp_path, capsys):
    problem, report, solution = (str(tmp_path / name) for name in ("p.dat-s", "r.json", "s.txt"))
    Path(problem).write_text(ROOT_TWO)
    assert main(["solve", problem, "--prove", "--json", report, "--solution", solution]) == 0
    proved = json.loads(Path(report).read_text())["proved"]
    assert Fraction(proved["lower"]) ** 2 < 2 < Fraction(proved["upper"]) ** 2
    assert f"optimum <= {proved['upper']}" in capsys.readouterr().out
    assert main(["verify", problem, solution, "--prove", "--rational", str(tmp_path / "q.txt")]) == 0
    assert "optimum >= 1.41421" in capsys.readouterr().out
    assert None not in check(problem, tmp_path / "q.txt")


@pytest.mark.parametrize(("sense", "optimum"), [("MIN", "10.1"), ("MAX", "10.3")])
@pytest.mark.parametrize("cone", ["F", "L+"])
def test_a_cbf_file_gets_bounds_in_its_own_terms(tmp_path, sense, optimum, cone):
    sections = f"VER,3,OBJSENSE,{sense},VAR,1 1,{cone} 1,CON,2 1,L+ 2,OBJACOORD,1,0 1,OBJBCOORD,10"
    sections += ",ACOORD,2,0 0 1,1 0 -1,BCOORD,2,0 -0.1,1 0.3,"
    (tmp_path / "p.cbf").write_text(sections.replace(",", "\n"))
    assert encloses(solve(sparsesdp.read_problem(tmp_path / "p.cbf"), prove=True).proved, Fraction(optimum))


def test_a_sedumi_file_gets_bounds_and_certificates_in_its_own_terms(tmp_path):
    from scipy.io import savemat

    def proved(b):
        savemat(tmp_path / "p.mat", {"A": [[1.0, 1.0]], "b": [b], "c": [2.0, 3.0], "K": {"l": 2.0}})
        return solve(sparsesdp.read_problem(tmp_path / "p.mat"), prove=True).proved

    assert encloses(proved(5.0), 10)
    assert proved(-5.0).status == "infeasible"


@pytest.mark.parametrize("form", ["x", "y"])
def test_cvxpy_gets_bounds_in_the_terms_of_the_model(form):
    cp = pytest.importorskip("cvxpy")
    from sparsesdp.interfaces.cvxpy import proved

    X = cp.Variable((3, 3), PSD=True)
    for sense, optimum in ((cp.Maximize, 16), (cp.Minimize, 7)):
        model = cp.Problem(sense(cp.sum(X) + 7), [cp.diag(X) == 1])
        model.solve(solver="SPARSESDP", prove=True, form=form)
        assert encloses(proved(model), optimum)
    model = cp.Problem(cp.Minimize(cp.exp(X[0, 0])))
    model.solve(solver="SPARSESDP", prove=True)
    assert (proved(model).lower, proved(model).upper) == (None, None)
    assert "exponential" in proved(model).upper_reason
    model.solve(solver="SPARSESDP")
    with pytest.raises(sparsesdp.InputError, match="prove=True"):
        proved(model)


def test_a_model_that_was_solved_in_logarithms_gets_no_bounds():
    cp = pytest.importorskip("cvxpy")
    from sparsesdp.interfaces.cvxpy import proved

    x = cp.Variable(pos=True)
    model = cp.Problem(cp.Minimize(x), [x >= 2])
    model.solve(solver="SPARSESDP", prove=True, gp=True)
    with pytest.raises(sparsesdp.InputError, match="gp=True"):
        proved(model)
    model.solve(solver="SPARSESDP", prove=True)
    assert encloses(proved(model), 2)


def test_a_wide_solve_gets_bounds_with_its_digits():
    problem, optimum = planted(0)
    assert encloses(solve(problem, tol=1e-22, prove=True).proved, optimum, 1e-20)


def test_a_constant_objective_is_its_own_bound():
    proved = solve(Problem(np.zeros((2, 2)), [np.eye(2)], [0]), prove=True).proved
    assert proved.lower == proved.upper == 0


def test_the_worked_proof_on_a_smaller_graph(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["kneser_theta.py", "7", "3"])
    runpy.run_path(str(EXAMPLES / "kneser_theta.py"))
    output = capsys.readouterr().out
    assert "no more than 15 " in output
    assert "fractions: 15 <= theta <= 15" in output
