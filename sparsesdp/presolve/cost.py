"""What a Newton step would cost, so that presolve can choose among forms of a problem before any is built."""

import numpy as np
from scipy import sparse

from sparsesdp.blocks.coupling import (
    SPARSE_ORDER,
    assembly_seconds,
    dense_seconds,
    factoring_seconds,
    largest_clique,
)
from sparsesdp.linalg.arrays import owners, ranges
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.units import slack_entries
from sparsesdp.presolve.dual import count_coordinates
from sparsesdp.runtime import rates

LOOK_SECONDS = 3e-3  # Building the Y form and predicting its cost is charged to each step as 3 ms.
ENTRY_SECONDS = 1e-7  # Each entry of the Y form adds 0.1 µs to that charge.
FILLED_SHARE = 0.2  # Variables fill a block if there is one for every 5 entries of its triangle.
TYPICAL_STEPS = 20  # An interior-point method takes about 20 steps on such a problem.
ENTRY_FLOPS = 2  # Each entry of Δ then costs about 2 flops to assemble,
STEP_SPECTRA = 5  # and the rest of a step as much as 5 eigendecompositions
STEP_CALLS = 600  # and 600 calls.


def working_form(lmi: Lmi) -> tuple[Lmi, sparse.csr_array | None]:
    """The problem as a method would see it, and the equalities that would stay beside it."""
    E = lmi.E[np.diff(lmi.E.indptr) > 0]
    return lmi.without_cones(lmi.is_equality)[0], E if E.shape[0] else None


def step_seconds(lmi: Lmi, backend: type[SparseCholesky], assembly: bool = True) -> float:
    """The predicted time to assemble Δ, factor it and solve with it, if the equalities are kept.

    It is infinite if they would be kept beside a dense Δ, which elimination cannot fill any further.
    """
    lmi, E = working_form(lmi)
    return (assembly_seconds(lmi) if assembly else 0.0) + factoring_seconds(lmi, E, backend)


def free_variables(lmi: Lmi) -> int:
    """About how many variables elimination leaves.

    Proportional rows of E count once, since an equation between symmetric matrices gives most rows twice.
    """
    E = lmi.E[np.diff(lmi.E.indptr) > 0]
    top, bottom = (E @ np.random.default_rng(0).standard_normal((lmi.m, 2))).T
    return max(lmi.m - len(np.unique(np.arctan(top / bottom).round(12))), 0)


def predicted_seconds(lmi: Lmi, backend: type[SparseCholesky]) -> float:
    """The time of a step's work on Δ, with the equalities eliminated or kept, whichever is faster."""
    # A variable that is solved for becomes a sum of the others in its equality, and those all meet in Δ.
    filling = float(np.sum(np.diff(lmi.E.indptr) ** 2.0)) / rates.LOOP_FLOPS
    return min(dense_seconds(free_variables(lmi)) + filling, step_seconds(lmi, backend, assembly=False))


def least_seconds(lmi: Lmi) -> float:
    """A floor under that. The variables of one block, or of one coordinate, all meet in Δ."""
    return dense_seconds(min(largest_clique(working_form(lmi)[0]), free_variables(lmi)))


def dual_floor(variables: int, largest_block: float, entries: int) -> float:
    """A lower bound on the seconds of a step in the Y form, with the charge for building that form.

    Each variable fixes at most one of a block's coordinates, and the rest of those meet in Δ.
    """
    return dense_seconds(max(largest_block - variables, 0)) + LOOK_SECONDS + ENTRY_SECONDS * entries


def dense_solve_seconds(lmi: Lmi, form: str) -> float:
    """The predicted time of an interior-point solve in this form, or in the better one for "auto".

    It is 0 unless the variables fill a good part of the largest block in that form. Only then is it clear
    before presolve that Δ is dense, and that neither chordal conversion nor a low rank will help.
    """
    if lmi.m < SPARSE_ORDER:
        return 0.0
    coordinates, largest = count_coordinates(lmi)
    if not 0 < FILLED_SHARE * largest <= lmi.m:
        return 0.0
    free = free_variables(lmi)
    variables = {
        "x": min(free, largest_clique(working_form(lmi)[0])),
        "y": coordinates - _twins(lmi) - lmi.equalities - free,
    }
    fewest = variables.get(form, min(variables.values()))
    if fewest < FILLED_SHARE * largest:
        return 0.0
    assembly = ENTRY_FLOPS * fewest**2 / rates.LOOP_FLOPS
    rest = STEP_SPECTRA * rates.eigen_seconds(lmi.sizes) + STEP_CALLS * rates.CALL_SECONDS
    return TYPICAL_STEPS * (dense_seconds(fewest) + assembly + rest)


def _twins(lmi: Lmi) -> int:
    """About how many coordinates Y saves in Hermitian matrices, whose diagonal has two equal halves."""
    diagonal = lmi.combine(np.cos(np.arange(lmi.m)))[lmi.diagonal]
    is_even = (lmi.sizes > 2) & (lmi.sizes % 2 == 0)
    halves = lmi.sizes[is_even] // 2
    rows = ranges(lmi.starts[:-1][is_even], halves)
    is_twin = (diagonal[rows] == diagonal[rows + halves.repeat(halves)]) & (diagonal[rows] != 0)
    return int((halves * (halves + 1)) @ (np.bincount(owners(halves), is_twin, len(halves)) == halves))


def has_bounds_on_Y(lmi: Lmi) -> bool:
    """Whether there are many, and the Y form leaves fewer other constraints that couple two variables."""
    is_slack = slack_entries(lmi)
    others = np.bincount(owners(np.diff(lmi.A.indptr))[~is_slack], minlength=lmi.m)
    coupling = np.count_nonzero(np.bincount(lmi.A.indices) > 1)
    return bool(is_slack.sum() > lmi.sizes.max(initial=0) and np.count_nonzero(others > 1) < coupling)
