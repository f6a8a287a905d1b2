"""What both SDPA formats begin with: m, the number of blocks, their sizes, and b."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.formats.text import NUMBER, Line, Text, hint, numbers_in, shown, words_of
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.limits import MAX_ORDER, MAX_VARIABLES, require_declared

NUMBER_WEIGHT = 20  # A header's number on a line of its own costs as much memory to read as 20 rows.
# This finds where a label touches its number, as in "3mDIM".
GLUED_LABEL = re.compile(r"(?<=\d)(?=[A-Za-z]{2})")
# "2S" is a semidefinite block of order 2, and "3L" a diagonal one of order 3.
LETTERED_SIZE = re.compile(r"(?:\+?(\d+)S|[-+]?(\d+)L)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    sizes: Ints
    b: Floats
    b_lines: list[Line]  # Their first words are b, and a label may follow.


def read_header(text: Text) -> Header:
    first = text.peek()
    if first is None:
        raise InputError(f"{text.name}: the file is empty, or holds only comments")
    if not NUMBER.match(first.words[0]):
        cause = f"expected the number of variables, found {shown(first.words[0])}"
        raise text.error(first.number, f'{cause}; in an SDPA file a comment starts with " or *')
    m = _read_count(text, "the number of variables", 0, MAX_VARIABLES)
    sizes = _read_sizes(text, _read_count(text, "the number of blocks", 1, MAX_ORDER))
    b, lines = _read_numbers(text, m, "the objective")
    if len(lines) > 1 and _could_be_first_entry(lines[-1], lines[-2]):
        text.warn(lines[-1].number, "read as the end of the objective, though it looks like a matrix entry")
    return Header(sizes, b, lines)


def _read_count(text: Text, what: str, least: int, most: int) -> int:
    (count,), (line,) = _read_numbers(text, 1, what)
    if count < least or not count.is_integer():
        raise text.error(line.number, f"{what} must be a whole number, {least} or more, not {count:g}")
    if count > most:
        raise TooLargeError(f"{text.where(line.number)}: {what} is {count:,.0f}; the limit is {most:,}")
    if count > text.length < len(text.content):  # Without compression, the file just ends too soon.
        require_declared(int(count), text.length, text.where(line.number), what.split()[-1], NUMBER_WEIGHT)
    return int(count)


def _read_sizes(text: Text, count: int) -> Ints:
    sizes, lines = _read_numbers(text, count, "the block sizes", _signed_size)
    for size in sizes[(sizes == 0) | (sizes != np.rint(sizes))][:1]:
        raise text.error(lines[0].number, f"a block size must be a whole number other than 0, not {size:g}")
    order = int(np.abs(sizes).clip(max=2**53).sum())
    require_declared(order, text.length, text.where(lines[0].number), "rows")
    return sizes.astype(np.int64)


def _signed_size(word: str) -> str:
    """SDPA also takes a letter for a block's kind: 2S is 2, and 3L is −3."""
    found = LETTERED_SIZE.fullmatch(word)
    return (found[1] or f"-{found[2]}") if found else word


def _read_numbers(
    text: Text, count: int, what: str, respell: Callable[[str], str] | None = None
) -> tuple[Floats, list[Line]]:
    """The next `count` numbers and their lines. They may run over several, and a label may follow them."""
    parts = [np.zeros(0)]
    lines = []
    missing = count
    while missing:
        if (line := text.next_line()) is None:
            raise text.error(text.last_line, f"the file ends before the end of {what}")
        line = _without_label(line, missing)
        lines.append(line := line._replace(words=list(map(respell, line.words))) if respell else line)
        parts.append(numbers_in(text, line._replace(words=line.words[:missing]), what))
        if cause := hint(line, missing):
            raise text.error(
                line.number, f"{what} needs {count:,}, but this line has {len(line.words):,}{cause}"
            )
        if len(line.words) > missing and NUMBER.fullmatch(line.words[missing]):
            if len(lines) > 1:  # Most likely the list has run on into the next part of the file.
                cause = f"only {count - missing:,} come before line {line.number}"
                raise text.error(lines[0].number, f"{what} needs {count:,} numbers, but {cause}")
            text.warn(
                line.number, f"{what} ends after {count:,} of this line's numbers; the rest are ignored"
            )
        missing -= len(parts[-1])
    return np.concatenate(parts), lines


def _without_label(line: Line, count: int) -> Line:
    """Cut off "= mDIM" and its like."""
    raw, equals, _ = line.raw.partition("=")
    if equals and (words := words_of(raw)):
        line = Line(line.number, raw, words)
    if len(line.words) >= count:
        last = GLUED_LABEL.split(line.words[count - 1], maxsplit=1)
        line = line._replace(words=line.words[: count - 1] + last + line.words[count:])
    return line


def _could_be_first_entry(line: Line, before: Line) -> bool:
    """Whether the objective's last line looks like a matrix entry, as it would if b were five short."""
    if len(line.words) != 5 or len(before.words) == 5 or line.words[0] not in ("0", "1"):
        return False
    return all(word.isdecimal() and word.strip("0") for word in line.words[1:4])
