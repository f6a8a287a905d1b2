"""Calls SciPy's BLAS and LAPACK on parts of a matrix, in place and without the GIL.

`scipy.linalg.blas` would copy any part that is not contiguous. SciPy also exports the routines themselves,
for Cython, and those are called here.
"""

import ctypes
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from sparsesdp.errors import InputError

# A build of SciPy for a 64-bit (ILP64) BLAS declares 64-bit integers in its signatures.
INTEGERS = {"int": ctypes.c_int, "int64_t": ctypes.c_int64, "npy_int64": ctypes.c_int64}

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Routine(NamedTuple):
    function: Any
    integer: Any
    has_info: bool


def call(name: str, *arguments: Any) -> int:
    """Call the routine `name`, given without its prefix s or d, which the arrays' type decides.

    Each array is passed as two arguments: its address, and its leading dimension or stride. Matrices must be
    stored by columns, and no array may hold integers. LAPACK's last argument, `info`, is left out and
    returned. The BLAS have none, so they return 0.
    """
    dtype = next(part for part in arguments if isinstance(part, np.ndarray)).dtype
    single = dtype == np.float32
    routine = _routine(("s" if single else "d") + name)
    passed: list[Any] = []
    for part in arguments:
        if isinstance(part, np.ndarray):
            if part.dtype != (np.float32 if single else np.float64):
                raise TypeError(f"{name} takes arrays that are all float32 or all float64, not {part.dtype}")
            passed.append(ctypes.c_void_p(part.ctypes.data))
            step = part.strides[-1] // part.itemsize
            part = max(step, len(part), 1) if part.ndim == 2 else step
        if isinstance(part, str):
            passed.append(part.encode())
        elif isinstance(part, float):
            passed.append(ctypes.byref(ctypes.c_float(part) if single else ctypes.c_double(part)))
        else:
            passed.append(ctypes.byref(routine.integer(part)))
    info = routine.integer()
    if routine.has_info:
        passed.append(ctypes.byref(info))
    routine.function(*passed)
    return int(info.value)


@cache
def entry_points(*names: str) -> tuple[np.ndarray, np.ndarray]:
    """For a kernel: the addresses of these routines, and an empty array of the integers that they take."""
    routines = list(map(_routine, names))
    addresses = [ctypes.cast(routine.function, ctypes.c_void_p).value for routine in routines]
    return np.array(addresses, np.int64), np.empty(0, routines[0].integer)


@cache
def _routine(name: str) -> _Routine:
    in_blas = name in cython_blas.__pyx_capi__
    capsule = (cython_blas if in_blas else cython_lapack).__pyx_capi__[name]
    signature = _name_of(capsule)
    function = ctypes.CFUNCTYPE(None)(_address_in(capsule, signature))
    return _Routine(function, _integer_type(name, signature.decode()), has_info=not in_blas)


def _integer_type(name: str, signature: str) -> Any:
    """The type of the integers in a C signature such as `void (char *, int *, …_d *, int *, int *)`."""
    types = re.findall(r"(\w[\w ]*) \*", signature)
    integers = {it for it in types if it != "char" and not it.endswith(("_s", "_d"))}
    if len(integers) != 1 or not integers <= INTEGERS.keys():
        raise InputError(
            f"SciPy's {name} takes integers of unknown width ({', '.join(sorted(integers))}); "
            "install a SciPy that is built with 32-bit BLAS integers, as its wheels are"
        )
    return INTEGERS[integers.pop()]
