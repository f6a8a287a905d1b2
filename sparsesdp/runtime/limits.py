"""Sizes beyond which input is refused, before anything of that size is allocated."""

from sparsesdp.errors import TooLargeError
from sparsesdp.runtime.machine import available_memory

MAX_ORDER = 100_000_000  # the rows of all blocks together
MAX_VARIABLES = 100_000_000

# The peak while an Lmi is built, measured and rounded up.
BYTES_PER_ROW, BYTES_PER_ENTRY = 100, 200
NEGLIGIBLE_BYTES = 2**24  # not worth asking the system about


def require_room(order: int, entries: int, where: str) -> None:
    """Refuse a problem of this order and this many entries if it is over the limit or cannot be held."""
    if order > MAX_ORDER:
        raise TooLargeError(f"{where}: the blocks have {order:,} rows in all; the limit is {MAX_ORDER:,}")
    require_memory(BYTES_PER_ROW * order + BYTES_PER_ENTRY * entries, where)


def require_memory(needed: int, where: str) -> None:
    if needed > NEGLIGIBLE_BYTES and needed > (available := available_memory()):
        raise TooLargeError(
            f"{where}: holding this needs about {needed / 1e6:,.0f} MB of memory, "
            f"and {available / 1e6:,.0f} MB are available"
        )
