"""The numbers after a history: a count for each group and then covariates, with nothing between."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from simest.catalogue.io.options import ReadOptions
from simest.core.errors import InputError
from simest.formatting import counted

Rows = Sequence[Sequence[int]]

#: Enough histories to show that the common ones are common in every group.
_FEWEST_TO_CORRELATE = 8
_ALIKE_CORRELATION = 0.6
#: A column this many times larger than those before it is hardly another group.
_LARGER, _FAR_LARGER = 3, 8


def chosen_groups(n_groups: int, options: ReadOptions, place: str, notes: list[str]) -> slice:
    if (options.group or 1) > n_groups:
        groups = counted(n_groups, "group")
        raise InputError(f"{place}: --group {options.group}, but the file has {groups}")
    if n_groups > 1 and not options.group:
        notes.append(f"pooled {n_groups} groups; --group N reads just one")
    return slice(options.group - 1, options.group) if options.group else slice(n_groups)


def total_count(counts: Sequence[int]) -> int:
    """Their sum, unless one is a loss on capture, which another group must not hide."""
    return min(0, *counts) or sum(counts)


def likely_groups(rows: Rows, *, one_whale_each: bool = False) -> tuple[int, bool]:
    """How many of the leading whole numbers are counts, and whether the numbers show it."""
    most = min(map(len, rows))
    rows = [[abs(count) for count in row[:most]] for row in rows if any(row[:most])]
    # Every animal is in some group, so the groups reach to the latest first count.
    least = max((next(at for at, count in enumerate(row, 1) if count) for row in rows), default=1)
    if all(sum(row[:least]) == 1 for row in rows):
        return least, True
    if one_whale_each and any(sum(map(bool, row[:least])) > 1 for row in rows):
        return max(
            n for n in range(1, least) if all(sum(map(bool, r[:n])) < 2 for r in rows)
        ), False
    # A line whose counts are all zero makes the first covariate look like a group.
    for n_groups in range(1, least):
        if _is_covariate(rows, n_groups):
            return n_groups, False
    if least == most:
        return most, True
    if all(_goes_with_counts(rows, column) for column in range(least, most)):
        return most, least > 1
    return least, False


def _is_covariate(rows: Rows, column: int) -> bool:
    earlier = [count for row in rows for count in row[:column] if count]
    own = [row[column] for row in rows if row[column]]
    if not (earlier and own) or _goes_with_counts(rows, column):
        return False
    ratio, never_zero = fmean(own) / fmean(earlier), len(own) == len(rows)
    if all(sum(row[:column]) <= 1 for row in rows):
        return never_zero or ratio > _FAR_LARGER
    return never_zero and ratio > _LARGER


def _goes_with_counts(rows: Rows, column: int) -> bool:
    own, earlier = np.log1p([(row[column], sum(row[:column])) for row in rows]).T
    if len(rows) < _FEWEST_TO_CORRELATE or not own.std() * earlier.std():
        return False
    return bool(np.corrcoef(own, earlier)[0, 1] > _ALIKE_CORRELATION)
