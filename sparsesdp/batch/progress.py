"""What a batch says: a bar on a terminal, and plain flushed lines everywhere."""

import sys
from contextlib import suppress

from tqdm import tqdm

from sparsesdp.batch.summary import printable
from sparsesdp.batch.task import ERROR, Row


def progress_bar(total: int) -> tqdm:
    return tqdm(total=total, unit="problem", leave=False, disable=None)


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    with suppress(BrokenPipeError):  # the reader has left, but the results are still wanted
        tqdm.write(printable(text).encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()


def describe(row: Row) -> str:
    objective = "" if row.get("objective") is None else f"{row['objective']:.10g}"
    cause = f": {row['message'].removeprefix(row['file'] + ': ')}" if row["status"] == ERROR else ""
    return f"{row['status']:<15} {objective:>17}  {row['file']}{cause}"
