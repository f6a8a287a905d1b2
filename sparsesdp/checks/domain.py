"""Moves a model's x into the domain of its functions.

A modelling tool computes the objective from x. The tolerance allows an entry or an eigenvalue of −1e-17, but
there an entropy or a root has no value. So x takes a tiny step that raises the curved cones by about a
multiple of I, at the expense of the linear constraints.
"""

import numpy as np
from scipy import sparse

from sparsesdp.checks.membership import outside, shifted
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.lmi import Lmi

CLEARANCE = 1e-14  # A matrix that is inside by 1e-14 × its terms stays so through a tool's own arithmetic.
OVERSHOOT = 4.0  # The step is this many times what is lacking, since it only approximates a multiple of I.


def moved_inside(lmi: Lmi, x: Floats) -> Floats | None:
    """None if no such step is needed. A model with no cones but matrices has no such functions."""
    if not any(cones.has_interior for cones in lmi.cones):
        return None
    is_curved = ~(lmi.is_scalar | lmi.is_equality)
    B = lmi.slack(x)
    terms = lmi.combine_absolute(np.abs(x))
    is_signed = is_curved & lmi.is_nonnegative & (lmi.absolute.sum(axis=0)[lmi.diagonal] > 0)
    clearance = CLEARANCE * terms[is_curved[lmi.row]].max(initial=0)
    lowered = shifted(lmi, B, np.where(is_curved, -clearance * is_signed, np.abs(B[lmi.diagonal])))
    lack = max(
        outside(lmi.blocks_alone(), lowered[: lmi.cut]).size, -B[lmi.diagonal][is_signed].min(initial=0)
    )
    if not lack > 0:
        return None
    from scipy.sparse.linalg import lsqr  # It is slow to import, and few solves come here.

    weights = np.sqrt(lmi.weight) * is_curved[lmi.row]
    direction = lsqr(sparse.diags_array(weights) @ lmi.A.T, weights * lmi.identity, atol=1e-3, btol=1e-3)[0]
    return x + OVERSHOOT * (lack + clearance) * direction
