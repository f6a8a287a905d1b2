"""Ways to write a model differently that keep its answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bench.claims.models import Model, adjoint, gaussian, rows_through

EPSILON = np.finfo(float).eps


def _mapped(model: Model, change: Callable[[np.ndarray], np.ndarray]) -> Model:
    """With every constraint changed as an array whose first axis is the constant and the variables."""
    return replace(
        model,
        blocks=tuple(map(change, model.blocks)),
        inequalities=change(model.inequalities.T).T,
        equalities=change(model.equalities.T).T,
    )


def _adding(model: Model, kind: str, *rows: np.ndarray) -> Model:
    return replace(model, **{kind: np.vstack((getattr(model, kind), *rows))})


def _substituted(model: Model, T: np.ndarray, x: np.ndarray) -> Model:
    """In new variables, which T maps to the old ones."""
    model = _mapped(model, lambda M: np.concatenate((M[:1], np.tensordot(T.T, M[1:], 1))))
    return replace(model, b=model.b @ T, x=x)


def _either_way(random: Generator, decades: int, count: int) -> np.ndarray:
    """Factors that are 1 but for one, which is 10^±decades."""
    return 10.0 ** (decades * random.choice([-1, 1]) * (np.arange(count) == random.integers(count)))


def change_of_basis(model: Model, random: Generator) -> Model:
    """Each block as Q M Qᴴ, which leaves it Hermitian only to rounding."""

    def turned(M: np.ndarray) -> np.ndarray:
        Q = np.linalg.qr(gaussian(random, *M.shape[1:], complex_=np.iscomplexobj(M)))[0]
        return Q @ M @ adjoint(Q)

    return replace(model, blocks=tuple(map(turned, model.blocks)))


def shifted_origin(model: Model, random: Generator) -> Model:
    shift = model.x * gaussian(random, len(model.x))
    moved = _mapped(model, lambda M: np.concatenate((M[:1] - np.tensordot(shift, M[1:], 1), M[1:])))
    return replace(moved, x=model.x - shift, constant=model.constant + float(model.b @ shift))


def epigraph(model: Model, random: Generator) -> Model:
    """The objective moves into a constraint on a new variable."""
    m = len(model.b)
    wider = _substituted(model, np.eye(m, m + 1), np.append(model.x, model.b @ model.x))
    kind = random.choice(["inequalities", "equalities"])
    return _adding(replace(wider, b=np.eye(m + 1)[m]), kind, np.array([0, *-model.b, 1]))


def repeated_variable(model: Model, random: Generator) -> Model:
    m = len(model.b)
    return _substituted(model, np.column_stack((np.eye(m), gaussian(random, m))), np.append(model.x, 0.0))


def repeated_rows(model: Model, random: Generator) -> Model:
    """Every row again as a multiple of itself, and one block again."""
    for kind in ("inequalities", "equalities"):
        rows = getattr(model, kind)
        model = _adding(model, kind, rows * random.choice([1, 3, 0.1], (len(rows), 1)))
    return replace(model, blocks=model.blocks + model.blocks[:1])


def redundant_rows(model: Model, random: Generator) -> Model:
    """Sums of rows, and the blocks' traces, all of which hold wherever the model does."""
    G = model.inequalities
    E = model.equalities
    implied = [np.trace(M, axis1=1, axis2=2).real for M in model.blocks]
    model = _adding(model, "inequalities", random.random(len(G)) @ G, *implied)
    return _adding(model, "equalities", gaussian(random, len(E)) @ E)


def pinned_variable(model: Model, random: Generator) -> Model:
    """An equality that the optimum meets anyway. It would cut off a ray."""
    row = np.eye(len(model.x))[random.integers(len(model.x), size=1)]
    return model if model.status == "unbounded" else _adding(model, "equalities", rows_through(model.x, row))


def loose_bounds(model: Model, random: Generator) -> Model:
    """From 1e3 to 1e9, on one variable or on all. They too would cut off a ray."""
    if model.status == "unbounded":
        return model
    G = np.eye(len(model.x))
    G = G if random.random() < 0.5 else G[[np.abs(model.b).argmax()]]
    G = [G, -G, np.vstack((G, -G))][random.integers(3)]
    bound = 10.0 ** random.choice([3, 6, 9]) * max(1.0, np.abs(model.x).max())
    return _adding(model, "inequalities", rows_through(0 * model.x, G, bound))


