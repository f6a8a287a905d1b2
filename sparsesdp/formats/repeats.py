"""What a file means when it gives one position more than once."""

import numpy as np

from sparsesdp.formats.entry_lines import line_of_entry
from sparsesdp.formats.text import Text
from sparsesdp.linalg.arrays import Bools
from sparsesdp.model.entries import Entries
from sparsesdp.model.exact import Rationals


def merge_repeats(
    text: Text, entries: Entries, *, summing: bool, advice: str, exact: Rationals | None = None
) -> Entries:
    """Leave one entry at each position.

    Equal values at (i, j) and (j, i) are one entry, written out in full. Other solvers sum any other repeat,
    or keep the last, or refuse it; so it is an error unless `summing`.

    Given the `exact` values, it returns those. The floats still decide which entries mirror each other.
    """
    members, leads = entries.repeats()
    if leads.all():
        return entries if exact is None else entries._replace(value=exact)
    group = np.cumsum(leads) - 1
    repeated = entries.take(members)
    below = repeated.i > repeated.j
    upper, lower = (np.bincount(group, repeated.value * side) for side in (~below, below))
    in_all = np.bincount(group)
    in_lower = np.bincount(group, below)
    mirrored = (upper == lower) & (in_lower > 0) & (in_lower < in_all) & (summing | (in_all == 2))

    def earliest(chosen: Bools) -> tuple[int, int]:
        """The line of the first repeat in the chosen groups, and that of the entry it repeats."""
        later = np.flatnonzero(~leads & chosen[group])
        k = later[members[later].argmin()]
        return line_of_entry(text, members[k]), line_of_entry(text, members[k - 1])

    if not summing and (clashing := ~mirrored & (in_all > 1)).any():
        line, before = earliest(clashing)
        raise text.error(line, f"this position already has an entry on line {before}; {advice}")
    with np.errstate(over="ignore", invalid="ignore"):
        merged = np.where(mirrored, upper, upper + lower)
    if not np.isfinite(merged).all():
        raise text.error(earliest(~np.isfinite(merged))[0], "the sum at this position is not finite")
    if mirrored.any():
        line, before = earliest(mirrored)
        text.warn(
            line, f"mirrors line {before}; each such pair ({mirrored.sum():,} in all) is read as one entry"
        )
    if exact is not None:
        merged = np.add.reduceat(np.where(mirrored[group] & below, 0, exact[members]), np.flatnonzero(leads))
    value = (entries.value if exact is None else exact).copy()
    kept = np.ones(len(entries.value), bool)
    value[members[leads]] = merged
    kept[members[~leads]] = False
    return entries._replace(value=value).take(kept)
