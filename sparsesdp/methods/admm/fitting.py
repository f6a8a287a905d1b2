"""ADMM's step in x: minimise ½‖Gx − t‖² + qᵀx subject to the bounds on x.

Without bounds that is one solve with GᵀG = D + CᵀC. With them, let λ be the residual of the coupling rows.
Each xᵢ is then the clipped minimiser of a parabola, and λ maximises a concave function that is piecewise
quadratic. Newton's method finds it in one step, unless x touches other bounds than the last time.
So a million bounds cost a few passes over x, and never enter a matrix.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.methods.admm.gram import Gram, WoodburyGram, choose_gram
from sparsesdp.methods.admm.program import Program, Rows
from sparsesdp.runtime import rates

MOST_STEPS = 40  # Newton's method for λ takes at most 40 steps. The next iteration goes on from there.
ACCURACY = 1e-3  # It stops sooner once it has cut the error of the last iteration's λ to 0.1 %.
SHORTEST = 1e-6  # A step that loses is shortened, down to this length.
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


class Trial(NamedTuple):
    shift: Floats  # λ
    x: Floats
    sides: np.ndarray  # 1 where x is held at its lower bound, −1 at its upper, and 0 where it is free
    value: float
    gradient: Floats


class BoundedFit(Fit):
    gram: WoodburyGram

    def __init__(self, program: Program, gram: WoodburyGram) -> None:
        super().__init__(program, gram)
        self._shift = np.zeros(len(gram.coupling))  # λ
        self._factored_for = np.zeros(0, np.int8)

    def __call__(self, x: Floats, t: Floats, q: Floats) -> Floats:
        gram = self.gram
        program = self.program
        wanted = t[gram.coupling]
        t[gram.coupling] = 0.0
        pull = program.Gt @ t - q

        def at(shift: Floats) -> Trial:
            self.seconds += gram.solve_seconds
            force = pull + gram.Ct @ shift
            unbounded = force / gram.D
            x = np.minimum(np.maximum(unbounded, program.lower), program.upper)
            value = x @ (gram.D * x / 2 - force) + shift @ (wanted - shift / 2)
            sides = (x > unbounded).view(np.int8) - (x < unbounded).view(np.int8)
            return Trial(shift, x, sides, float(value), wanted - gram.C @ x - shift)

        point = at(self._shift)
        first = 0.0
        for _ in range(MOST_STEPS if len(wanted) else 0):
            if first and point.gradient @ gram.solve_coupling(point.gradient) <= ACCURACY**2 * first:
                break
            if not np.array_equal(point.sides, self._factored_for):
                gram.factor(np.where(point.sides, np.inf, gram.D))
                self.seconds += gram.factor_seconds
                self._factored_for = point.sides
            step = gram.solve_coupling(point.gradient)
            trial = at(point.shift + step)
            if np.array_equal(trial.sides, point.sides):
                point = trial
                break
            slope = float(point.gradient @ step)
            first = first or slope
            length = 1.0
            while (
                length > SHORTEST
                and trial.value < point.value
                and (after := float(trial.gradient @ step)) < 0
            ):
                length *= min(max(slope / (slope - after), 0.1), 0.7)
                trial = at(point.shift + length * step)
            point = trial
            if slope <= ROUNDING**2 * (wanted @ wanted):
                break
        self._shift = point.shift
        return point.x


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
