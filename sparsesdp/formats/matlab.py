"""MATLAB's MAT-files of versions 5 to 7. SciPy decodes them, once their structure is known to be sound.

SciPy trusts the types and sizes in a file: a damaged one can crash the process, or take all of its memory.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

from scipy import sparse

from sparsesdp.errors import InputError
from sparsesdp.formats.source import require_expansion

HEADER, VERSION_7_3 = 128, 0x200
MATRIX, COMPRESSED = 14, 15  # types of element
PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # and those that hold numbers or characters
CELL, STRUCT, CHAR, SPARSE, LAST_NUMERIC = 1, 2, 4, 5, 15  # classes of matrix
COMPLEX = 0x800
DEEPEST = 20  # of cells and structures within each other
PIECE_BYTES = 2**24

Element = tuple[int, memoryview]


class Damaged(Exception):
    """The message says what is wrong."""


def read_variables(name: str, data: bytes) -> dict[str, Any]:
    """As `scipy.io.loadmat` gives them. Objects and function handles are read as empty matrices."""
    from scipy.io import loadmat  # slow to import

    order = "<" if data[HEADER - 2 : HEADER] == b"IM" else ">"
    if struct.unpack_from(f"{order}H", data, HEADER - 4)[0] >= VERSION_7_3:
        raise InputError(f"{name}: a MAT-file of version 7.3, which is HDF5; save it again with -v7")
    try:
        sound, inflated = [data[:HEADER]], 0
        for kind, body in _elements(memoryview(data)[HEADER:], order):
            if kind == COMPRESSED:
                kind, body = next(_elements(_inflated(name, body, inflated, len(data)), order))
                inflated += len(body)
            sound += pieces if len(pieces := _sound(kind, body, order, 0)) > 1 else []
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(b"".join(sound)))
    except InputError:
        raise
    except Exception as error:  # zlib, struct, NumPy and SciPy each have errors of their own for damage
        raise InputError(f"{name}: the MAT-file is damaged or cut short ({error or 'it is empty'})") from None
    return {key: value for key, value in variables.items() if not key.startswith("__")}


def as_matrix(value: Any, what: str) -> sparse.coo_array:
    """A variable's nonzeros, checked, in float64 or complex128."""
    if getattr(value, "ndim", 0) != 2 or value.dtype.kind not in "biufc":
        raise InputError(f"{what} must be a matrix of numbers")
    try:
        value = (
            value.astype(complex if value.dtype.kind == "c" else float)
            if not sparse.issparse(value)
            else _checked(value)
        )
    except ValueError as error:
        raise InputError(f"{what} is damaged ({error})") from None
    matrix = sparse.coo_array(value)
    if not (abs(matrix.data) < math.inf).all():
        raise InputError(f"{what} holds a value that is not finite")
    return matrix


def _checked(value: Any) -> sparse.csc_array:
    data = value.data.astype(complex if value.dtype.kind == "c" else float)  # also for its byte order
    matrix = sparse.csc_array((data, value.indices, value.indptr), shape=value.shape)
    if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
        raise ValueError("its columns overlap")
    matrix.check_format(full_check=True)
    return matrix


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if start + size > (len(data) if start == at + 8 else at + 8):
            raise Damaged("an element runs past its end")
        yield kind, data[start : start + size]
        at = start + size + (kind != COMPRESSED) * (-(start + size - at) % 8)


def _inflated(name: str, packed: memoryview, before: int, file_size: int) -> memoryview:
    inflater, data = zlib.decompressobj(), bytearray()
    rest: bytes | memoryview = packed
    while piece := inflater.decompress(rest, PIECE_BYTES):
        data += piece
        rest = inflater.unconsumed_tail
        require_expansion(before + len(data), file_size, name)
    return memoryview(data)


def _sound(kind: int, body: memoryview, order: str, depth: int) -> list[Any]:
    """The pieces of a matrix, if its parts are what its class calls for. An empty one is one piece."""
    if kind != MATRIX or depth > DEEPEST:
        raise Damaged("a variable is not a matrix")
    parts = list(_elements(body, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    group, kept = flags & 0xFF, []
    if group in (CELL, STRUCT) or CHAR <= group <= LAST_NUMERIC:
        count = math.prod(struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1]))
        plain = {CELL: 3, STRUCT: 5, CHAR: 4}.get(group) or 4 + 2 * (group == SPARSE) + bool(flags & COMPLEX)
        fields = (
            len(parts[4][1]) // struct.unpack(f"{order}I", parts[3][1])[0]
            if group == STRUCT
            else group == CELL
        )
        too_many = group != SPARSE and count > len(body)
        if too_many or len(parts[0][1]) != 8 or len(parts) != plain + fields * count:
            raise Damaged("a matrix lacks some of its parts")
        for own, part in parts[:plain]:
            if own not in PLAIN:
                raise Damaged(f"{own} is no type of data")
            kept += [struct.pack(f"{order}II", own, len(part)), part, bytes(-len(part) % 8)]
        kept += [piece for part in parts[plain:] for piece in _sound(*part, order, depth + 1)]
    return [struct.pack(f"{order}II", MATRIX, sum(map(len, kept))), *kept]