def equalities_as_pairs(model: Model, random: Generator) -> Model:
    E = model.equalities
    return _adding(replace(model, equalities=E[:0]), "inequalities", E, -random.choice([1, 3]) * E)


def constant(model: Model, random: Generator) -> Model:
    """One that dwarfs the optimum, or one that cancels it."""
    added = random.choice([1e6, -1e6, -model.optimum, -0.99 * model.optimum])
    return replace(model, constant=model.constant + added)


def last_bit(model: Model, random: Generator) -> Model:
    def shaken(M: np.ndarray) -> np.ndarray:
        return M * (1 + EPSILON * random.integers(-1, 2, M.shape))

    return replace(_mapped(model, shaken), b=shaken(model.b))


def noise_in_zeros(model: Model, random: Generator) -> Model:
    """What a dense product leaves where it means 0: the rounding error of the neighbouring entries."""

    def dusted(M: np.ndarray) -> np.ndarray:
        if M.ndim == 3:
            size = np.abs(M).max(axis=(1, 2), keepdims=True)
        else:
            size = np.abs(M[1:] if M.ndim == 2 else M).max(axis=0, initial=0)
        return M + (M == 0) * size * 0.2 * EPSILON * gaussian(random, *M.shape)

    return replace(_mapped(model, dusted), b=dusted(model.b))


def units_of_b(model: Model, random: Generator) -> Model:
    factor = float(random.choice([1e-8, 1e8]))
    return replace(model, b=model.b * factor, constant=model.constant * factor, unit=model.unit * factor)


def units_of_c(model: Model, random: Generator) -> Model:
    factor = float(random.choice([1e-8, 1e8]))
    scaled = _mapped(model, lambda M: np.concatenate((factor * M[:1], M[1:])))
    return replace(scaled, x=model.x * factor, constant=model.constant * factor, unit=model.unit * factor)


def _rescaled_rows(model: Model, factors: Callable[[int], np.ndarray]) -> Model:
    """A block's row and its column each take the square root of their factor."""
    lengths = [len(model.inequalities), len(model.equalities), *(M.shape[1] for M in model.blocks)]
    of_G, of_E, *of_blocks = np.split(factors(sum(lengths)), np.cumsum(lengths)[:-1])
    return replace(
        model,
        blocks=tuple(M * np.sqrt(np.outer(d, d)) for M, d in zip(model.blocks, of_blocks, strict=True)),
        inequalities=model.inequalities * of_G[:, None],
        equalities=model.equalities * of_E[:, None],
    )


def units_of_a_row(model: Model, random: Generator) -> Model:
    return _rescaled_rows(model, lambda count: _either_way(random, 6, count))


def units_of_everything(model: Model, random: Generator) -> Model:
    """Each row and each variable has a factor of its own, up to 1e±3."""
    factors = 10 ** random.uniform(-3, 3, len(model.x))
    model = _rescaled_rows(model, lambda count: 10 ** random.uniform(-3, 3, count))
    return _substituted(model, np.diag(factors), model.x / factors)


def units_of_a_variable(model: Model, random: Generator) -> Model:
    factors = _either_way(random, 6, len(model.x))
    return _substituted(model, np.diag(factors), model.x / factors)


def noise_rows(model: Model, random: Generator) -> Model:
    """A constraint that means 0 = 0 or 0 ≥ 0, with rounding errors on one side or both."""
    entries = np.abs(np.hstack([M.reshape(len(M), -1) for M in (*model.blocks, model.inequalities.T)]))
    typical = np.array([np.median(line[line > 0]) if line.any() else 0.0 for line in entries])
    row = 0.2 * EPSILON * typical * gaussian(random, len(typical))
    row[[slice(0), slice(1), slice(1, None)][random.integers(3)]] = 0.0
    return _adding(model, random.choice(["inequalities", "equalities"]), row)


# Several are applied in this order: noise that was scaled up afterwards would be noise no longer.
REWRITES: dict[str, Callable[[Model, Generator], Model]] = {
    rewrite.__name__.replace("_", " "): rewrite
    for rewrite in (
        *(change_of_basis, shifted_origin, epigraph, repeated_variable, repeated_rows, redundant_rows),
        *(pinned_variable, equalities_as_pairs, constant, last_bit, noise_in_zeros, units_of_b, units_of_c),
        *(units_of_a_row, units_of_a_variable, units_of_everything, noise_rows, loose_bounds),
    )
}
