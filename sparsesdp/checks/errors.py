"""How far a pair x, Y is from optimal: the six DIMACS errors, and four that no change of units alters.

The DIMACS errors divide by 1 plus the largest entry of b or C, or plus the objectives. So they excuse any
error in a problem of small numbers, and in the small rows of any problem. The relative errors divide each
residual by the size of its own terms instead. Terms can tend to 0 together with their sum, as in x ≥ 0, so
the problem's natural unit for that row or variable is added to them.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparsesdp.checks.eigenvalues import FACTOR_BYTES
from sparsesdp.checks.membership import outside, outside_dual, shifted, worth_of_shortfall
from sparsesdp.linalg.arrays import ROUNDING, Floats, ratio
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import Noise, find_noise
from sparsesdp.model.units import RELATIVE_SLACK, Units

NEAR_ZERO = 1e-2  # An objective that cancels is measured as if it were at least 0.01 × the sum of its terms.
VANISHED = 1e-6  # An objective below 1e-6 × its natural unit is taken to be 0.
NEARLY_OPTIMAL = 1e-4  # With an error up to this, an answer is still worth returning.
CHECK_BYTES = 1e9  # The Cholesky factor that checks B ⪰ 0 may take 1 GB, however little Y does.


@dataclass(frozen=True)
class Measured:
    """A pair x, Y with its two objectives and its errors."""

    x: Floats
    Y: DualPoint
    objective: float
    bound: float
    dimacs: tuple[float, ...]
    relative: tuple[float, ...]  # Y's residual, Y's and B's negative eigenvalue, and the gap
    terms: float  # Σ|bᵢxᵢ| or Σ|CⱼₖYⱼₖ|, whichever is smaller
    worst: float  # the largest error, with each weighted to be compared with the tolerance
    estimated: bool  # whether B's least eigenvalue is only estimated
    Y_diagonal: Floats

    @property
    def is_nearly_optimal(self) -> bool:
        return self.worst <= NEARLY_OPTIMAL

    def is_accurate_in_natural_units(self, tol: float) -> bool:
        return max(self.relative) <= tol

    def is_usable(self, tol: float) -> bool:
        return self.is_nearly_optimal or self.is_accurate_in_natural_units(tol)

    def is_feasible(self, tol: float) -> bool:
        return max(self.dimacs[3], self.relative[2] / RELATIVE_SLACK) <= tol

    def is_dual_feasible(self, tol: float) -> bool:
        return max(*self.dimacs[:2], max(self.relative[:2]) / RELATIVE_SLACK) <= tol

    def swapped(self) -> Measured:
        """With the DIMACS errors as the dual problem sees them. Our B's error is the residual of its Y."""
        residual, negative, _, outside_cone, *gaps = self.dimacs
        return replace(self, dimacs=(outside_cone, 0.0, 0.0, max(residual, negative), *gaps))


def worst_of(*errors: float) -> float:
    return float(max(math.inf if math.isnan(error) else abs(error) for error in errors))


