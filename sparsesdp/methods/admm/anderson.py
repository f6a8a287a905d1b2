"""Anderson's acceleration of a fixed-point iteration z ← z + g(z).

Among the affine combinations of the last few iterates, it takes the one whose combined g is least. For a
linear g that is GMRES. An extrapolation that makes g much larger is taken back.
"""

import numpy as np

from sparsesdp.linalg.arrays import Floats

MEMORY = 15  # An extrapolation combines the last 15 differences of iterates.
# Add 1e-7 × each difference's squared norm to the Gram matrix, or a steady drift is extrapolated without end.
RIDGE = 1e-7
SETBACK = 2.0  # Undo an extrapolation, and restart, if it more than doubles ‖g‖.


class Anderson:
    def __init__(self, size: int) -> None:
        # The differences between successive values of z + g, and of g.
        self._moves, self._changes = np.empty((2, MEMORY, size), np.float32)
        self._gram = np.empty((MEMORY, MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def next(self, z: Floats, g: Floats) -> Floats:
        last = self._last
        plain = z + g
        length = float(np.linalg.norm(g))
        if last and self._count and not length <= SETBACK * last[2]:
            self.forget()
            return last[0]
        self._last = plain, g, length
        if not last or not (scale := float(np.linalg.norm(change := g - last[1]))) > 0 or not length:
            return plain
        slot = self._count % MEMORY
        self._count = self._count + 1
        self._changes[slot] = change / scale
        self._moves[slot] = (plain - last[0]) / scale
        held = min(self._count, MEMORY)
        changes = self._changes[:held]
        gram = self._gram[:held, :held]
        gram[slot] = gram[:, slot] = changes @ changes[slot]
        gram[slot, slot] += RIDGE * (1 + float(np.linalg.norm(self._moves[slot])) ** 2)
        right = changes @ (g / length).astype(np.float32)
        weights = np.linalg.solve(gram, right)
        return plain - np.multiply(weights.astype(np.float32) @ self._moves[:held], length, dtype=float)
