import numpy as np
import pytest
from scipy.linalg import block_diag

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import threads as pools
from sparsesdp.runtime.ledger import Ledger

# Block sizes, the share of positions in use, the back end, and the kinds of block that must result.
CASES = {
    "diagonal": ([-9], 1, "auto", {"diagonal"}),
    "tiny": ([2, 2, 5, 17], 0.6, "auto", {"tiny"}),
    "dense": ([40], 1, "auto", {"dense"}),
    "dense, by Lanczos": ([110], 0.3, "auto", {"dense"}),
    "dense, with sparse data": ([110], 0.02, "auto", {"dense"}),
    "sparse, cholmod": ([260], 0.008, "cholmod", {"sparse"}),
    "sparse, qdldl": ([260], 0.008, "qdldl", {"sparse"}),
    "mixed": ([-3, 4, 35, 260], 0.008, "auto", {"diagonal", "tiny", "dense", "sparse"}),
}


class Sample:
    """A cone with random data, and the translation of its matrices to and from dense NumPy."""

    def __init__(self, sizes, density, backend, m=21):
        self.random = random = np.random.default_rng(0)
        self.inside = block_diag(*(np.ones((k, k)) if k > 0 else np.eye(-k) for k in sizes))
        n, block_of = len(self.inside), np.repeat(np.arange(len(sizes)), np.abs(sizes))
        row, col = np.nonzero(np.triu(self.inside * (random.random((n, n)) < density) + np.eye(n)))
        # The matrices range from a few entries to half of the pattern, and each skips some blocks.
        shares = random.permutation(np.geomspace(min(2 / len(row), 0.5), 0.5, m + 1))
        touches = (random.random((m + 1, len(sizes))) < 0.6) | (len(sizes) == 1)
        matrix, at = np.nonzero(
            (random.random((m + 1, len(row))) < shares[:, None]) & touches[:, block_of[row]]
        )
        self.lmi = Lmi.from_entries(sizes, np.ones(m), matrix, row[at], col[at], random.normal(size=len(at)))
        self.cone = Cone(self.lmi, choose_backend(backend), Ledger())

    def dense(self, on_pattern):
        M = np.zeros(self.inside.shape)
        M[self.lmi.row, self.lmi.col] = M[self.lmi.col, self.lmi.row] = on_pattern
        return M

    def full(self, M):
        rows = np.concatenate([block.rows for block in self.cone.blocks])
        squares = np.split(rows, np.cumsum(self.cone.orders)[:-1])
        return np.concatenate([M[np.ix_(square, square)].ravel() for square in squares])

    def direction(self):
        return self.lmi.combine(self.random.normal(size=self.lmi.m))

    def slack(self):
        B = self.random.normal(size=len(self.lmi.c))
        return B + (1 - np.linalg.eigvalsh(self.dense(B))[0]) * self.cone.identity

    def inverse(self):
        """A W as a dense matrix, and as a full one."""
        W = np.linalg.inv(self.dense(self.slack()))
        return W, self.full(W)


@pytest.fixture(scope="module", params=CASES)
def built(request):
    sizes, density, backend, kinds = CASES[request.param]
    if backend == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparsesdp.blocks.sparse.ADAPTER_CALLS", 0)  # lets a small sparse block win
        sample = Sample(sizes, density, backend)
    assert {kind for kind, count in sample.cone.kinds().items() if count} == kinds
    return sample


@pytest.fixture
def sample(built):
    """The same random numbers, whichever tests ran before."""
    built.random = np.random.default_rng(1)
    with pools.using_threads(1):
        yield built


@pytest.fixture(params=[1, 2], ids=["one thread", "two threads"])
def threads(request, sample, monkeypatch):
    monkeypatch.setattr(pools, "PARALLEL_SECONDS", 1e-12)
    with pools.using_threads(request.param):
        yield
