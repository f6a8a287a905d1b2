"""Every way to solve Δd = r is held to the same behaviour."""

import numpy as np
import pytest
from scipy import sparse

from sparsesdp import Status, families
from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.coupling import Bordered
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.diagonal import DiagonalPreconditioned
from sparsesdp.newton.direct import Cholesky, SquareRoot
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.low_rank import LowRankPreconditioned
from sparsesdp.newton.matrix_free import MatrixFree
from sparsesdp.newton.orthogonal import OrthogonalFactorisation
from sparsesdp.newton.reuse import EarlierFactor, Latest, RoughFactor
from sparsesdp.newton.saddle import SaddleFactorisation
from sparsesdp.newton.solver import NewtonSolver
from sparsesdp.newton.sparse import SparseFactorisation
from sparsesdp.newton.split import SpectralSplit
from sparsesdp.runtime.ledger import Halt, Ledger
from sparsesdp.runtime.threads import using_threads
from tests import planted_cones

N = 36
ACCURACY = 1e-5


def direct(cone, factorisation, *later):
    return NewtonSolver(cone, {it: [] for it in (Cholesky(cone, factorisation, Latest(), True), *later)})


def full_pattern(cone):
    return sparse.csr_array(np.triu(np.ones((cone.lmi.m, cone.lmi.m), bool)))


def by_sparse_cholesky(cone):
    structure = Bordered(cone.lmi, full_pattern(cone), None, choose_backend())
    return direct(cone, SparseFactorisation(cone, structure))


def with_a_border(cone):
    structure = Bordered(cone.lmi, full_pattern(cone), None, choose_backend())
    return direct(cone, SaddleFactorisation(cone, structure))


def reusing(cone, float32):
    exact, latest = DenseFactorisation(cone), Latest()
    rough = exact.in_float32()
    exact.seconds = rough.seconds = 1.0  # as if Δ were large
    factoring = RoughFactor(cone, latest, rough, np.inf) if float32 else Cholesky(cone, exact, latest, True)
    return NewtonSolver(cone, {EarlierFactor(cone, latest): [], factoring: []})


def iterative(cone, krylov):
    return NewtonSolver(cone, {MatrixFree(krylov): []})


# By the name that each must give after its second Δ.
SOLVERS = {
    "dense": lambda cone: direct(cone, DenseFactorisation(cone)),
    "sparse": by_sparse_cholesky,
    "sparse, bordered": with_a_border,
    "qr": lambda cone: direct(cone, OrthogonalFactorisation(cone)),
    "cg, earlier float32": lambda cone: reusing(cone, float32=True),
    "cg, earlier dense": lambda cone: reusing(cone, float32=False),
    "cg, diagonal": lambda cone: iterative(cone, DiagonalPreconditioned(cone)),
    "cg, low-rank": lambda cone: iterative(cone, LowRankPreconditioned(cone, 1e9)),
    "minres, split": lambda cone: iterative(cone, SpectralSplit(cone)),
}


def with_cones(**changes):
    random = np.random.default_rng(0)
    return planted_cones.optimal(random, m=150, equalities=0, semidefinite=(3, N), **changes)[0].form().lmi


PROBLEMS = {
    "theta": lambda: families.theta(N, 150).lmi,
    "every cone": with_cones,
    "no second-order cone": lambda: with_cones(second_order=(), rotated=()),
}
# A sparse Δ has a border exactly when there is a second-order cone, and the split knows only blocks.
CASES = [("theta", name) for name in SOLVERS if name != "sparse, bordered"]
CASES += [("every cone", name) for name in SOLVERS if name not in ("sparse", "minres, split")]
CASES += [("no second-order cone", "sparse")]


@pytest.fixture
def cone(request):
    with using_threads(1):
        yield Cone(PROBLEMS[getattr(request, "param", "theta")](), choose_backend(), Ledger())


