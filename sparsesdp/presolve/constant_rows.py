"""Drops the components that no variable touches. They hold for every x, or for none."""

import numpy as np

from sparsesdp.cliques import CliqueMatrix
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.linalg.symbolic import components
from sparsesdp.lmi import Lmi
from sparsesdp.presolve.base import Reduction, RowSelection, count, select_rows, without_rows

EIGEN_ORDER = 2000  # a larger constant component is first tried by sparse Cholesky


def drop_constant_rows(lmi: Lmi) -> Reduction | None:
    label = components(lmi.n, lmi.row, lmi.col)
    constant = np.flatnonzero(~np.isin(label, label[lmi.row[lmi.A.indices]]))
    if not len(constant):
        return None
    summary = f"dropped {count(len(constant), 'row')} that no variable touches"
    step = RowSelection(lmi, *without_rows(lmi, constant), summary)
    part = select_rows(lmi, constant, np.array([len(constant)]))
    if np.bincount(label[constant]).max() > EIGEN_ORDER:
        cholesky = choose_backend()(part.n, part.row, part.col)
        if cholesky.factor(1e-14 * np.abs(part.c).max() * (part.row == part.col) - part.c):
            return step
    worst = 0.0
    for rows, squares in CliqueMatrix.from_entries(part.n, part.row, part.col, part.c).stacks():
        values, vectors = np.linalg.eigh(squares)
        excess = values[:, -1] / np.maximum(np.abs(values).max(axis=1), np.finfo(float).tiny)
        if excess.max() > worst:
            worst, v = excess.max(), vectors[excess.argmax(), :, -1]
            step.no_x = CliqueMatrix.square(lmi.n, constant[rows[excess.argmax()]], np.outer(v, v))
    return step
