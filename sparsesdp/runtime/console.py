"""Errors and warnings as single lines on standard error."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sparsesdp.errors import InputError, InputWarning
from sparsesdp.runtime import exits

EXTRA_OF_MODULE = {"matplotlib": "plot", "mpi4py": "mpi", "submitit": "slurm"}


def run_plainly(command: Callable[[], int]) -> int:
    """Run a command and return its exit status. An expected error prints one line, and no traceback."""
    try:
        with _plain_warnings():
            return command()
    except InputError as error:
        complain(error)
        return exits.BAD_INPUT
    except ModuleNotFoundError as error:
        if not (extra := EXTRA_OF_MODULE.get(module := str(error.name).partition(".")[0])):
            raise
        complain(f'this needs {module}; in the sparsesdp checkout, run: pip install ".[{extra}]"')
        return exits.BAD_INPUT
    except BrokenPipeError:
        return exits.CLOSED_PIPE
    except (MemoryError, OSError) as error:
        complain(error)
        return exits.SYSTEM_ERROR
    except KeyboardInterrupt:
        return exits.CTRL_C
    finally:
        _flush_or_discard()


def complain(cause: BaseException | str) -> None:
    if isinstance(cause, MemoryError):
        cause = f"out of memory: {cause}" if str(cause) else "out of memory"
    print(f"error: {cause}", file=sys.stderr)


def warn(message: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    show_in_full = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **options: Any) -> None:
        if issubclass(category, InputWarning):
            warn(message)
        else:
            show_in_full(message, category, *where, **options)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def _flush_or_discard() -> None:
    """Flush standard output, or discard it if the reader has gone, as with `| head`.

    Otherwise Python's own last flush would fail and replace the exit status.
    """
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
