"""What the methods in wide arithmetic share.

They take no step of presolve that rounds. They only split the blocks into their components, take exactly
opposite rows as equalities, move to the face of a constraint vᵀYv = 0, and leave out a constraint whose pivot
in Δ vanishes.

Both work in a scaled space, where all numbers are of one size, so that float64 serves there: for eigenvalues,
correctors and the step's length. The root R that leads to it need only be near the exact one. What must be
wide are the products with R, and Δ, since they keep the linear equations.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.stacks import join
from sparsesdp.checks.wide_judge import WideJudge
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.base import Progress
from sparsesdp.methods.wide.equalities import Equalities
from sparsesdp.methods.wide.face import RankOneFace
from sparsesdp.methods.wide.hessian import WideHessian
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.base import Stalled
from sparsesdp.settings import Settings
from sparsesdp.wide.arrays import Wide
from sparsesdp.wide.lmi import WideLmi
from sparsesdp.wide.squares import STEP_PRODUCTS, product_seconds

FACE_SHARE = 0.1  # The way back from a face may add 0.1 × the tolerance to B's error.

State = dict[str, Any]  # as a checkpoint holds it, with each wide vector as its limbs


class Root(NamedTuple):
    transposed: Wide  # Rᵀ
    spectrum: Floats


class System:
    """What stays the same in one arithmetic."""

    def __init__(self, judge: WideJudge) -> None:
        exact = judge.lmi.exact
        k = judge.lmi.k
        self.judge = judge
        self.equalities = equalities = Equalities(exact, k)
        self._face = face = RankOneFace(exact)
        kept = equalities.kept & face.kept
        self.lmi = lmi = judge.lmi if kept.all() else WideLmi(face.reduced, k, kept)
        if not (lmi.n and lmi.m):
            raise Stalled("there is nothing but equalities")
        self.hessian = WideHessian(lmi, equalities)
        self.units = judge.examiner.units
        self.J = self.units.d[lmi.rows] ** -2.0  # the identity's diagonal, in the problem's natural units
        none = np.zeros(0, np.int64)
        empty = Lmi.from_entries(lmi.squares.orders, np.zeros(0), none, none, none, np.zeros(0))
        self.scaled_space = Cone(empty, choose_backend(), judge.ledger)  # the same squares, in float64
        self.step_seconds = self.hessian.seconds + product_seconds(STEP_PRODUCTS * lmi.squares.cubes, k)

    def slack(self, x: Wide, shift: Wide) -> Wide:
        """B(x), with `shift` added to its diagonal."""
        return self.lmi.slack(x) + self.lmi.squares.on_diagonal(shift)

    def traces(self, Y: Wide, nu: Wide) -> Wide:
        """The left sides of Y's equations. ν are the equalities' multipliers."""
        return self.lmi.traces(Y).of_A + self.equalities.transposed_times(nu)

    def root(self, U: Wide, B: Wide, power: float) -> Root | None:
        """With U B Uᵀ = Q D Qᵀ, Rᵀ is D^−power QᵀU and the spectrum is D. None unless B is definite."""
        squares = self.lmi.squares
        M = squares.congruence(U, B, squares.transposed(U)).rounded
        if not np.isfinite(M).all():
            return None
        spectra = self.scaled_space.stacks.each(dense.eigenpairs, M)
        values = join([own for own, _ in spectra])
        if not values.min() > 0:
            return None
        turn = join([(Q * own[:, None, :] ** -power).mT for own, Q in spectra])
        return Root(squares.product(Wide.of(turn, U.k), U), values)

    def factor(self, N: Wide) -> None:
        ledger = self.judge.ledger
        with ledger.timing("wide Δ"):
            self.hessian.factor(N)
        ledger.counts["delta_factorisations"] += 1

    def on_equalities(self, x: Wide) -> Wide:
        """The nearest point that meets them. Every step then keeps them."""
        equalities = self.equalities
        if not equalities.count:
            return x
        self.factor(self.lmi.squares.on_diagonal(Wide.of(1 / self.J, x.k)))
        return x + self.hessian.solve(x.scaled(0.0), equalities.f - equalities.times(x))[0]

    def size_of(self, B: Floats) -> float:
        """That of its diagonal, as a multiple of J."""
        return max(float(np.mean(np.abs(B[self.lmi.squares.diagonal]) / self.J)), self.units.c) or 1.0

    def offer(self, x: Wide, Y: Wide) -> None:
        """Y is `whole`."""
        judge = self.judge
        allowed = FACE_SHARE * judge.tol * judge.c_scale
        judge.offer(self._face.restore_x(judge.lmi, x, allowed), Y)

    def whole(self, Y: Wide, nu: Wide) -> Wide:
        """On the judge's squares, which include the rows of the equalities and those off the face."""
        lmi = self.judge.lmi
        equalities = self.equalities
        if self.lmi is lmi:
            return Y
        limbs = np.zeros((lmi.k, lmi.squares.size))
        limbs[:, lmi.squares.place(*(lmi.number[ends] for ends in self.lmi.entries))] = Y.limbs
        paired = lmi.number[np.append(equalities.rising, equalities.falling)]
        limbs[:, lmi.squares.diagonal[paired]] = equalities.multipliers(nu).limbs
        return self._face.restore_y(lmi, Wide(limbs))

    def restored(self, state: State, **lengths: int) -> list[Wide]:
        """The named vectors of a state in any arithmetic. There are none if it is another method's."""
        if any(np.shape(state.get(name, 0))[1:] != (length,) for name, length in lengths.items()):
            return []
        return [Wide(state[name]).widened(self.lmi.k) for name in lengths]


class WideMethod(ABC):
    name: ClassVar[str]
    gap: float | None = (
        None  # relative, after the last step. The objectives as floats are too close to give it.
    )

    def __init__(self, system: System, settings: Settings) -> None:
        """`start` or `resume` must follow."""
        self.system = system
        self.settings = settings
        self.ledger = system.judge.ledger

    @abstractmethod
    def start(self, x: Floats, Y: CliqueMatrix | None) -> None:
        """From a pair in float64, or without a Y from far inside."""

    @abstractmethod
    def resume(self, state: State) -> bool:
        """Whether the state could be taken up."""

    @property
    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def step(self) -> Progress:
        """Raises Stalled, with the state as it was, if the step needs more digits."""

    @abstractmethod
    def offer(self) -> None:
        """Show the judge the present iterate."""
