"""Rounding errors in the data constrain nothing and prove nothing, and small numbers still count."""

import numpy as np
import pytest

from sparsesdp import Problem, solve

HYPERBOLA = np.array([[[0.0, -1], [-1, 0]], [[1, 0], [0, 0]], [[0, 0], [0, 1]]])  # x₁x₂ ≥ 1


def with_rows(*rows, units=1.0, **equalities):
    """Minimise x₁ + x₂ on the hyperbola, and subject to each row (constant, coefficient, coefficient)."""
    columns = np.array([[-5.0, 1, 0], *rows]).T
    C, *A = ([M, column] for M, column in zip(HYPERBOLA, columns, strict=True))
    return solve(Problem([units * part for part in C], A, [1, 1], **equalities))


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.mark.parametrize("units", [1e-8, 1, 1e8])
@pytest.mark.parametrize(
    "row", [(0.1 + 0.2 - 0.3, 0, 0), (0, 1e-17, -3e-17), (6e-17, 1e-17, 0), (0, -1e-33, 0)]
)
def test_a_row_of_noise_is_ignored_and_named(row, units):
    result = with_rows(row, units=units)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * units, rel=1e-5))
    assert noted(result, "ignored", "row 2 of block 2")


@pytest.mark.parametrize(("E", "f"), [([1e-17, -3e-17], 0), ([0, 0], 1e-17), ([1e-17, 0], 4e-17)])
def test_so_is_an_equality(E, f):
    result = with_rows(E=[E], f=[f])
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))
    assert noted(result, "ignored", "equality 1")


@pytest.mark.parametrize("size", [1e-6, 1e-12, 1e-13, 1e-22])
def test_an_honestly_small_row_counts(size):
    inequality = with_rows((2 * size, size, 0))
    equality = with_rows(E=[[size, 0]], f=[2 * size])
    assert [inequality.objective, equality.objective] == pytest.approx([2.5, 2.5])
    assert noted(inequality, "enforced", "row 2 of block 2") == (size < 1e-12)


def test_a_small_row_counts_beside_a_large_one_and_beside_noise():
    result = with_rows((2e-12, 1e-12, 0), (-1e7, 1e6, 1e6), (0, -1e-17, 0))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5))


def test_small_rows_can_prove_infeasibility():
    assert with_rows((2e-12, 1e-12, 0), (-1, -1, 0)).status == "infeasible"
    assert with_rows((1e-9, 0, 0)).status == "infeasible"


def test_a_bound_that_stands_for_infinity_does_not_turn_the_data_into_noise():
    result = with_rows((2, 1, 0), (-1e20, -1, 0), (-1e20, 0, -1), (-1e30, 0, 1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5))


@pytest.mark.parametrize("value", [0.0, 1e-10])
def test_constants_that_differ_by_rounding_do_not_contradict_each_other(value):
    A = [[M] for M in (*HYPERBOLA[1:], np.zeros((2, 2)))]
    result = solve(Problem([HYPERBOLA[0]], A, [1, 1, 0], E=[[0, 0, 1]] * 2, f=[value + 1e-17, value - 2e-17]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def test_dust_does_not_become_a_constraint_when_its_row_is_eliminated():
    result = with_rows((-2, -1, -1e-17), E=[[1, 0]], f=[2])
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5))


@pytest.mark.parametrize(("size", "cost"), [(1e-17, 0), (0, 1e-17), (1e-17, -1e-17)])
def test_a_variable_of_noise_gives_no_freedom(size, cost):
    result = solve(Problem(HYPERBOLA[0], [*HYPERBOLA[1:], size * np.eye(2)], [1, 1, cost]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))
    assert noted(result, "ignored", "variable 3")


def test_a_row_of_noise_cuts_off_no_ray():
    assert solve(Problem(np.array([1.0, 0]), [np.array([1.0, -1e-17])], [-1])).status == "unbounded"


def test_no_proof_ignores_a_tiny_entry_that_makes_the_problem_feasible():
    # x₁ + 1e-15·x₂ ≥ 1, x₁ ≤ 0 and x₂ ≥ 0.
    A = [np.array([1.0, -1, 0]), np.array([1e-15, 0, 1])]
    assert solve(Problem(np.array([1.0, 0, 0]), A, [0, 1])).status != "infeasible"
