"""Random problems with a planted optimum."""

from dataclasses import replace

import numpy as np
import pytest

from tests import planted


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("sizes", [(6,), (4, -3, 3), (2, 2, 2, 1, -2), (35, -4)])
@pytest.mark.parametrize("seed", range(2))
def test_the_optimum_is_found_in_any_order_and_units(seed, sizes, degenerate):
    random = np.random.default_rng(seed)
    model = planted.optimal(random, sizes, degenerate=degenerate)[0]
    for variant in (model, model.shuffled(random), model.rescaled(random, 3)):
        planted.assert_solved(variant, variant.solve())


@pytest.mark.parametrize("seed", range(4))
def test_no_x_is_strictly_feasible(seed):
    random, sizes = np.random.default_rng(seed), (4, -3, 3)
    B, Y = planted.complementary(random, sizes)
    A = planted.symmetric(random, planted.block_mask(sizes), 5)
    A -= np.tensordot(A, Y, 2)[:, None, None] * Y / np.sum(Y * Y)  # so ⟨B(x), Y⟩ = 0 for all x
    model = planted.around(sizes, A, random.standard_normal(5), B, Y)
    planted.assert_solved(model, model.solve())


@pytest.mark.parametrize("seed", range(4))
def test_no_Y_is_strictly_feasible_and_presolve_cannot_tell(seed):
    random = np.random.default_rng(seed)
    model = planted.on_a_face(random, random.standard_normal((6, 2)))
    mixing = np.linalg.qr(random.standard_normal((4, 4)))[0]
    model = replace(model, A=model.combine(mixing), b=mixing @ model.b)
    result = model.solve()
    assert not planted.ran(result, "facial")
    planted.assert_solved(model, result)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("size", [1e-150, 1e150])
@pytest.mark.parametrize("parts", ["A", "b", "C", "AC", "Ab", "AbC"])
def test_extreme_magnitudes_give_an_honest_status(parts, size):
    model = planted.optimal(np.random.default_rng(0))[0]
    model = replace(model, **{part: size * getattr(model, part) for part in parts})
    assert model.solve().status in ("optimal", "inaccurate", "failed", "iteration_limit")
