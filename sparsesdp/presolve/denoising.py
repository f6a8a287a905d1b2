"""Takes the rounding errors out of the data, before another step mistakes them for structure."""

import numpy as np

from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import Noise
from sparsesdp.presolve.base import Reduction, RowSelection, VariableSelection, count, select_rows


def drop_noise_rows(lmi: Lmi, noise: Noise) -> Reduction | None:
    summary = f"dropped {count(len(noise.rows), 'row')} of rounding errors"
    return RowSelection.without(lmi, noise.rows, summary) if len(noise.rows) else None


def drop_noise_variables(lmi: Lmi, noise: Noise) -> Reduction | None:
    summary = f"dropped {count(len(noise.variables), 'variable')} of rounding errors"
    kept = np.delete(np.arange(lmi.m), noise.variables)
    return VariableSelection(lmi, kept, summary) if len(noise.variables) else None


def drop_negligible(lmi: Lmi, noise: Noise) -> Reduction | None:
    """Set to zero the single entries that `model.noise` takes for rounding errors.

    Otherwise eliminating x₁ = 1 would turn x₁ + 1e-17·x₂ ≤ 1 into x₂ ≤ 0.
    """
    clean = noise.of(lmi).clean
    if not (zeroed := _entries(lmi) - _entries(clean)):
        return None
    step = Reduction()
    step.reduced = clean.with_blocks(select_rows(clean, np.arange(lmi.order), lmi.sizes))
    step.summary = f"took {count(zeroed, 'rounding error')} for 0"
    return step


def _entries(lmi: Lmi) -> int:
    return int(lmi.A.nnz + np.count_nonzero(lmi.c) + np.count_nonzero(lmi.b))
