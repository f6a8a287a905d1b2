"""The numbers of a text file with every digit, for text that the float reader has already accepted."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.formats.text import CHUNK_CHARACTERS, FORTRAN_EXPONENTS, Text, cleaned, shown
from sparsesdp.model.decimals import MAX_EXPONENT, fraction_of
from sparsesdp.model.exact import Rationals

SURE_DIGITS = 15  # A decimal of up to 15 digits is the shortest one of its float.
LONGEST_WORD = 100_000  # The time to convert a number grows with the square of its length.
LONGEST_EXPONENT = 9  # `Decimal` cannot hold every exponent of many more digits.
# The float reader takes these for p/q. Longer ones are left for it to refuse.
RATIO = re.compile(r"(?<![\w./+-])[-+]?[0-9]{1,50000}+/[0-9]{1,50000}+(?![\w./])")
# A number with more than 20 digits, after any leading zeros. CSDP prints a float with 19.
LONG_NUMBER = re.compile(r"(?<![0-9.])[0.]*+[1-9](?:\.?[0-9]){20}[0-9.]*+(?:[eE][-+]?[0-9]++)?")


class Numbers(dict[str, Fraction]):
    """The value of each word. Equal words share one `Fraction`."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name

    def __missing__(self, word: str) -> Fraction:
        self[word] = value = self._value(word)
        return value

    def of(self, words: Iterable[str]) -> Rationals:
        return np.fromiter(map(self.__getitem__, words), object)

    def _value(self, word: str) -> Fraction:
        if len(word) > LONGEST_WORD + 2:
            raise InputError(f"{self.name}: {shown(word)} has more than {LONGEST_WORD:,} digits")
        if "/" in word:
            return Fraction(*_ratio(word))
        mantissa, _, exponent = word.lower().replace("d", "e").partition("e")
        if len(exponent.lstrip("+-0")) <= LONGEST_EXPONENT:
            return fraction_of(Decimal(word.translate(FORTRAN_EXPONENTS)), self.name)
        if Decimal(mantissa):
            limit = f"the limit on an exponent is {MAX_EXPONENT:,}"
            raise InputError(f"{self.name}: {shown(word)} cannot be held exactly; {limit}")
        return Fraction(0)


def _ratio(word: str) -> tuple[int, int]:
    """Python refuses to read an int of over 4,300 digits, but not a Decimal."""
    p, _, q = word.partition("/")
    return int(Decimal(p)), int(Decimal(q))


def without_ratios(content: str) -> str:
    """The same lines with each p/q as its nearest float. One that has none stays, and is refused later."""

    def rounded(found: re.Match[str]) -> str:
        p, q = _ratio(found[0])
        try:
            return repr(p / q)
        except ZeroDivisionError, OverflowError:
            return found[0]

    return RATIO.sub(rounded, content) if "/" in content else content


def is_short(content: str) -> bool:
    """Whether every number is certainly the shortest decimal of its float.

    That holds for up to 15 digits, if nothing underflows. So this looks for a run of 16 digits and points,
    and for a negative exponent of three digits. It takes a small fraction of the time of parsing.
    """
    for start in range(0, len(content), CHUNK_CHARACTERS):
        codes = np.frombuffer(content[start : start + CHUNK_CHARACTERS + 16].encode(), np.uint8)
        run = codes - np.uint8(ord(".")) <= ord("9") - ord(".")
        run = run[1:] & run[:-1]
        if np.any((codes[:-4] > ord("9")) & (codes[1:-3] == ord("-")) & run[2:-1] & run[3:]):
            return False
        for length in (2, 4, 8):
            run = run[length:] & run[:-length]
        if run.any():
            return False
    return True


def is_shortest(text: Text) -> bool:
    """Whether every number is the shortest decimal of its float. `is_short` is quicker, but misses some."""
    for _, chunk in text.chunks():
        for word in set(cleaned(chunk).split()):
            if len(word) <= SURE_DIGITS and "-" not in word[1:]:
                continue
            try:
                shortest = repr(float(word))
                if shortest != word and Decimal(shortest) != Decimal(word):
                    return False
            except ArithmeticError, ValueError:  # A label may hide a number.
                return False
    return True


def exceeds_floats(text: Text) -> bool:
    """Whether the text has a p/q, or a number of over 20 digits that is not a float printed at length."""
    for _, chunk in text.chunks():
        clean = cleaned(chunk)
        if "/" in clean and RATIO.search(clean):
            return True
        for found in LONG_NUMBER.finditer(clean):
            if not _is_printed_float(found[0]):
                return True
    return False


def _is_printed_float(word: str) -> bool:
    try:
        number = Decimal(word)
        return Decimal(f"{float(word):.{len(number.as_tuple().digits) - 1}e}") == number
    except ArithmeticError, ValueError:
        return False
