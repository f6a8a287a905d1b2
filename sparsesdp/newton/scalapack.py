"""A dense Δ that MPI ranks assemble, hold and factor together, by ScaLAPACK."""

import copy
from functools import partial

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.errors import InputError
from sparsesdp.linalg import scalapack
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.block_cyclic import MOST_ENTRIES, BlockCyclic, Layout
from sparsesdp.newton.assembly import Assembly, Parts, Terms
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.runtime.ranks import Ranks, Shared

RANK_EFFICIENCY = 0.8  # In a factorisation, each rank runs at about 80 % of a lone process's speed.
SOLVE_COST = 1.4  # A solve takes 1.4/√ranks × a lone process's time: one grid column works at a time.


def obstacle(ranks: Ranks, m: int) -> str | None:
    """Why ScaLAPACK cannot serve, and what to do about it."""
    answers = ranks.everywhere(_look_for_it)
    for error in (answer for answer in answers if isinstance(answer, InputError)):
        raise error
    if not all(answers):
        package = f"libscalapack-{scalapack.family()}-dev"
        return (
            f"a rank has no ScaLAPACK: install it (on Debian, {package}), or name it in {scalapack.VARIABLE}"
        )
    if Layout(m, ranks.size, 0).entries > MOST_ENTRIES:
        return "a rank's share of Δ is beyond ScaLAPACK's 32-bit indices: use more ranks"
    return None


def _look_for_it(ranks: Ranks) -> list[bool | InputError]:
    try:
        found = scalapack.library() is not None
    except InputError as error:
        return ranks.gather(error)
    return ranks.gather(found)


class Share:
    """One rank's part of Δ and of its factor."""

    def __init__(self, parts: Parts, m: int, ranks: Ranks) -> None:
        self._ranks = ranks
        self.layout = Layout(m, ranks.size, ranks.rank)
        row_starts = self.layout.row_starts()
        self._mine = np.flatnonzero(row_starts >= 0)
        self._diagonal = row_starts[self._mine] + self._mine
        self.assembly = Assembly(parts, Ledger(), lambda block: block.dense_assembler(row_starts))
        self.matrix: BlockCyclic | None = None

    def assemble(self, terms: Terms, shift: float, dtype: type) -> Floats:
        if not self.matrix or self.matrix.values.dtype != dtype:
            self.release()
            self.matrix = BlockCyclic(self.layout, self._ranks, dtype)
        sizes = np.zeros(self.layout.m)
        sizes[self._mine] = self.assembly.write(terms, self.matrix.values, self._diagonal, shift, self._mine)
        return self._ranks.sum(sizes)

    def factor(self) -> Floats | None:
        assert self.matrix
        return self.matrix.factor()

    def solve(self, rhs: Floats) -> Floats:
        assert self.matrix
        return self.matrix.solve(rhs)

    def release(self) -> None:
        if self.matrix:
            self.matrix.close()
        self.matrix = None


class SharedFactorisation:
    """The `Factorisation` on the first rank, which calls on every rank's `Share`."""

    def __init__(self, cone: Cone, ranks: Ranks, alone: DenseFactorisation) -> None:
        self.ledger = cone.ledger
        self.name = "scalapack"
        self._dtype: type = np.float64
        self._shared = Shared(ranks, partial(Share, cone.parts, cone.lmi.m))
        self.formulas = alone.formulas
        self.bytes = 8 * self._shared.own.layout.entries
        self.seconds = alone.seconds / (RANK_EFFICIENCY * ranks.size) + 8 * cone.size / rates.MEMORY_BYTES
        self.solve_seconds = SOLVE_COST * alone.solve_seconds / ranks.size**0.5

    def in_float32(self) -> SharedFactorisation:
        """A float32 version. Both use the same `Share`, so only one holds a factor at a time."""
        rough = copy.copy(self)
        rough.name = "float32 scalapack"
        rough._dtype = np.float32
        rough.bytes = self.bytes // 2
        rough.seconds = self.seconds / 2
        rough.solve_seconds = self.solve_seconds / 2
        return rough

    @timed("factor Δ")
    def factor(self, hessian: Hessian, shift: float) -> float:
        self.ledger.work += self.seconds
        with self.ledger.timing("assemble Δ"):
            sizes = self._shared.call("assemble", Terms.of(hessian), shift, self._dtype)
        self.ledger.safe_point()
        diagonal = self._shared.call("factor")
        return 0.0 if diagonal is None else float(np.min(diagonal**2 / sizes))

    @timed("solve with Δ")
    def solve(self, rhs: Floats) -> Floats:
        self.ledger.work += self.solve_seconds
        return self._shared.call("solve", rhs)

    def release(self) -> None:
        if (matrix := self._shared.own.matrix) and matrix.values.dtype == self._dtype:
            self._shared.call("release")
