"""A chain of facial certificates in a solution file, as a table with the columns step, i, j and value.

All count from 1. An entry of a w has i = −1, and its variable as j. An entry of a Z has its row and column
through all blocks, or else i = 0 and its coordinate among the other cones and the equalities as j.
"""

import re
from typing import IO

import numpy as np
from scipy import sparse

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.face_chain import FaceChain
from sparsesdp.model.lmi import Lmi

NAME = "faces"  # It names the variable of a MAT-file, and begins each comment line of a text file.
NOTE = (
    "# The certificate holds on the face that this chain leads to. Its lines give a step, i, j and a value."
)
LINE = re.compile(rb"^# faces(?:[ \t](.*)|\r?)$", re.MULTILINE)


def as_table(chain: FaceChain, lmi: Lmi) -> Floats:
    entries = chain.vectors.tocoo()
    step = entries.row + 1
    place = entries.col
    if chain.side == "y":
        return np.column_stack((step, np.full(len(step), -1), place + 1, entries.data))
    in_block = place < lmi.cut
    i = np.where(in_block, lmi.row[place] + 1, 0)
    j = np.where(in_block, lmi.col[place], place - lmi.cut) + 1
    return np.column_stack((step, i, j, entries.data / lmi.weight[place]))


def write_lines(file: IO[bytes], chain: FaceChain, lmi: Lmi) -> None:
    """As comments, which other programs pass over."""
    lines = (
        f"# {NAME} {step:.0f} {i:.0f} {j:.0f} {value!r}"
        for step, i, j, value in as_table(chain, lmi).tolist()
    )
    file.write("\n".join([NOTE, *lines, ""]).encode())


def table_in_text(name: str, data: bytes) -> Floats | None:
    try:
        rows = [[float(word) for word in line.split()] for line in LINE.findall(data)]
        return np.array(rows).reshape(len(rows), 4) if rows else None
    except ValueError:
        raise InputError(f"{name}: each line that begins with '# {NAME}' needs four numbers") from None


def from_table(name: str, table: Floats, lmi: Lmi) -> FaceChain:
    numbers = table[:, :3]
    if not (
        np.isfinite(table).all() and np.all(numbers == np.round(numbers)) and np.abs(numbers).max() < 2**31
    ):
        raise InputError(
            f"{name}: the step, i and j of the {NAME} must be whole numbers, and each value finite"
        )
    step, i, j = numbers.T.astype(np.int64)
    value = table[:, 3]
    if np.all(i == -1):
        side = "y"
        place = j - 1
        size = lmi.m
        is_known = (j >= 1) & (j <= size)
    else:
        side = "x"
        size = len(lmi.c)
        keys = np.append(lmi.row[: lmi.cut] * lmi.n + lmi.col[: lmi.cut], np.iinfo(np.int64).max)
        wanted = (i - 1) * lmi.n + j - 1
        found = np.searchsorted(keys, wanted)
        place = np.where(i == 0, lmi.cut + j - 1, found)
        is_known = (j >= 1) & np.where(i == 0, place < size, (j <= lmi.order) & (keys[found] == wanted))
        value = value * lmi.weight[np.where(is_known, place, 0)]
    is_known &= (step >= 1) & (step <= lmi.n)
    if not is_known.all():
        raise InputError(f"{name}: entry {is_known.argmin() + 1} of the {NAME} has no place in this problem")
    return FaceChain(side, sparse.csr_array((value, (step - 1, place)), (step.max(), size)))
