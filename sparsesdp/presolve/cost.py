"""What a Newton step would cost, so that presolve can choose among forms of a problem before any is built."""

import numpy as np
from scipy import sparse

from sparsesdp.blocks.coupling import assembly_seconds, factoring_seconds
from sparsesdp.blocks.folding import folded
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.model.arrows import find_arrows
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import select_rows, without_rows
from sparsesdp.presolve.pairs import Pairs


def working_form(lmi: Lmi, kept: Pairs | None) -> tuple[Lmi, sparse.csr_array | None]:
    """The Lmi as a method would see it, and the equalities that would stay beside it."""
    lmi = select_rows(lmi, *without_rows(lmi, np.unique(kept.rows))) if kept else lmi
    return folded(lmi, find_arrows(lmi)), kept.E if kept else None


def step_seconds(lmi: Lmi, kept: Pairs | None, backend: type[SparseCholesky], assembly: bool = True) -> float:
    """Predicted for Δ's assembly and factorisation and the solves with it.

    Infinite if equalities are to be kept beside a dense Δ, which elimination cannot fill any further.
    """
    lmi, E = working_form(lmi, kept)
    return (assembly_seconds(lmi) if assembly else 0.0) + factoring_seconds(lmi, E, backend)
