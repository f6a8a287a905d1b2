"""What a batch says: a bar on a terminal, and plain flushed lines everywhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sparsesdp.batch.summary import printable
from sparsesdp.batch.task import ERROR, Row


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int], object]]:
    """Yield the function that advances the bar."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm  # It takes longer to import than the rest of a batch, so only a terminal pays.

    with tqdm(total=total, unit="problem", leave=False) as bar:
        yield bar.update


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print  # tqdm writes above its bar.
    with suppress(BrokenPipeError):  # the reader has left, but the results are still wanted
        write(printable(text).encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()


def describe(row: Row) -> str:
    objective = "" if row.get("objective") is None else f"{row['objective']:.10g}"
    cause = f": {row['message'].removeprefix(row['file'] + ': ')}" if row["status"] == ERROR else ""
    return f"{row['status']:<15} {objective:>17}  {row['file']}{cause}"
