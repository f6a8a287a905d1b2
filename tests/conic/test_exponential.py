import numpy as np
import pytest
from scipy import sparse

from sparsesdp import Status, solve
from sparsesdp.checks.exponential import cone_error
from sparsesdp.conic.exponential import Approximation
from sparsesdp.conic.program import Cones, ConicProgram, ConicSolution
from sparsesdp.conic.x_form import XForm

NONE = np.zeros(0, np.int64)
ONE_CONE = Cones(
    nonnegative=0,
    second_order=NONE,
    rotated=NONE > 0,
    semidefinite=NONE,
    triangles=sparse.csr_array((0, 0)),
    exponential=1,
)


def logarithm(z):
    """The largest a with exp(a) ≤ z."""
    return ConicProgram(np.array([-1.0]), sparse.csr_array(np.eye(3, 1)), np.array([0, 1, z]), 0, ONE_CONE)


def approximate(level, centre):
    approximation = Approximation(logarithm(np.exp(level)), np.array([centre]))
    form = XForm(approximation.program)
    return approximation.restored(form.solution(solve(form.problem, tol=1e-10)))


@pytest.mark.parametrize(("level", "centre"), [(0, 0), (-5, 0), (5, 0), (22, 20), (-18, -20)])
def test_the_value_and_the_dual_are_accurate_near_the_centre(level, centre):
    solution = approximate(level, centre)
    assert solution.x == pytest.approx([level], abs=1e-8)
    assert solution.z * [1, 1, np.exp(level)] == pytest.approx([-1, level - 1, 1], abs=1e-5)


@pytest.mark.parametrize("level", [-14, 14])
def test_far_from_the_centre_it_errs_outwards_and_the_check_sees_it(level):
    solution = approximate(level, 0)
    assert 1e-6 < solution.x[0] - level < 1e-4
    assert cone_error(logarithm(np.exp(level)), solution) > 1e-7


def test_a_tiny_distance_that_is_worth_much_is_a_large_error():
    def error(a):
        solution = ConicSolution(Status.OPTIMAL, np.array([a]), np.array([-1, np.log(1e-9) - 1, 1e9]))
        return cone_error(logarithm(1e-9), solution)

    assert error(np.log(1e-9)) < 1e-14
    assert error(np.log(3e-9)) > 1e-2


def test_a_dual_outside_its_cone_and_a_ray_outside_the_cone_are_errors():
    def error(status, x, z):
        return cone_error(logarithm(1.0), ConicSolution(status, np.array([x]), np.array(z, float)))

    assert error(Status.INFEASIBLE, 0.0, [-1, -1, 1]) < 1e-15
    assert error(Status.INFEASIBLE, 0.0, [-1, -2, 1]) > 0.1
    assert error(Status.UNBOUNDED, -1.0, [0, 0, 0]) == 0
    assert error(Status.UNBOUNDED, 1.0, [0, 0, 0]) == 1
