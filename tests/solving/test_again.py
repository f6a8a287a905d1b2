import numpy as np
import pytest

from sparsesdp import InputError, Problem, Solver, families, solve
from sparsesdp.blocks import cone as cone_module
from sparsesdp.linalg import ldl
from sparsesdp.presolve import pipeline

CUT = families.max_cut(30, 90)
NOISE = 1 + 1e-3 * np.random.default_rng(0).standard_normal(30)


def agrees_with_a_cold_solve(solver, **settings):
    warm = solver.solve()
    cold = solve(solver.problem, **settings)
    assert warm.status == cold.status == "optimal"
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-6)
    return warm, cold


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "primal-dual"},
        {"method": "primal-dual", "form": "y"},
        {"method": "primal-dual", "chordal": "on"},
        {"method": "barrier"},
        {"method": "admm"},
    ],
)
def test_a_small_change_saves_steps(settings):
    solver = Solver(CUT, **settings)
    solver.solve()
    solver.update(b=CUT.b * NOISE)
    warm, cold = agrees_with_a_cold_solve(solver, **settings)
    assert warm.iterations <= 0.7 * cold.iterations
    solver.reset()
    assert solver.solve().iterations == cold.iterations


def test_a_start_is_shared_among_a_deep_tree_of_cliques():
    problem = families.max_cut(300, 330)
    settings = {"method": "primal-dual", "chordal": "on"}
    rough = solve(problem, tol=1e-5, **settings)
    warm = solve(problem, warm_start=rough, **settings)
    assert warm.status == "optimal" and warm.iterations <= rough.iterations / 2


def test_the_low_rank_method_takes_the_factor():
    problem = families.max_cut(400, 800)
    solver = Solver(problem, method="low-rank")
    solver.solve()
    solver.update(b=problem.b * 1.001)
    warm, cold = agrees_with_a_cold_solve(solver, method="low-rank")
    assert warm.iterations < cold.iterations


def cones(h):
    return Problem(
        None, None, [0.0, 0.0, 1.0], second_order=[(np.eye(4, 3)[[2, 0, 1, 3]], h)], E=[[1, 1, 0]], f=[1]
    )


@pytest.mark.parametrize("form", ["x", "y"])
def test_cones_and_equalities_start_warm(form):
    solver = Solver(cones([0, 3, 1, -4]), form=form)
    solver.solve()
    solver.update(cones([0, 3.001, 1, -4]), f=[1.001])
    warm, cold = agrees_with_a_cold_solve(solver, form=form)
    assert warm.x[:2].sum() == pytest.approx(1.001) and warm.iterations < cold.iterations


def test_new_matrices_give_the_problem_that_the_constructor_would():
    H = np.array([[1, 1j], [-1j, 1]])
    rest = {"b": [1, 1], "E": [[1, -1]], "f": [0], "second_order": [(np.eye(2), [-1, 0])]}
    first = [np.eye(2), np.ones(2)]
    solver = Solver(Problem([H, np.ones(2)], [first, [H, None]], **rest))
    C = [np.diag([1.0, 2.0]), None]
    second = [H.conj(), np.array([0.0, 3.0])]
    solver.update(C=C)
    solver.update(A={1: second})
    assert solver.problem.lmi.digest == Problem(C, [first, second], **rest).lmi.digest


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"b": [1, 2]}, "30 values"),
        ({"b": 2 * CUT.b, "C": np.eye(3)}, "order 3"),
        ({"C": np.triu(np.ones((30, 30)))}, "not symmetric"),
        ({"C": 1j * (np.eye(30, k=1) - np.eye(30, k=-1))}, "is real"),
        ({"A": [np.eye(30)]}, "30 matrices"),
        ({"A": {30: np.eye(30)}}, "no A"),
        ({"f": [1.0]}, "shape"),
        ({"problem": CUT.b}, "ndarray"),
    ],
)
def test_a_bad_update_changes_nothing(values, cause):
    solver = Solver(CUT)
    with pytest.raises(InputError, match=cause):
        solver.update(**values)
    assert solver.problem is CUT


def test_presolve_is_repeated_only_for_nearby_values(monkeypatch):
    solver = Solver(families.theta(20, 40))
    solver.solve()
    searches = []
    equilibrate = pipeline.equilibrate
    monkeypatch.setattr(pipeline, "equilibrate", lambda *it: searches.append(it) or equilibrate(*it))
    for expected in (0, 1):
        solver.update(b=1.5 * solver.problem.b)
        assert solver.solve().status == "optimal" and len(searches) == expected


def test_a_large_change_of_values_and_pattern_loses_no_answer():
    solver = Solver(CUT)
    solver.solve()
    solver.update(C=[1e3 * families.max_cut(30, 50, seed=1).C[0]])
    warm, cold = agrees_with_a_cold_solve(solver)
    assert warm.iterations <= 1.3 * cold.iterations


def with_bounds(variables):
    """Loose bounds xᵢ ≥ −1 − i, in a block before the matrix."""
    rows = np.array(variables)
    A = [[1.0 * (rows == i), *CUT.A(i)] for i in range(CUT.m)]
    return Problem([-1.0 - rows, *CUT.C], A, CUT.b)


def test_dropped_and_reordered_constraints_keep_the_solution():
    solver = Solver(with_bounds([0, 1, 2, 3]))
    solver.solve()
    for problem in (with_bounds([3, 7, 0]), CUT):
        solver.update(problem)
        assert agrees_with_a_cold_solve(solver)[0].iterations == 0


def test_a_new_variable_is_matched_wherever_it_stands():
    solver = Solver(CUT, method="primal-dual")
    Y = solver.solve().Y[0]
    pair = np.zeros((30, 30))
    pair[0, 1] = pair[1, 0] = 0.5
    solver.update(Problem(CUT.C, [[pair], *map(CUT.A, range(30))], [0.999 * Y[0, 1], *CUT.b]))
    warm, cold = agrees_with_a_cold_solve(solver, method="primal-dual")
    assert warm.iterations < cold.iterations


def test_an_infeasible_problem_does_not_cost_the_last_solution():
    solver = Solver(Problem(-np.eye(2), [np.diag([1.0, -1.0])], [1.0]))
    solver.solve()
    solver.update(C=np.eye(2))
    assert solver.solve().status == "infeasible"
    solver.update(C=-np.eye(2))
    assert agrees_with_a_cold_solve(solver)[0].iterations == 0


@pytest.mark.parametrize(
    ("problem", "analysis"),
    [(families.max_cut(300, 400), cone_module), (families.cube(400, 0.5), ldl)],
    ids=["blocks", "sparse Δ"],
)
def test_the_symbolic_work_is_done_once(problem, analysis, monkeypatch):
    name = "_large_block" if analysis is cone_module else "Supernodes"
    calls = []
    original = getattr(analysis, name)
    monkeypatch.setattr(analysis, name, lambda *given: calls.append(given) or original(*given))
    settings = {"method": "barrier", "chordal": "off" if analysis is cone_module else "on"}
    solver = Solver(problem, **settings)
    solver.solve()
    assert len(calls) == 1
    solver.update(b=problem.b * 1.001)
    again = solver.solve()
    assert len(calls) == 1
    assert again.objective == pytest.approx(solve(solver.problem, **settings).objective, rel=1e-6)


def test_new_values_of_the_matrices_get_new_blocks():
    problem = families.max_cut(60, 150)
    solver = Solver(problem, method="barrier")
    solver.solve()
    solver.update(A={0: [1.3 * problem.A(0)[0]]})
    agrees_with_a_cold_solve(solver)