def system(cone, outlier, ridge=0.0):
    """Δ as an operator and as a matrix, where W has one outlying eigenvalue as it has near an optimum."""
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(N, N)))[0]
    w = np.append(np.linspace(1, 2, N - 1), outlier)
    W = Q * w @ Q.T
    lmi = cone.lmi
    last, part = cone.square_parts[-1]
    A = cone.full_A[:, part].toarray().reshape(-1, N, N)
    delta = np.tensordot(W @ A @ W, A, axes=([1, 2], [1, 2]))
    # The small blocks and the other cones add their Hessians at a point near the identity.
    B = cone.identity + np.random.default_rng(0).uniform(-0.1, 0.1, len(lmi.c)) * (lmi.row >= lmi.order)
    metric = cone.invert(cone.factor(B))
    metric[part] = W.ravel()
    for block, own in cone.parts:
        if block is not last:
            rows = lmi.A[:, block.span].toarray()
            delta += (
                rows * lmi.weight[block.span] @ np.transpose([block.sandwich(metric[own], H) for H in rows])
            )
    return Hessian(cone, metric, ridge), delta + ridge * np.eye(len(A))


@pytest.mark.parametrize("ridge", [0.0, 0.5])
@pytest.mark.parametrize(("cone", "name"), CASES, indirect=["cone"])
def test_solves_and_corrects(cone, name, ridge):
    solver, rhs, norm = SOLVERS[name](cone), np.random.default_rng(1).normal(size=cone.lmi.m), np.linalg.norm
    for outlier in (200, 220):
        hessian, delta = system(cone, outlier, ridge)
        solver.update(hessian)
        solved, exact = solver.solve(rhs, ACCURACY), np.linalg.solve(delta, rhs)
        error = solved.d - exact
        assert solved.converged and not solver.singular
        assert error @ delta @ error <= ACCURACY**2 * (exact @ rhs)
        assert norm(solved.image - delta @ solved.d) <= 1e-8 * norm(rhs)
        assert norm(delta @ solver.correct(rhs, ACCURACY) - rhs) <= ACCURACY * norm(rhs)
        assert not solver.solve(0 * rhs, ACCURACY).d.any()
        solver.release()
    assert solver.name == name
    factored = 1 if "earlier" in name else 0 if name.startswith(("cg", "minres")) else 2
    assert cone.ledger.counts["delta_factorisations"] == factored


@pytest.mark.parametrize("name", ["cg, diagonal", "cg, low-rank", "minres, split"])
def test_a_limit_holds_inside_a_krylov_solve(cone, name):
    solver, counts = SOLVERS[name](cone), cone.ledger.counts
    cone.ledger.reason_to_halt = lambda _: Status.TIME_LIMIT if counts["krylov_iterations"] else None
    solver.update(system(cone, 200)[0])
    with pytest.raises(Halt) as halt:
        solver.solve(np.ones(cone.lmi.m), ACCURACY)
    assert halt.value.status == "time_limit"


@pytest.mark.parametrize("cone", ["theta", "no second-order cone"], indirect=True)
def test_the_diagonal_and_the_products_need_no_delta(cone):
    """With a few second-order cones, the preconditioner leaves their terms of rank one out on purpose."""
    (hessian, delta), v = system(cone, 200, ridge=0.5), np.ones(cone.lmi.m)
    assert DiagonalPreconditioned(cone).diagonal(hessian) == pytest.approx(delta.diagonal())
    assert hessian.apply(v) == pytest.approx(delta @ v)
    hessian.use_root()
    assert hessian.apply(v) == pytest.approx(delta @ v)


def test_qr_rescues_a_delta_that_is_singular_in_float64(cone):
    qr, rhs = OrthogonalFactorisation(cone), np.ones(cone.lmi.m)
    solver, (hessian, _) = direct(cone, DenseFactorisation(cone), SquareRoot(qr)), system(cone, 1e9)
    solver.update(hessian)
    d = solver.solve(rhs, ACCURACY).d
    w, Q = np.linalg.eigh(hessian.W.reshape(N, N))
    F, A = Q * np.sqrt(w), cone.full_A.toarray().reshape(-1, N, N)
    _, singular, basis = np.linalg.svd((F.T @ A @ F).reshape(len(A), -1).T, full_matrices=False)
    assert solver.singular and solver.name == "qr"
    exact = basis @ rhs / singular  # in coordinates where Δ's norm is the plain one
    assert np.linalg.norm(singular * (basis @ d) - exact) <= ACCURACY * np.linalg.norm(exact)
