"""Sets of integers that may be far too large to list."""

import operator
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Bools, Ints, exact_array, exact_dtype
from jaxcsp.errors import InputError, shown

LISTED = 1 << 16
"""A stepped range that is mixed with other values is written out, up to this length."""


def as_integer(value: Any, what: str = "a value") -> int:
    """A Python integer, never by way of a float."""
    try:
        return int(value) if isinstance(value, np.bool_) else operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be an integer, not {shown(value)}") from None


def at_least(value: Any, least: int, what: str, most: int | None = None) -> int:
    """An argument that has to be an integer in a range. A truth value there is a slip."""
    number = as_integer(value, what)
    if isinstance(value, bool) or number < least or (most is not None and number > most):
        allowed = f"at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{what} must be {allowed}, not {shown(value)}")
    return number


@dataclass(frozen=True)
class Domain:
    """Sorted, disjoint, inclusive intervals. With a `step`, one interval of every step-th value."""

    intervals: tuple[tuple[int, int], ...]
    step: int = 1

    @staticmethod
    def of(values: Any) -> "Domain":
        """The set given by an integer, a range, or an iterable of these."""
        if isinstance(values, Domain):
            return values
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        parts = [values] if isinstance(values, range) else list(values)
        if len(parts) == 1 and isinstance(parts[0], range) and parts[0]:
            lo, hi = sorted((parts[0][0], parts[0][-1]))
            return Domain(((lo, hi),), abs(parts[0].step) if lo < hi else 1)
        return Domain.union(interval for part in parts for interval in _intervals(part))

    @staticmethod
    def union(intervals: Iterable[tuple[int, int]]) -> "Domain":
        """The values in any of some inclusive intervals, which may overlap or be empty."""
        merged: list[tuple[int, int]] = []
        for lo, hi in sorted(interval for interval in intervals if interval[0] <= interval[1]):
            if merged and lo <= merged[-1][1] + 1:
                merged[-1] = (merged[-1][0], max(hi, merged[-1][1]))
            else:
                merged.append((lo, hi))
        return Domain(tuple(merged))

    @property
    def lo(self) -> int:
        return self.intervals[0][0]

    @property
    def hi(self) -> int:
        return self.intervals[-1][1]

    @cached_property
    def size(self) -> int:
        return sum((hi - lo) // self.step + 1 for lo, hi in self.intervals)

    @cached_property
    def values(self) -> Ints:
        """Every value, in rising order."""
        if (
            self.size <= 8 * len(self.intervals)
            or exact_dtype(self.lo, self.hi, self.step) is object
        ):
            return exact_array(self)
        return np.concatenate(
            [np.arange((hi - lo) // self.step + 1) * self.step + lo for lo, hi in self.intervals]
        )

    def __iter__(self) -> Iterator[int]:
        for lo, hi in self.intervals:
            yield from range(lo, hi + 1, self.step)

    def __contains__(self, value: int) -> bool:
        at = bisect_right(self.intervals, value, key=lambda interval: interval[0]) - 1
        return at >= 0 and value <= self.intervals[at][1] and (value - self.lo) % self.step == 0

    def holds(self, values: Ints) -> Bools:
        """Which of an array of integers are members."""
        if not self.intervals:
            return np.zeros(np.shape(values), bool)
        values = np.asarray(values)
        if len(self.intervals) == 1 and self.step == 1 and values.dtype.kind in "iuO":
            return np.asarray((values >= self.lo) & (values <= self.hi), bool)
        values = exact_array(values)
        dtype = object if values.dtype == object else exact_dtype(self.lo, self.hi)
        values = values.astype(dtype, copy=False)
        cuts = np.array([cut for lo, hi in self.intervals for cut in (lo, hi + 1)], dtype)
        inside = np.searchsorted(cuts, values, side="right") % 2 == 1
        if self.step > 1:
            inside = inside & ((values - self.lo) % self.step == 0)
        return np.asarray(inside, bool)

    def clipped(self, lo: int, hi: int) -> "Domain":
        """The members from `lo` to `hi`."""
        if not self.intervals or (lo <= self.lo and self.hi <= hi):
            return self
        if self.step == 1:
            return Domain.union((max(a, lo), min(b, hi)) for a, b in self.intervals)
        first = max(self.lo, lo + (self.lo - lo) % self.step)
        return Domain.of(range(first, min(hi, self.hi) + 1, self.step))

    def __str__(self) -> str:
        parts = [
            shown(lo) if lo == hi else f"{shown(lo)}..{shown(hi)}" for lo, hi in self.intervals[:6]
        ]
        text = ", ".join(parts) + (", ..." if len(self.intervals) > 6 else "")
        return text + (f" in steps of {self.step}" if self.step > 1 else "")


def _intervals(part: Any) -> Iterable[tuple[int, int]]:
    if not isinstance(part, range):
        value = as_integer(part)
        return [(value, value)]
    domain = Domain.of(part) if part else Domain(())
    if domain.step == 1:
        return domain.intervals
    if domain.size > LISTED:
        raise InputError(f"{part} is too long to mix with other values; use a rule with % instead")
    return [(value, value) for value in domain]
