"""Runs the transformations in order, and undoes them in reverse."""

from collections.abc import Callable, Iterator

import numpy as np

from sparsesdp.arrays import Floats
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.linalg import rates
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.lmi import Lmi
from sparsesdp.presolve.base import Reduction, VariableSelection
from sparsesdp.presolve.chordal import convert_to_cliques
from sparsesdp.presolve.components import sort_blocks, split_blocks
from sparsesdp.presolve.constant_rows import drop_constant_rows
from sparsesdp.presolve.dependent import drop_dependent
from sparsesdp.presolve.equalities import eliminate_equalities
from sparsesdp.presolve.facial import reduce_face
from sparsesdp.presolve.rank_one import sparsify_rank_one
from sparsesdp.presolve.scaling import equilibrate
from sparsesdp.settings import Settings

EQUALITY_ROUNDS = 10  # eliminating equalities can bring new ones to light
FACE_SLACK = 0.3  # the share of the tolerance on B that undoing a facial reduction may use


class Presolved:
    """`lmi` is what the methods solve: its blocks are sorted, with the diagonal and tiny ones first."""

    def __init__(self, lmi: Lmi, settings: Settings, backend: type[SparseCholesky]) -> None:
        self.lmi = lmi
        self.steps: list[Reduction] = []
        slack = FACE_SLACK * settings.tol * (1 + np.abs(lmi.c).max(initial=0))
        self._simplify()
        if self._apply(lambda lmi: reduce_face(lmi, slack, backend)):
            self._simplify()
        if self._apply(sparsify_rank_one):
            self._simplify()
        self._apply(drop_constant_rows)
        self._apply(drop_dependent)
        if settings.chordal != "off":
            self._apply(lambda lmi: convert_to_cliques(lmi, backend, forced=settings.chordal == "on"))
        for transformation in (sort_blocks, equilibrate, _heaviest_first):
            self._apply(transformation)

    def _simplify(self) -> None:
        self._apply(split_blocks)
        for _ in range(EQUALITY_ROUNDS):
            if not self._apply(eliminate_equalities):
                break
            self._apply(split_blocks)

    def _apply(self, transformation: Callable[[Lmi], Reduction | None]) -> bool:
        if step := transformation(self.lmi):
            self.steps.append(step)
            self.lmi = step.reduced
        return step is not None

    @property
    def summaries(self) -> tuple[str, ...]:
        return tuple(step.summary for step in self.steps if step.summary)

    def reduce_x(self, x: Floats) -> Floats:
        for step in self.steps:
            x = step.reduce_x(x)
        return x

    def restore_x(self, x: Floats, ray: bool = False, depth: int | None = None) -> Floats:
        for step in reversed(self.steps[:depth]):
            x = step.restore_x(x, ray)
        return x

    def restore_y(self, Y: CliqueMatrix, ray: bool = False, depth: int | None = None) -> CliqueMatrix:
        for step in reversed(self.steps[:depth]):
            Y = step.restore_y(Y, ray)
        return Y

    def likely_no_x(self) -> Iterator[CliqueMatrix]:
        """The certificates that the steps came across, in the user's terms."""
        for depth, step in enumerate(self.steps):
            if step.no_x is not None:
                yield self.restore_y(step.no_x, ray=True, depth=depth)

    def likely_no_y(self) -> Iterator[Floats]:
        for depth, step in enumerate(self.steps):
            if step.no_y is not None:
                yield self.restore_x(step.no_y, ray=True, depth=depth)


def _heaviest_first(lmi: Lmi) -> Reduction | None:
    """Row i of Δ pairs Aᵢ with the later matrices, so the costly ones go first and meet each other once."""
    in_large = np.repeat(lmi.sizes > rates.TINY_ORDER, np.abs(lmi.sizes))[lmi.row]
    entries = np.diff(np.concatenate(([0], np.cumsum(in_large[lmi.A.indices])))[lmi.A.indptr])
    if np.all(np.diff(entries) <= 0):
        return None
    return VariableSelection(lmi, np.argsort(-entries, kind="stable"))
