"""Solutions as the vectors x, y and z of a MAT-file, in the convention of the problem's own file."""

from collections.abc import Mapping
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.formats import chain
from sparsesdp.formats.atomic import FilePath
from sparsesdp.formats.matlab import MatFile
from sparsesdp.formats.writing import output
from sparsesdp.linalg.arrays import Floats, Ints, starts_of
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime.limits import require_memory

if TYPE_CHECKING:
    from sparsesdp.model.result import Result

DIGITS = "sparsesdp_digits"  # This variable holds the bytes of a text solution, which has every digit.
MOST_BYTES = 2**31  # A variable of a MAT-file must be smaller than 2 GiB.


def write_vectors(result: Result, path: FilePath, digits: bytes = b"") -> None:
    from scipy.io import savemat  # slow to import

    vectors = result.file_solution or _of_sdpa(result)
    if digits:
        vectors = vectors | {DIGITS: np.frombuffer(digits, np.uint8)}
    if max(vector.nbytes for vector in vectors.values()) >= MOST_BYTES:
        raise TooLargeError(
            f"{path}: a MAT-file cannot hold a vector of 2 GB; give the solution another suffix"
        )
    buffer = BytesIO()  # SciPy needs to seek
    tables = {chain.NAME: chain.as_table(result.chain, result.problem.lmi)} if result.chain else {}
    savemat(buffer, {name: vector[:, None] for name, vector in vectors.items()} | tables)
    with output(path) as file:
        file.write(buffer.getbuffer())


def read_vectors(name: str, data: bytes, lengths: Mapping[str, int]) -> dict[str, np.ndarray]:
    file = MatFile(name, data, len(data))
    listed = [array for array in file.arrays(within="") if array.name in lengths]
    arrays = []
    for key, length in lengths.items():
        if not (named := [array for array in listed if array.name == key]):
            if file.damage:
                raise file.damaged(next(iter(file.damage.values())))
            raise InputError(f"{name}: a solution needs {', '.join(lengths)}, and this lacks {key}")
        array = file.only(named)
        if array.is_matrix and (array.size != length or min(array.shape) > 1):
            rows, columns = array.shape
            raise InputError(
                f"{name}: {key} is {rows:,} by {columns:,}, but the problem needs {length:,} entries"
            )
        arrays.append(array)
    require_memory(16 * sum(lengths.values()), name)
    return {array.name: matrix.toarray().ravel() for array, matrix in file.matrices(arrays).items()}


def read_table(name: str, data: bytes, key: str, columns: int) -> Floats | None:
    """None if the file has no such variable."""
    file = MatFile(name, data, len(data))
    if not (named := [array for array in file.arrays(within="") if array.name == key]):
        return None
    array = file.only(named)
    if array.is_matrix and (array.shape[1] != columns or not 0 < array.shape[0] <= 100 * len(data)):
        raise InputError(f"{name}: {key} must have {columns} columns, and a row for each entry")
    table = file.matrices([array])[array].toarray()
    if table.imag.any():
        raise InputError(f"{name}: {key} must be real")
    return table.real


def read_digits(name: str, data: bytes) -> bytes | None:
    """The text solution that a MAT-file holds beside its floats, if any."""
    codes = read_table(name, data, DIGITS, 1)
    return None if codes is None else codes.clip(0, 255).astype(np.uint8).tobytes()


def block_starts(lmi: Lmi) -> Ints:
    """In a vector of whole blocks, where a diagonal block has only its diagonal."""
    return starts_of(np.where(lmi.sizes > 0, lmi.sizes**2, -lmi.sizes))


def _of_sdpa(result: Result) -> dict[str, Floats]:
    """x, Y as y, and B as z."""
    from sparsesdp.model.completion import BlockView  # slow to import, and reading does without it

    lmi = result.problem.shown.lmi
    view = BlockView(result.Y_cliques, result.problem.shown.sizes)
    starts = block_starts(lmi)
    block = np.searchsorted(lmi.starts, lmi.row, side="right") - 1
    require_memory(40 * int(starts[-1]), "the solution")
    z = np.zeros(starts[-1])
    i = lmi.row - lmi.starts[block]
    j = lmi.col - lmi.starts[block]
    B = lmi.slack(result.x) if result.certificate_error is None else lmi.combine(result.x)
    stride = np.maximum(lmi.sizes[block], 0)
    z[starts[block] + i + j * stride] = z[starts[block] + j + i * stride] = B
    blocks = [view.full(k) if size > 0 else view.natural(k) for k, size in enumerate(lmi.sizes)]
    return {"x": result.x, "y": np.concatenate([np.ravel(block) for block in blocks]), "z": z}
