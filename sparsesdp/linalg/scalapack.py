"""Finds the ScaLAPACK library that goes with the running MPI."""

import ctypes
import os
from functools import cache

from sparsesdp.errors import InputError
from sparsesdp.runtime.native_pools import notice_new_libraries

VARIABLE = "SPARSESDP_SCALAPACK"
SUFFIXES = (".so", ".so.2.2", ".so.2.1", ".so.2.0", ".so.2", ".dylib")
NEEDED = ("pdpotrf_", "pdtrsv_", "pspotrf_", "pstrsv_", "Cblacs_gridinit")


def family() -> str:
    """MPICH shares its binary interface with Intel's, Cray's and MVAPICH, so a library serves them all."""
    from mpi4py import MPI

    return "openmpi" if MPI.get_vendor()[0] == "Open MPI" else "mpich"


@cache
def library() -> ctypes.CDLL | None:
    """None if there is none, or if the user has turned it off. One that the user names must serve."""
    if (named := os.environ.get(VARIABLE)) == "none":
        return None
    usual = [stem + end for stem in (f"libscalapack-{family()}", "libscalapack") for end in SUFFIXES]
    for name in [named] if named else usual:
        try:
            return _load(name)
        except OSError as error:
            if named:
                raise InputError(f"{VARIABLE}: {error}") from None
    return None


def _load(name: str) -> ctypes.CDLL:
    from mpi4py import MPI

    # The library may bring another copy of MPI. With the running one made global, its calls go there instead.
    ctypes.CDLL(MPI.__file__, ctypes.RTLD_GLOBAL)
    found = ctypes.CDLL(name)
    notice_new_libraries()
    if missing := [symbol for symbol in NEEDED if not hasattr(found, symbol)]:
        raise OSError(f"{name} has no {missing[0]}")
    if hasattr(found, "ompi_mpi_comm_world") != (family() == "openmpi"):
        raise OSError(f"{name} was built for another MPI than {MPI.get_vendor()[0]}")
    return found
