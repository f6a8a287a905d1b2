from dataclasses import dataclass
from sparsesdp.blocks.coupling import analyse, coupling_pattern
from sparsesdp.linalg import rates
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.sparse import SparseFactorisation
from sparsesdp.newton.direct import DirectSolver


@dataclass
class Choice:
    solver: object
    name: str
    formulas: dict
    bytes: int
    seconds: float


def choose_newton(cone, settings, backend, memory, comm=None):
    m = cone.lmi.m
    f = rough = None
    if m > 200 and (pattern := coupling_pattern(cone.lmi)) is not None:
        ch = analyse(pattern, backend)
        if ch.seconds < rates.dense_seconds(m, m**3 / 3):
            f = SparseFactorisation(cone, pattern, ch)
    if f is None:
        f = DenseFactorisation(cone)
        rough = f.in_float32()
    return Choice(
        DirectSolver(cone, f, rough, settings.newton == "auto"), f.name, f.formulas, f.bytes, f.seconds
    )
