"""The answer does not depend on the units in which a problem is written."""

from dataclasses import replace

import numpy as np
import pytest

from bench.claims import models, routes
from sparsesdp import Problem, solve, write_sdpa
from sparsesdp.cli.main import main
from sparsesdp.model.units import natural_units
from sparsesdp.presolve.scaling import equilibrate
from sparsesdp.status import ONLY_UNITS
from tests import planted

MODEL = planted.optimal(np.random.default_rng(3))[0]
SMALL = Problem(1e-7 * np.array([[2.0, 1], [1, 2]]), [np.eye(2)], [1])


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("part", ["b", "C"])
def test_units_of_the_objective(part, factor):
    model = replace(MODEL, **{part: factor * getattr(MODEL, part)}, optimum=factor * MODEL.optimum)
    result = model.solve()
    planted.assert_solved(model, result)
    assert result.objective == pytest.approx(model.optimum, rel=1e-5, abs=0)


def test_a_small_optimum_has_its_digits():
    result = solve(SMALL)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3e-7, rel=1e-5, abs=0))
    assert result.worst_error <= 1e-7 and max(result.relative_errors) <= 1e-6


def test_verify_refuses_what_only_the_dimacs_errors_accept(tmp_path, capsys):
    write_sdpa(SMALL, tmp_path / "problem")
    (tmp_path / "solution").write_text("3.41e-7\n2 1 1 1 0.5\n2 1 1 2 0.5\n2 1 2 2 0.5\n")
    assert main(["verify", str(tmp_path / "problem"), str(tmp_path / "solution")]) == 5
    assert "the gap, beside its own terms: too large" in capsys.readouterr().out


@pytest.mark.parametrize("size", [1.0, 1e-12])
def test_a_contradiction_in_small_numbers_is_one(size):
    assert solve(Problem(size * np.ones(2), [np.array([1.0, -1])], [0])).status == "infeasible"
    assert solve(Problem(np.zeros(1), [np.ones(1)], [-size])).status == "unbounded"


def test_an_optimum_of_zero_needs_no_relative_accuracy():
    result = solve(Problem(np.array([0.0, -1]), [np.array([1.0, -1])], [1]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-7))


@pytest.mark.parametrize("seed", range(6))
def test_the_norm_of_a_fast_resonance(seed):
    model = models.resonance(np.random.default_rng(seed))
    assert routes.as_problem(model) == ("optimal", pytest.approx(model.optimum, rel=1e-5))


def test_natural_units_undo_a_rescaling_of_a_chain():
    random, n = np.random.default_rng(0), 12
    A = np.array([np.diag(np.eye(n)[k] + np.eye(n)[k + 1]) for k in range(n - 1)])
    model = planted.Model((-n,), np.eye(n), A, np.ones(n - 1)).rescaled(random, 3)
    assert np.ptp(np.log2(equilibrate(model.problem().lmi).reduced.A.data)) <= 12


def test_an_answer_that_only_its_units_keep_from_optimal_says_so():
    # The optimum is 0, as the difference of numbers whose rounding errors exceed the tolerance.
    C = 1e12 * planted.symmetric(np.random.default_rng(0), np.ones((5, 5)))
    result = solve(Problem(C - np.linalg.eigvalsh(C)[-1] * np.eye(5), [np.eye(5)], [1]), precision="double")
    assert (result.status, result.message) == ("inaccurate", ONLY_UNITS)
    assert abs(result.objective) < 1e-12 * np.abs(C).max()


def test_an_equality_written_as_a_thin_slab_does_not_make_the_other_bounds_loose():
    """x₁ + x₂ ≥ 1, x ≤ 1 and |x₁ − x₂| ≤ 1e-7."""
    A, C = np.array([[1.0, -1, 0, 1, -1], [1, 0, -1, -1, 1]]), np.array([1, -1, -1, -1e-7, -1e-7])
    units = natural_units(Problem(C, list(A), [1.0, 1.0]).lmi)
    assert not units.loose_rows.any() and units.usual_c == 1 and units.c < 1e-6
