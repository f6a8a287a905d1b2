"""Decimal numbers as fractions and back, with no rounding that is not asked for."""

from collections.abc import Callable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.model.exact import Rationals

# A fraction takes time and memory for each power of ten, so 1e-999999999 must never become one.
MAX_EXPONENT = 10_000
ENDLESS_DIGITS = 70  # A fraction with no finite decimal is written with 70 digits.


def with_digits(digits: int) -> Context:
    """Arithmetic that does not depend on the caller's own decimal context."""
    return Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)


def fraction_of(number: Decimal, where: str) -> Fraction:
    if not number:
        return Fraction(0)
    if abs(number.adjusted()) > MAX_EXPONENT:
        raise InputError(
            f"{where}: {number:.3e} cannot be held exactly; the limit on an exponent is {MAX_EXPONENT:,}"
        )
    return Fraction(number)


def decimal_of(number: Fraction, context: Context) -> Decimal:
    return context.divide(Decimal(number.numerator), Decimal(number.denominator))


def decimal_word(number: Fraction) -> str:
    """A float's own spelling if that is this number, else every digit, or 70 if they never end."""
    bits = number.denominator.bit_length()
    ends = pow(10, bits, number.denominator) == 0
    digits = number.numerator.bit_length() + bits if ends else ENDLESS_DIGITS
    decimal = decimal_of(number, with_digits(digits))
    short = repr(float(decimal))
    return short if Decimal(short) == decimal else f"{decimal:g}"


def ratio_word(number: Fraction | Decimal) -> str:
    """p/q, or p alone. Python refuses to print an int of over 4,300 digits, but not a Decimal."""
    p, q = number.as_integer_ratio()
    return f"{Decimal(p)}" if q == 1 else f"{Decimal(p)}/{Decimal(q)}"


def mapped(function: Callable[[Any], Any], values: Rationals) -> np.ndarray:
    """The function of each value. It is called once for each object, since many entries share one."""
    values = np.asarray(values, object)  # Only an array of objects keeps its items alive, with their ids.
    identities = np.fromiter(map(id, values), np.uint64, len(values))
    _, first, index = np.unique(identities, return_index=True, return_inverse=True)
    return np.fromiter(map(function, values[first]), object, len(first))[index]
