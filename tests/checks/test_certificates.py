from dataclasses import replace

import numpy as np
import pytest

from sparsesdp import Problem, solve
from sparsesdp.checks.certificates import no_x, no_y
from sparsesdp.families import cube
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from tests import planted

SIZES = (4, -3, 3)
MASK = planted.block_mask(SIZES)
CLAIMS = ("infeasible", "unbounded")


def disguised(model, random, disguise):
    if disguise == "dependent":
        return model.with_combinations(random.standard_normal((2, 4)))
    if disguise == "equalities":  # a fifth variable, which is tied to the first and takes half its part
        model = model.with_combinations(np.eye(4)[:1])
        return replace(model, equalities={"E": np.array([[1.0, 0, 0, 0, -1]]), "f": np.ones(1)})
    return model.rescaled(random, 4) if disguise == "scaled" else model


@pytest.mark.parametrize("disguise", ["none", "dependent", "equalities", "scaled"])
@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_planted_certificates_are_found(seed, strict, disguise):
    random = np.random.default_rng(seed)
    model = disguised(planted.infeasible(random, MASK, SIZES, None if strict else 1), random, disguise)
    planted.assert_infeasible(model, model.solve())
    model = disguised(planted.unbounded(random, MASK, SIZES, strict), random, disguise)
    planted.assert_unbounded(model, model.solve())


@pytest.mark.parametrize("size", [1e6, 1e9, 1e13])
def test_a_huge_solution_is_no_certificate(size):
    model = planted.optimal(np.random.default_rng(0))[0]
    assert replace(model, C=size * model.C).solve().status not in CLAIMS
    assert replace(model, b=size * model.b).solve().status not in CLAIMS
    hyperbola = Problem(-np.array([[0, 1], [1, 1 / size]]), [np.diag([1.0, 0])], [1.0])
    assert solve(hyperbola, threads=1).status not in CLAIMS


@pytest.mark.parametrize(("m", "form"), [(10, "x"), (12, "x"), (15, "auto"), (20, "x"), (50, "auto")])
@pytest.mark.long
def test_a_nearly_singular_cube_is_not_called_infeasible(m, form):
    """With m = 15 the solve goes through both forms, with the objective and without it."""
    assert solve(cube(m, 2.0, c_sign=1), form=form, precision="double", threads=1).status not in CLAIMS


@pytest.mark.parametrize(
    ("Y", "holds"),
    [
        ([[1, 0], [0, 1]], True),
        ([[1, 0], [0, 1.001]], False),  # ⟨A, Y⟩ ≠ 0
        ([[1, 2], [2, 1]], False),  # indefinite
        ([[1, -1], [-1, 1]], False),  # ⟨C, Y⟩ = 0
        ([[0, 1], [1, 0]], False),
        ([[0, 0], [0, 0]], False),
        ([[np.nan, 0], [0, 1]], False),
    ],
)
@pytest.mark.parametrize("size", [1e-30, 1.0, 1e30])
def test_only_a_true_Y_proves_infeasibility(Y, holds, size):
    lmi = Problem(np.ones((2, 2)), [np.diag([1.0, -1.0])], [1.0]).lmi
    point = DualPoint(CliqueMatrix.square(2, np.arange(2), size * np.array(Y)))
    assert no_x(lmi, point).holds(planted.TOL) == holds


@pytest.mark.parametrize(
    ("ray", "holds"),
    [
        ([1, 1], True),
        ([1, 1.001], False),
        ([1, -1], False),
        ([0, 1], False),
        ([0, 0], False),
        ([np.inf, 1], False),
    ],
)
@pytest.mark.parametrize("size", [1e-30, 1.0, 1e30])
def test_only_a_true_ray_proves_unboundedness(ray, holds, size):
    lmi = Problem(-np.eye(2), [np.eye(2), 1 - np.eye(2)], [0.0, -1.0]).lmi
    assert no_y(lmi, size * np.array(ray)).holds(planted.TOL) == holds
