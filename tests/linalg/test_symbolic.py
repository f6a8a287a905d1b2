import numpy as np
import pytest

from sparsesdp.linalg import symbolic


@pytest.mark.parametrize("seed", range(4))
def test_thinning_a_crowded_graph_keeps_its_components(seed, monkeypatch):
    random = np.random.default_rng(seed)
    group = random.integers(4, size=300)
    row, col = np.nonzero(np.triu((group[:, None] == group) & (random.random((300, 300)) < 0.06)))
    plain = symbolic.components(300, row, col)
    monkeypatch.setattr(symbolic, "CROWDED", 1)
    assert len(row) > 300 and np.array_equal(symbolic.components(300, row, col), plain)
