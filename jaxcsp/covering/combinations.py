"""Combinations of t items, numbered so that one flat array holds a number for each.

A combination may repeat an item. So those of fewer items are among them, and merging items that
always occur together loses none. Arrays of them are `[place, combination]`, rising down a column.
They are numbered in colexicographic order, where the first n items' combinations come first.
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp_kernels.covering import WORD, first_rows

CHUNK = 1 << 17
"""So many are written out at a time."""
WORK_PER_LISTING = 40
"""For each item of one that is written out and looked at."""


def how_many(items: int, t: int) -> int:
    return math.comb(items + t - 1, t)


class Numbering:
    """The combinations of t among some items.

    >>> pairs = Numbering(3, 2)
    >>> pairs.combinations(np.arange(pairs.size)).T.tolist()
    [[0, 0], [0, 1], [1, 1], [0, 2], [1, 2], [2, 2]]
    >>> pairs.numbers(np.array([[2], [1]])).tolist()
    [4]
    """

    def __init__(self, items: int, t: int) -> None:
        self.items, self.t, self.size = items, t, how_many(items, t)
        self.before = [
            np.array([how_many(item, place + 1) for item in range(items + 1)]) for place in range(t)
        ]
        """What each item adds to the number, in each place."""
        self._places = np.zeros((t, 0), np.intp)

    def numbers(self, combinations: Ints) -> Ints:
        """The items may come in any order."""
        if self.t == 1:
            return np.asarray(combinations[0])
        low = np.minimum(combinations[0], combinations[1])
        high = np.maximum(combinations[0], combinations[1])
        if self.t == 2:
            return np.asarray(low + self.before[1].take(high))
        third = combinations[2]
        middle = self.before[1].take(np.maximum(low, np.minimum(high, third)))
        highest = self.before[2].take(np.maximum(high, third))
        return np.asarray(np.minimum(low, third) + middle + highest)

    def combinations(self, numbers: Ints) -> Ints:
        found = np.empty((self.t, len(numbers)), np.intp)
        for place in range(self.t - 1, 0, -1):
            found[place] = self.before[place].searchsorted(numbers, "right") - 1
            numbers = numbers - self.before[place].take(found[place])
        found[0] = numbers
        return found

    def among(self, items: Ints, old: int = 0) -> Iterator[Ints]:
        """In chunks, the combinations of some items that are not all among the first `old`."""
        first, last = self.before[-1][old], self.before[-1][len(items)]
        if last > self._places.shape[1]:
            self._places = self.combinations(np.arange(min(last + last // 4, self.size)))
        for start in range(first, last, CHUNK):
            yield items.take(self._places[:, start : min(start + CHUNK, last)])

    def chunks(self, chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
        """The numbers of the chosen combinations, with their items."""
        for start in range(0, self.size, CHUNK):
            numbers = start + np.flatnonzero(chosen[start : start + CHUNK])
            yield numbers, self.combinations(numbers)


def first_holders(rows: Bools, combinations: Ints) -> Ints:
    """For each combination, the first row that has it; or else the number of rows."""
    first = np.full(combinations.shape[1], len(rows))
    left = np.arange(len(first))
    for start in range(0, len(rows), WORD):
        if not len(left):
            break
        places = first_rows(rows[start : start + WORD], combinations)
        found = places < WORD
        first[left[found]] = start + places[found].astype(np.intp)
        left, combinations = left[~found], combinations[:, ~found]
    return first


def stood_for(combinations: Ints, members: Ints) -> Ints:
    """How many sets of t distinct values each stands for, if an item stands for `members`."""
    ways: Ints = members.take(combinations[0])
    repeats = np.zeros_like(ways)
    for place in range(1, len(combinations)):
        repeats = (repeats + 1) * (combinations[place] == combinations[place - 1])
        ways = ways * (members.take(combinations[place]) - repeats) // (repeats + 1)
    return ways
