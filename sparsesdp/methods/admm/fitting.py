"""ADMM's step in x: minimise ½‖Gx − t‖² + qᵀx subject to the bounds on x.

Without bounds that is one solve with GᵀG = D + CᵀC. With them, let λ be the residual of the coupling rows.
Each xᵢ is then the clipped minimiser of a parabola, and λ maximises a concave function that is piecewise
quadratic. Newton's method finds it exactly, in one step unless x touches other bounds than the last time.
So a million bounds cost a few passes over x, and never enter a matrix.
"""

from abc import ABC, abstractmethod

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.methods.admm.gram import Gram, WoodburyGram, choose_gram
from sparsesdp.methods.admm.program import Program, Rows
from sparsesdp.runtime import rates

MOST_STEPS = 20  # Newton's method for λ takes at most 20 steps. The next iteration goes on from there.
SHORTEST = 1e-6  # A step is halved down to this length, while it passes the maximum along its line.
SMALL_SYSTEM = 40 * rates.CALL_SECONDS  # Woodbury's form may always take this long to factor.


class Fit(ABC):
    gram: Gram

    def __init__(self, program: Program, gram: Gram) -> None:
        self.program = program
        self.gram = gram
        self.seconds = 0.0  # predicted, of all its work so far

    @abstractmethod
    def __call__(self, x: Floats, t: Floats, q: Floats) -> Floats:
        """The given x is a guess."""


class FreeFit(Fit):
    def __call__(self, x: Floats, t: Floats, q: Floats) -> Floats:
        """Solving for a correction takes out the error that the factor's ridge would leave."""
        program = self.program
        self.seconds += self.gram.solve_seconds
        return x + self.gram.solve(program.Gt @ (t - program.G @ x) - q)


class BoundedFit(Fit):
    gram: WoodburyGram

    def __init__(self, program: Program, gram: WoodburyGram) -> None:
        super().__init__(program, gram)
        self._shift = np.zeros(len(gram.coupling))  # λ
        self._factored_for: Bools | None = None

    def __call__(self, x: Floats, t: Floats, q: Floats) -> Floats:
        gram = self.gram
        program = self.program
        wanted = t[gram.coupling]
        t[gram.coupling] = 0.0
        pull = program.Gt @ t - q

        def at(shift: Floats) -> tuple[Floats, Bools, Floats]:
            """x, which of its entries are free, and the gradient in λ."""
            self.seconds += gram.solve_seconds
            unbounded = (pull + gram.Ct @ shift) / gram.D
            x = np.minimum(np.maximum(unbounded, program.lower), program.upper)
            return x, x == unbounded, wanted - gram.C @ x - shift

        x, is_free, gradient = at(self._shift)
        for _ in range(MOST_STEPS if len(wanted) else 0):
            if self._factored_for is None or not np.array_equal(is_free, self._factored_for):
                gram.factor(np.where(is_free, gram.D, np.inf))
                self.seconds += gram.factor_seconds
                self._factored_for = is_free
            step = gram.solve_coupling(gradient)
            slope = float(gradient @ step)
            length = 1.0
            x, is_free, gradient = at(self._shift + step)
            is_exact = np.array_equal(is_free, self._factored_for)
            while not is_exact and length > SHORTEST and (after := float(gradient @ step)) < -slope / 2:
                length *= max(slope / (slope - after), 0.1)
                x, is_free, gradient = at(self._shift + length * step)
            self._shift = self._shift + length * step
            if is_exact or not slope > 1e-28 * (wanted @ wanted):
                break
        return x


def choose_fit(rows: Rows, with_bounds: bool = True) -> Fit:
    """The bounds stay on x if Woodbury's form can be factored in every iteration. Else they become rows."""
    backend = rows.cone.backend
    affordable = sum(part.seconds for part in rows.parts) + SMALL_SYSTEM
    if with_bounds and rows.intervals.bounds:
        program = Program(rows, keeps_bounds=True)
        gram = WoodburyGram(program.G)
        if gram.D.all() and gram.factor_seconds <= affordable:
            return BoundedFit(program, gram)
    program = Program(rows, keeps_bounds=False)
    return FreeFit(program, choose_gram(program.G, backend, affordable))
