"""Adds up the blocks' shares of Δ."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.base import Assembler, Block
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.runtime.threads import in_parts

Parts = list[tuple[Block, slice]]  # a cone's blocks, each with its part of a full matrix


class Terms(NamedTuple):
    """All that assembly needs of a `Hessian`, in a form that can be sent to another rank."""

    W: Floats
    term_sizes: Floats
    ridge: float
    crossings: dict[int, Floats]  # `Outliers.crossing`, by the number of its block

    @classmethod
    def of(cls, hessian: Hessian) -> Terms:
        crossings = {k: own.crossing for k, own in hessian.outliers.items()}
        return cls(hessian.W, hessian.term_sizes, hessian.ridge, crossings)


class Assembly:
    def __init__(self, parts: Parts, ledger: Ledger, assembler_of: Callable[[Block], Assembler]) -> None:
        self.ledger = ledger
        self._shares = []
        for block, part in parts:
            ledger.safe_point()
            self._shares.append((assembler_of(block), part))
        self.formulas = dict(sum((Counter(share.formulas) for share, _ in self._shares), Counter()))
        self.seconds = sum(share.seconds for share, _ in self._shares)

    @timed("assemble Δ")
    def write(
        self,
        hessian: Hessian | Terms,
        out: np.ndarray,
        diagonal: np.ndarray,
        shift: float,
        rows: Ints | slice = slice(None),
    ) -> np.ndarray:
        """Fill a flat array with Δ, whose diagonal entries for `rows` lie at `diagonal`.

        Each diagonal entry is raised by `shift` × the size of its terms, and these sizes are returned. They
        are the scale of its rounding error: where the terms cancel, the entry can even come out negative.
        """
        terms = hessian if isinstance(hessian, Terms) else Terms.of(hessian)
        in_parts(_clear, out.nbytes / rates.MEMORY_BYTES, out)
        for k, (share, part) in enumerate(self._shares):
            share.add(terms.W[part], out, *([terms.crossings[k]] if k in terms.crossings else []))
        self.ledger.safe_point()
        size = np.maximum(out[diagonal], terms.term_sizes[rows]) + terms.ridge
        out[diagonal] += terms.ridge + shift * size
        return size


def _clear(part: int, parts: int, out: np.ndarray) -> None:
    """The first write to new memory is slow, so it is worth sharing out."""
    out[len(out) * part // parts : len(out) * (part + 1) // parts] = 0
