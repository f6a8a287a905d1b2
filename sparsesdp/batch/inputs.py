"""Which files a batch solves, and whether one has changed."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NoReturn

from sparsesdp.errors import InputError

PROBLEM_SUFFIX = re.compile(r"\.(dat|dat-s|mat|cbf)(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)


def find_problems(paths: Iterable[str]) -> list[Path]:
    """Absolute paths, each once. A link to a file keeps its own name, which is the one its user knows."""
    found: list[Path] = []
    for path in paths:
        if path == "-":
            raise InputError("a batch cannot read standard input; name a file")
        files = sorted(_search(path)) if os.path.isdir(path) else [Path(path)]
        if not files:
            raise InputError(
                f"{path}: holds no .dat-s, .dat, .mat or .cbf file; name files of other kinds one by one"
            )
        found += [Path(os.path.realpath(file.parent), file.name) for file in files]
    return list(dict.fromkeys(found))


def name_of(file: str) -> str:
    """What a table calls the problem: the file's name without its suffixes."""
    return PROBLEM_SUFFIX.sub("", Path(file).name)


def fingerprint(file: str | Path) -> str | None:
    """The SHA-256 of a file's bytes; None unless it is a regular file that can be read."""
    if not os.path.isfile(file):
        return None
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def _search(top: str) -> Iterator[Path]:
    def refuse(error: OSError) -> NoReturn:
        raise InputError(f"{error.filename}: cannot be searched: {error.strerror}")

    for folder, subfolders, names in os.walk(top, onerror=refuse):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        for name in names:
            if PROBLEM_SUFFIX.search(name) and not name.startswith("."):
                yield Path(folder, name)