class Examiner:
    """Measures candidates against one problem, whose objective is bᵀx + `constant`."""

    def __init__(self, lmi: Lmi, constant: float = 0.0, memory: int | None = None) -> None:
        self.lmi = lmi
        self.constant = constant
        self._memory = memory

    @cached_property
    def noise(self) -> Noise:
        return find_noise(self.lmi)

    @property
    def units(self) -> Units:
        return self.noise.units

    def gap_scale(self, objective: float, terms: float = 0.0) -> float:
        """The factor that turns a relative tolerance into an absolute duality gap, near this bᵀx."""
        size = 2 * min(abs(objective), abs(objective + self.constant))
        return min(1 + size, RELATIVE_SLACK * self.objective_size(size, terms))

    def objective_size(self, size: float, terms: float) -> float:
        """The denominator of the relative gap.

        Where the objective and its terms all vanish, its natural unit stands in. If b or C is zero, there is
        no such unit, and the denominator is then infinite.
        """
        unit = self._objective_unit
        return size + NEAR_ZERO * max(terms, unit if size <= VANISHED * unit else 0.0)

    @cached_property
    def _objective_unit(self) -> float:
        """The likely size of a sum of as many terms as the objective has, each of natural size."""
        terms = min(np.count_nonzero(self.noise.for_units.b), np.count_nonzero(self.noise.for_units.c))
        return self.units.b * self.units.c * math.sqrt(terms) or math.inf

    def measure(self, x: Floats, Y: DualPoint) -> Measured:
        lmi = self.lmi
        on_pattern = self.lmi.on_pattern(Y)
        objective = float(lmi.b @ x)
        bound = lmi.inner(lmi.c, on_pattern)
        B = lmi.slack(x)
        of_B = outside(lmi, _less_rounding(lmi, x, B), room := self._room(Y))
        errors = dimacs(lmi, x, Y, on_pattern, of_B.size)
        gap = worst_of(*errors[4:]) * (1 + abs(objective) + abs(bound))
        gap += worth_of_shortfall(lmi, B, on_pattern) if of_B.size else 0.0
        size = min(abs(objective + shift) + abs(bound + shift) for shift in (0.0, self.constant))
        terms = min(float(np.abs(lmi.b) @ np.abs(x)), lmi.inner(np.abs(lmi.c), np.abs(on_pattern)))
        relative = (
            self._y_residual(on_pattern),
            errors[1] and outside_dual(lmi, Y, (self.units.b or math.inf) * self.units.d**2),
            errors[3] and max(self._b_violation(x, room), self._beside_zeros(x)),
            float(ratio(gap, self.objective_size(size, terms))),
        )
        worst = worst_of(*errors, gap / (1 + size), worst_of(*relative) / RELATIVE_SLACK)
        return Measured(
            x, Y, objective, bound, errors, relative, terms, worst, of_B.estimated, on_pattern[lmi.diagonal]
        )

    def _room(self, Y: DualPoint) -> float:
        """The bytes that a factor of B may take. A Y in cliques shows that as much again is to be had."""
        return max(min(CHECK_BYTES, (self._memory or math.inf) / 2), FACTOR_BYTES * Y.blocks.stored)

    def _y_residual(self, Y: Floats) -> float:
        lmi = self.noise.signal
        units = self.units
        root = np.sqrt(np.abs(Y[self.lmi.diagonal]))
        terms = np.abs(lmi.b) + lmi.absolute @ (lmi.weight * root[lmi.row] * root[lmi.col])
        excess = np.maximum(np.abs(lmi.traces(Y) - lmi.b) - self.noise.b_error, 0.0)
        return float(ratio(excess, terms + (units.b or math.inf) / units.s).max(initial=0))

    def _b_violation(self, x: Floats, room: float) -> float:
        lmi = self.noise.signal
        units = self.units
        terms = lmi.slack_terms(x)[lmi.diagonal]
        B = shifted(lmi, lmi.slack(x), self.noise.c_error[lmi.diagonal])
        return outside(lmi, B, room, terms + (units.c or math.inf) / units.d**2).size

    def _beside_zeros(self, x: Floats) -> float:
        """The violation in the rows of B whose diagonal entry is 0 for every x, and which so must vanish.

        λmin misses it where a huge x makes the other diagonal entries large. It is the square of an entry,
        relative to its terms, as λmin would be if those entries were of ordinary size.
        """
        lmi = self.noise.signal
        units = self.units
        if not (is_zero := ~lmi.is_used[lmi.diagonal]).any():
            return 0.0
        terms = lmi.slack_terms(x)
        terms += (units.c or math.inf) / (units.d[lmi.row] * units.d[lmi.col])
        relative = np.abs(lmi.slack(x)) / terms
        return float(relative[is_zero[lmi.row] | is_zero[lmi.col]].max(initial=0)) ** 2


def dimacs(lmi: Lmi, x: Floats, Y: DualPoint, on_pattern: Floats, of_B: float) -> tuple[float, ...]:
    """The six DIMACS errors. B is computed from x, so the third, their mismatch, is always 0."""
    B = lmi.slack(x)
    objective = float(lmi.b @ x)
    bound = lmi.inner(lmi.c, on_pattern)
    b_scale = 1 + np.abs(lmi.b).max(initial=0)
    c_scale = 1 + np.abs(lmi.c).max(initial=0)
    gap_scale = 1 + abs(objective) + abs(bound)
    errors = (
        np.linalg.norm(lmi.traces(on_pattern) - lmi.b) / b_scale,
        outside_dual(lmi, Y) / b_scale,
        0.0,
        of_B / c_scale,
        (objective - bound) / gap_scale,
        lmi.inner(B, on_pattern) / gap_scale,
    )
    return tuple(map(float, errors))


def _less_rounding(lmi: Lmi, x: Floats, B: Floats) -> Floats:
    """B with each connected component's diagonal lowered by what rounding can add to an eigenvalue.

    Where x is huge, rounding decides the sign of a small eigenvalue, so the check assumes the worse case.
    Forming B and finding λmin together err by several units in the last place of the largest entry's terms.
    """
    label = lmi.components
    largest = np.zeros(lmi.n)
    np.fmax.at(largest, label[lmi.row], lmi.combine_absolute(np.abs(x)))
    return shifted(lmi, B, -ROUNDING * largest[label])
