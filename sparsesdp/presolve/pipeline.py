"""The order of the steps of presolve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparsesdp.linalg.cholesky import SparseCholesky, choose_backend
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import Noise, find_noise
from sparsesdp.presolve.arrows import recognise_arrows
from sparsesdp.presolve.as_blocks import as_blocks, tiny_cones_as_blocks
from sparsesdp.presolve.base import Reduction, VariableSelection
from sparsesdp.presolve.chain import Presolved, Step
from sparsesdp.presolve.chordal import convert_to_cliques
from sparsesdp.presolve.components import sort_blocks, split_blocks
from sparsesdp.presolve.constant_rows import drop_constant_rows
from sparsesdp.presolve.denoising import drop_negligible, drop_noise_rows, drop_noise_variables
from sparsesdp.presolve.dependent import drop_dependent
from sparsesdp.presolve.dual import Coordinates, Dualised
from sparsesdp.presolve.equalities import eliminate_equalities
from sparsesdp.presolve.faces.minors import expose_singular_minors
from sparsesdp.presolve.faces.null_space import reduce_to_null_space
from sparsesdp.presolve.kept_equalities import keep_equalities
from sparsesdp.presolve.pairs import recognise_pairs
from sparsesdp.presolve.rank_one import sparsify_rank_one
from sparsesdp.presolve.scaling import equilibrate
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.settings import Settings

EQUALITY_ROUNDS = 10  # Elimination can create new opposite rows, so it is repeated up to 10 times.
# Only these affect the problem before its form is chosen.
FIRST_STEPS = {Step.NEGLIGIBLE, Step.SYMMETRY, Step.EQUALITIES}


class Pipeline:
    """Presolves one problem in either form. The first steps are shared by all, and are taken only once."""

    def __init__(self, noise: Noise, settings: Settings, has_delta: bool, ledger: Ledger) -> None:
        self.settings = settings
        self.has_delta = has_delta
        self.ledger = ledger
        self._noise = noise
        self._recognised: dict[frozenset[Step], Presolved] = {}
        self._coordinates: dict[frozenset[Step], Coordinates] = {}
        self._dualised: dict[frozenset[Step], Presolved] = {}

    @timed("presolve")
    def recognised(self, omitted: frozenset[Step] = frozenset()) -> Presolved:
        """The problem without its rounding errors, with opposite rows as equalities and arrows as cones."""
        if omitted not in self._recognised:
            presolved = Presolved(self._noise.signal, omitted)
            self._denoise(presolved, self._noise)
            self._recognise_pairs(presolved)
            presolved.apply(recognise_arrows)
            self._recognised[omitted] = presolved
        return self._recognised[omitted]

    @timed("presolve")
    def coordinates(self, omitted: frozenset[Step] = frozenset()) -> Coordinates:
        if omitted not in self._coordinates:
            self._coordinates[omitted] = Coordinates(self.recognised(omitted).lmi)
        return self._coordinates[omitted]

    @timed("presolve")
    def dualised(self, omitted: frozenset[Step] = frozenset()) -> Presolved:
        if omitted not in self._dualised:
            presolved = replace(self.recognised(omitted))
            presolved.apply(lambda _: Dualised(self.coordinates(omitted)))
            self._denoise(presolved, find_noise(presolved.lmi))
            self._dualised[omitted] = presolved
        return self._dualised[omitted]

    @timed("presolve")
    def presolved(self, form: str, omitted: frozenset[Step] = frozenset()) -> Presolved:
        """What the methods solve. It has no equalities, and its diagonal and tiny blocks come first."""
        begun = (self.dualised if form == "y" else self.recognised)(omitted & FIRST_STEPS)
        settings = self.settings
        presolved = replace(begun, omitted=omitted)
        if settings.method == "low-rank" or settings.preconditioner == "split":
            presolved.apply(lambda lmi: as_blocks(lmi, ~lmi.is_equality))
        elif settings.chordal == "on":
            presolved.apply(lambda lmi: as_blocks(lmi, lmi.is_matrix_row))
        presolved.apply(tiny_cones_as_blocks)
        # Equalities can stay in the Newton system only if Δ is factored.
        may_keep = self.has_delta and settings.presolve and settings.newton != "cg"
        may_keep = may_keep and not {Step.KEPT_EQUALITIES, Step.EQUALITIES} & presolved.omitted
        self._reduce(presolved, may_keep)
        keep = partial(keep_equalities, backend=choose_backend(settings.backend))
        if presolved.lmi.equalities and not presolved.apply(keep, Step.KEPT_EQUALITIES):
            self._reduce(presolved, may_keep=False)
        return presolved

    def _denoise(self, presolved: Presolved, noise: Noise) -> None:
        presolved.lmi = noise.signal
        presolved.apply(lambda lmi: drop_noise_rows(lmi, noise))
        presolved.apply(lambda lmi: drop_noise_variables(lmi, noise))
        if self.settings.presolve:
            presolved.apply(lambda lmi: drop_negligible(lmi, noise), Step.NEGLIGIBLE)

    def _recognise_pairs(self, presolved: Presolved) -> None:
        if self.settings.presolve and Step.EQUALITIES not in presolved.omitted:
            presolved.apply(recognise_pairs)

    def _reduce(self, presolved: Presolved, may_keep: bool) -> None:
        settings = self.settings
        backend = choose_backend(self.settings.backend)
        if settings.presolve:
            self._shrink(presolved, backend, may_keep)
        else:
            presolved.apply(drop_constant_rows)
        if not may_keep:
            presolved.apply(lambda lmi: as_blocks(lmi, lmi.is_equality))
        if not presolved.lmi.n:  # No method can work without a constraint, and any variable left is unused.
            presolved.apply(drop_dependent)
        presolved.apply(sort_blocks)
        if presolved.apply(lambda lmi: equilibrate(lmi, self._noise)) and not settings.presolve:
            presolved.steps[-1].summary = ""
        presolved.apply(_heaviest_first)

    def _shrink(self, presolved: Presolved, backend: type[SparseCholesky], may_keep: bool) -> None:
        settings = self.settings
        c_scale = 1 + np.abs(presolved.lmi.c).max(initial=0)

        def simplify() -> None:
            for _ in range(EQUALITY_ROUNDS):
                presolved.apply(split_blocks)
                self._recognise_pairs(presolved)
                if not presolved.apply(
                    lambda lmi: eliminate_equalities(lmi, backend, may_keep), Step.EQUALITIES
                ):
                    return

        simplify()
        to_null_space = partial(reduce_to_null_space, tol=settings.tol, c_scale=c_scale)
        trial = replace(presolved)  # The minors are recombined only if their face is then removed.
        if trial.apply(expose_singular_minors, Step.FACE) and trial.apply(to_null_space, Step.FACE):
            presolved.lmi = trial.lmi
            presolved.stages = trial.stages
            simplify()
        while presolved.apply(to_null_space, Step.FACE):
            simplify()
        if presolved.apply(sparsify_rank_one, Step.RANK_ONE):
            simplify()
        presolved.apply(drop_constant_rows)
        presolved.apply(drop_dependent, Step.DEPENDENT)
        if settings.chordal == "on" or (settings.chordal == "auto" and self.has_delta):
            presolved.apply(
                lambda lmi: convert_to_cliques(lmi, backend, settings.chordal == "on"), Step.CHORDAL
            )


class SymmetricPipeline(Pipeline):
    """It reduces the problem by its symmetry before the form is chosen."""

    def __init__(self, plain: Pipeline, reduce: Callable[[Presolved], None]) -> None:
        super().__init__(plain._noise, plain.settings, plain.has_delta, plain.ledger)
        self._plain = plain
        self._reduce_by_symmetry = reduce

    @timed("symmetry")
    def recognised(self, omitted: frozenset[Step] = frozenset()) -> Presolved:
        if omitted not in self._recognised:
            presolved = replace(self._plain.recognised(omitted - {Step.SYMMETRY}), omitted=omitted)
            self._reduce_by_symmetry(presolved)
            self._recognised[omitted] = presolved
        return self._recognised[omitted]


def _heaviest_first(lmi: Lmi) -> Reduction | None:
    """Sort the variables by falling number of entries in the large blocks.

    Row i of the Schur complement Δ runs over the entries of every Aⱼ with j ≥ i. In this order, the matrices
    with many entries are read by the fewest rows.
    """
    is_large = np.zeros(lmi.n, bool)
    is_large[: lmi.order] = np.repeat(lmi.sizes > rates.TINY_ORDER, np.abs(lmi.sizes))
    entries = np.diff(np.concatenate(([0], np.cumsum(is_large[lmi.row][lmi.A.indices])))[lmi.A.indptr])
    if np.all(np.diff(entries) <= 0):
        return None
    return VariableSelection(lmi, np.argsort(-entries, kind="stable"))
