"""`sparsesdp compile`."""

import argparse
import time
from typing import Any

from sparsesdp.errors import InputError


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile every kernel now, so that no solve has to",
        description="Fill numba's cache for this kind of processor. NUMBA_CACHE_DIR chooses the folder.",
    )
    parser.set_defaults(run=run)


def run(_: argparse.Namespace) -> int:
    from sparsesdp.solving.warm_up import compile_kernels

    began = time.perf_counter()
    kernels = compile_kernels()
    folders = {kernel.stats.cache_path for kernel in kernels}
    if None in folders:
        raise InputError("no folder can hold the compiled kernels; name a writable one in NUMBA_CACHE_DIR")
    new = sum(bool(kernel.stats.cache_misses) for kernel in kernels)
    print(f"compiled {new} kernels in {time.perf_counter() - began:.0f} s; all are now cached in")
    print("\n".join(sorted(folders)))
    return 0
