"""The trusted part, against rational arithmetic, and with helpers that are wrong."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from sparsesdp import Problem
from sparsesdp.model.exact import rationals
from sparsesdp.proofs.equations import Projection, find_relations
from sparsesdp.proofs.factors import Factoriser
from sparsesdp.proofs.trusted.bounds import (
    Relations,
    Solvable,
    gram_of,
    independent_part,
    objective_range,
    substituted,
)
from sparsesdp.proofs.trusted.definite import Columns, Pattern, is_exactly_semidefinite, require_semidefinite
from sparsesdp.proofs.trusted.matrices import ExactMatrix, narrowed, over_one_denominator
from sparsesdp.proofs.trusted.rounding import NotProved
from sparsesdp.proofs.trusted.sides import Data, y_side

NONE = np.zeros(0, np.int64)


def exact(rows, radius=0.0):
    rows = np.array(rows, object)
    i, j = np.nonzero(rows)
    return ExactMatrix.summed(rows.shape, i, j, *over_one_denominator(rows[i, j]), np.full(len(i), radius))


def accepts(square, radius=0.0, factorise=None):
    i, j = np.nonzero(np.triu(square) + np.eye(len(square)) * (square.diagonal() == 0))
    pattern = Pattern(len(square), i, j)
    try:
        with np.errstate(all="ignore"):
            require_semidefinite(
                pattern, square[i, j], np.full(len(i), radius), factorise or Factoriser(pattern)
            )
    except NotProved:
        return False
    return True


def is_semidefinite(square):
    return is_exactly_semidefinite(over_one_denominator(square.ravel())[0].reshape(square.shape))


def clipped_root(square):
    """A factor that is as good as can be, whether or not the matrix is semidefinite."""

    def factorise(values):
        upper = np.zeros(square.shape)
        upper[np.triu_indices(len(square))] = values
        eigenvalues, vectors = np.linalg.eigh(upper, "U")
        panel = vectors * np.sqrt(eigenvalues.clip(0))
        return Columns(sparse.csr_array((len(square), 1)), [(np.arange(len(square))[None], panel[None])])

    return factorise


def test_the_exact_test_knows_singular_and_indefinite_matrices():
    rng = np.random.default_rng(0)
    for _ in range(100):
        R = rng.integers(-2, 3, (5, 3))
        square = R @ R.T - np.diag(rng.random(5) < 0.15)
        assert is_exactly_semidefinite(square.astype(object)) == (np.linalg.eigvalsh(square)[0] > -1e-9)


@pytest.mark.parametrize("scale", [1.0, 1e-300, 1e300])
def test_no_matrix_just_outside_the_cone_is_accepted(scale):
    rng = np.random.default_rng(1)
    fooled_cholesky = 0
    for _ in range(60):
        R = rng.standard_normal((6, 5))
        square = scale * (R @ R.T + rng.choice([0, 1e-16, -1e-16, 1e-15]) * np.eye(6))
        if not is_semidefinite(square):
            assert not accepts(square)
            assert not accepts(square, factorise=clipped_root(square))
            fooled_cholesky += Factoriser(Pattern(6, *np.triu_indices(6))).is_definite(
                square[np.triu_indices(6)]
            )
        assert accepts(square + scale * 1e-11 * np.eye(6))
    assert fooled_cholesky


def test_a_large_sparse_matrix_is_decided_on_both_sides_of_its_least_eigenvalue():
    path = 2 * np.eye(15) - np.eye(15, k=1) - np.eye(15, k=-1)
    grid = np.kron(path, np.eye(15)) + np.kron(np.eye(15), path)
    least = 8 * np.sin(np.pi / 32) ** 2
    assert accepts(grid - (least - 1e-11) * np.eye(225))
    assert not accepts(grid - (least + 1e-14) * np.eye(225))


def test_the_radius_and_numbers_that_are_not_finite_are_heeded():
    square = np.array([[1, 0.999], [0.999, 1]])
    assert accepts(square, 4e-4)
    assert not accepts(square, 6e-4)
    for bad in (np.nan, np.inf):
        assert not accepts(square, bad)
        assert not accepts(np.diag([1, bad]))


@pytest.mark.parametrize("length", [3, 30, 200])
@pytest.mark.parametrize("scale", [Fraction(1), Fraction(1, 10**170), Fraction(1, 10**330)])
def test_a_product_lies_in_its_enclosure(length, scale):
    rng = np.random.default_rng(length)
    rows = rng.integers(1, 10**9, (20, length)).astype(object) * (scale / 7)
    for size in (1.0, 1e-160, 1e200):
        v = size * rng.standard_normal(length)
        mid, radius = exact(rows).enclose(v, np.zeros(length))
        assert np.all(abs(rows @ rationals(v) - rationals(mid)) <= rationals(radius))


def test_the_solution_of_ill_conditioned_equations_is_within_the_spread():
    rng = np.random.default_rng(2)
    for _ in range(30):
        M = rng.integers(1, 1000, (3, 3)).astype(object) * Fraction(1, 10)
        M[2] = M[0] + M[1] + M[2] / 10**4
        solution = rng.integers(-9, 9, 3).astype(object) * Fraction(1, 3)
        projection = Projection(exact(np.column_stack((-M @ solution, M))), np.ones(4), NONE)
        v = np.append(1, solution.astype(float) + rng.choice([0, 1e-9]) * rng.standard_normal(3))
        try:
            spread = projection.solvable().spread(v)
        except NotProved:
            continue
        assert np.all(abs(solution - rationals(v[1:])) <= rationals(spread[1:]))
        assert spread.max() < 0.1


def test_a_guess_above_the_least_singular_value_is_refused():
    equations = exact([[0, 1, 1], [1, 1, Fraction(1001, 1000)]])
    zeros = np.zeros(3, np.int64)
    solvable = Solvable(equations, zeros, zeros, NONE)
    with pytest.raises(NotProved):
        solvable.require_least(6e-4, Factoriser(solvable.pattern))
    with pytest.raises(NotProved):
        solvable.spread(np.ones(3))
    solvable.require_least(4e-4, Factoriser(solvable.pattern))


def test_only_exact_relations_drop_an_equation():
    first = np.array([1, Fraction(1, 10), 2, 0], object)
    second = np.array([3, 1, Fraction(7, 10), 5], object)
    third = first * Fraction(1234567, 10**6) - second
    equations = exact([first, second, third, -third, first])
    assert independent_part(equations, find_relations(equations)).shape[0] == 2
    nudged = third + np.array([Fraction(1, 10**30), 0, 0, 0])
    for near in (exact([first, second, nudged]), exact([first, first], radius=1e-30)):
        with pytest.raises(NotProved):
            independent_part(near, find_relations(near))
    # Two copies may not vouch for each other, and no equation may be left out.
    circular = Relations(NONE, np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array([1, -1, 1, -1]))
    for relations in (circular, Relations(np.array([0]), NONE, NONE, NONE)):
        with pytest.raises(NotProved):
            independent_part(exact([first, first]), relations)


def test_cliques_must_form_a_tree_and_cover_the_data():
    cycle = np.roll(np.eye(4), 1, 0)
    data = Data.of(Problem(cycle + cycle.T, [np.eye(4)], [1]).exact)
    further = Pattern(4, NONE, NONE)
    y_side(data, further, np.array([3, 3]), np.array([0, 1, 2, 0, 2, 3]))
    with pytest.raises(NotProved, match="tree"):
        y_side(data, further, np.full(4, 2), np.array([0, 1, 1, 2, 2, 3, 3, 0]))
    with pytest.raises(NotProved, match="cover"):
        y_side(data, further, np.full(3, 2), np.array([0, 1, 1, 2, 2, 3]))


def test_a_factor_does_not_vouch_for_entries_that_differ_from_it():
    data = Data.of(Problem(np.ones((2, 2)), [np.eye(2)], [2]).exact)
    side = y_side(data, Pattern(2, NONE, NONE), NONE, NONE)
    R = np.full((2, 1), 0.999)
    low, high = objective_range(side, np.array([1, 1, 0.999, 1]), np.zeros(4), Factoriser(side.pattern), R)
    assert low < 2 + 2 * Fraction(0.999) < high
    with pytest.raises(NotProved):
        objective_range(side, np.array([1, 1, 1 + 2e-16, 1]), np.zeros(4), Factoriser(side.pattern), R)


def test_a_congruence_is_exact_and_carries_the_radius():
    rng = np.random.default_rng(3)
    A = rng.integers(1, 9, (4, 4))
    V = rng.integers(-3, 4, (4, 4))
    lmi = Problem(None, [A + A.T], [1]).exact
    data = Data.of(replace(lmi, radius=np.full(10, 0.5))).congruent(sparse.csr_array(V))
    _, row, col = data.pattern
    assert np.array_equal(data.table.mid[1:], (V.T @ (A + A.T) @ V)[row, col])
    assert np.all(data.table.radius[1:] >= (abs(V).T @ np.full((4, 4), 0.5) @ abs(V))[row, col])
    with pytest.raises(NotProved, match="invertible"):
        data.equivalent(sparse.csr_array(np.ones((4, 4), np.int64)))


def test_a_substitution_keeps_the_solution_and_clears_the_column():
    equations = exact([[-1, 3, 0], [-2, Fraction(3, 2), 1]])
    cleared = substituted(equations, 1)
    assert cleared.col.tolist() == [0, 1, 0, 2]
    assert not any(cleared.times(np.array([1, Fraction(1, 3), Fraction(3, 2)], object))[0])


def test_a_relation_with_weights_that_round_drops_no_equation():
    equations = exact([[2**60, 2**60], [2**60 + 1, 2**60]])
    for weight in (np.array([1.0, -1.0]), np.array([1.0, -1.0], object)):
        with pytest.raises(NotProved):
            independent_part(equations, Relations(np.array([0]), np.array([1, 1]), np.array([1, 0]), weight))


@pytest.mark.parametrize("size", [5, 2**26, 2**32, 2**52, 2**62])
def test_short_integers_are_widened_before_they_overflow(size):
    ones = np.ones(3, np.int64)
    whole = narrowed(np.full(3, size + 1, object))
    matrix = ExactMatrix.summed((3, 1), np.arange(3), 0 * ones, whole, 3, np.zeros(3))
    for weight in (size * ones, np.array([np.int64(size)] * 3, object)):
        total = matrix.combined(1, 0 * ones, np.arange(3), weight)
        assert total.whole.tolist() == [3 * size * (size + 1)]
        assert total.mid[0] == float(size * (size + 1))


def test_fractions_of_numpy_integers_do_not_overflow():
    primes = np.array([1000003, 1000033, 1000037, 1000039])
    whole, denominator = over_one_denominator([Fraction(p - 1, p) for p in primes])
    assert [Fraction(it, denominator) for it in whole] == [Fraction(p - 1, p) for p in primes.tolist()]


@pytest.mark.parametrize("scale", [1.0, 1e-310, 1e300])
def test_a_long_sum_that_cancels_lies_in_a_narrow_enclosure(scale):
    rng = np.random.default_rng(4)
    half = scale * rng.random(2000) * 2.0 ** rng.integers(-40, 1, 2000)
    v = np.concatenate((half, -half * (1 + 1e-15 * rng.standard_normal(2000))))
    (mid,), (radius,) = exact([[1] * len(v)]).enclose(v, np.zeros(len(v)))
    assert abs(sum(rationals(v)) - Fraction(mid)) <= radius <= 1e-15 * np.abs(v).sum() + 1e-250


def test_no_arrangement_of_a_factor_hides_an_entry():
    """The factor is right for the matrix without one pair of entries, which make it indefinite."""
    rng = np.random.default_rng(5)
    for _ in range(40):
        rows = rng.permutation(7)[:6].reshape(2, 3)
        thin = rng.standard_normal((7, 2))
        panels = rng.standard_normal((2, 3, 2))
        square = thin @ thin.T + 1e-6 * np.eye(7)
        for own, panel in zip(rows, panels, strict=True):
            square[np.ix_(own, own)] += panel @ panel.T
        halves = 2.0 ** -(np.frexp(square.diagonal())[1] // 2)
        L = Columns(sparse.csr_array(halves[:, None] * thin), [(rows, halves[rows][:, :, None] * panels)])
        assert accepts(square, factorise=lambda _, L=L: L)
        i, j = rng.permutation(7)[:2]
        square[i, j] = square[j, i] = 100
        assert not accepts(square, factorise=lambda _, L=L: L)


def test_a_factor_in_single_precision_or_with_a_repeated_row_is_refused():
    square = np.ones((3, 3)) + 0.01 * np.eye(3)
    rows = np.arange(3)[None]
    panel = np.ones((1, 3, 1))
    assert accepts(square, factorise=lambda _: Columns(None, [(rows, panel)]))
    for panels in ([(rows, panel.astype(np.float32))], [(rows, panel), (rows, 0 * panel)]):
        assert not accepts(square, factorise=lambda _, panels=panels: Columns(None, panels))


@pytest.mark.parametrize(("shape", "density"), [((5, 9), 0.5), ((200, 900), 0.002), ((200, 900), 0.08)])
def test_each_way_of_forming_the_gram_matrix_agrees_with_numpy(shape, density):
    rng = np.random.default_rng(6)
    M = rng.integers(-9, 10, shape) * (rng.random(shape) < density) * 1.0
    (_, row, col), values = gram_of(sparse.csr_array(M))
    assert np.array_equal(sparse.coo_array((values, (row, col)), (len(M),) * 2).toarray(), np.triu(M @ M.T))


def test_a_position_outside_the_triangle_is_refused():
    data = Data.of(Problem(np.ones((2, 2)), [np.eye(2)], [2]).exact)
    for row, col in ((1, 0), (0, 2), (-1, 1)):
        with pytest.raises(NotProved, match="triangle"):
            y_side(data, Pattern(2, np.array([row]), np.array([col])), NONE, NONE)
