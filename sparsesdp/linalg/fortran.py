"""Calls SciPy's BLAS and LAPACK on parts of a matrix, in place and without the GIL.

`scipy.linalg.blas` would copy any part that is not contiguous. SciPy also exports the routines themselves,
for Cython, and those are called here.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def call(name: str, *arguments: Any) -> None:
    """Call the routine `name`, given without its prefix s or d, which the arrays' type decides.

    Each array is passed as two arguments: its address, and its leading dimension or stride. Matrices must be
    stored by columns.
    """
    single = next(part for part in arguments if isinstance(part, np.ndarray)).dtype == np.float32
    passed: list[Any] = []
    for part in arguments:
        if isinstance(part, np.ndarray):
            passed.append(ctypes.c_void_p(part.ctypes.data))
            step = part.strides[-1] // part.itemsize
            part = max(step, len(part), 1) if part.ndim == 2 else step
        if isinstance(part, str):
            passed.append(part.encode())
        elif isinstance(part, float):
            passed.append(ctypes.byref(ctypes.c_float(part) if single else ctypes.c_double(part)))
        else:
            passed.append(ctypes.byref(part if isinstance(part, ctypes.c_int) else ctypes.c_int(part)))
    _routine(("s" if single else "d") + name)(*passed)


@cache
def _routine(name: str) -> Any:
    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    return ctypes.CFUNCTYPE(None)(_address_in(capsule, _name_of(capsule)))
