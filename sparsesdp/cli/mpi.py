"""Notices an MPI launch, and sees to it that a failing rank ends the whole job."""

import os
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from sparsesdp.errors import InputError
from sparsesdp.runtime import exits
from sparsesdp.runtime.console import run_plainly

# How many ranks the launcher started: MPICH and its kin, Open MPI, and srun.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
FORWARDING_SECONDS = 0.5  # an abort ends the launcher too, perhaps before it has passed the message on
APART = "to run the tasks apart, use --no-mpi"


def launched_world() -> Any:
    """mpi4py's world communicator; None unless this process is one of several ranks."""
    size = next((int(os.environ[name]) for name in SIZE_VARIABLES if os.environ.get(name, "").isdigit()), 1)
    if size <= 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f'{size} ranks need mpi4py and an MPI library: pip install ".[mpi]"; {APART}'
        ) from error
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"{size} tasks were started, but MPI joined {MPI.COMM_WORLD.size} (try srun --mpi=pmi2); {APART}"
        )
    return MPI.COMM_WORLD


def run_together(comm: Any, command: Callable[[], int]) -> int:
    """Run the command on this rank. If it raises, abort the job, or the other ranks would wait for ever."""
    returned: list[int] = []
    try:
        status = run_plainly(partial(_keeping, returned, command))
    except BaseException:
        traceback.print_exc()
        status = exits.SYSTEM_ERROR
    if not returned:
        sys.stderr.flush()
        time.sleep(FORWARDING_SECONDS)
        comm.Abort(status)
    return int(comm.bcast(status))  # all ranks return rank 0's status, once it has written the outputs


def _keeping(returned: list[int], command: Callable[[], int]) -> int:
    returned.append(command())
    return returned[0]
