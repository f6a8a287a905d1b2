"""Output files. Their paths are checked before the work, and one failed write does not stop the others."""

import os
import stat
from collections.abc import Callable, Hashable, Mapping

from sparsesdp.errors import InputError
from sparsesdp.formats.atomic import STANDARD_OUTPUT, require_writable
from sparsesdp.runtime.console import complain


def output_path(text: str) -> str:
    """The argparse type of an output, where - is standard output."""
    return STANDARD_OUTPUT if text == "-" else text


def require_outputs(outputs: Mapping[str, str | None], inputs: Mapping[str, str | None]) -> None:
    """Each output must be writable, and neither an input nor another output. The keys name them."""
    taken = {_identity("/dev/stdin" if path == "-" else path): name for name, path in inputs.items() if path}
    for name, path in outputs.items():
        if path is None:
            continue
        require_writable(path)
        if (identity := _identity(path)) in taken:
            raise InputError(f"{path}: {name} would overwrite {taken[identity]}")
        taken[identity] = name


def write_each(*outputs: tuple[str | None, Callable[[str], None]]) -> bool:
    """Try every writer that has a path, and say whether all succeeded."""
    succeeded = True
    for path, write in outputs:
        try:
            if path is not None:
                write(path)
        except (InputError, MemoryError, OSError) as error:
            cause = "out of memory" if isinstance(error, MemoryError) else getattr(error, "strerror", None)
            complain(f"{path}: was not written: {cause}" if cause else error)
            succeeded = False
    return succeeded


def _identity(path: str) -> Hashable:
    """A key that is equal for two names of one file. Devices and pipes may be shared, so theirs is unique."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else object()
