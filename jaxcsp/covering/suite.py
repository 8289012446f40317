"""Some rows, with an account of what each alone covers that follows every change."""

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.combinations import Numbering
from jaxcsp.covering.solutions import Row

SHIFT = 32
COUNT = (1 << SHIFT) - 1
WORK_PER_PASS, WORK_PER_COMBINATION, WORK_PER_SOLE = 25_000, 8, 30
"""The last two are for each of a combination's items."""


class Suite:
    """Each combination has a tally: how many rows have it, and above that the sum of their labels.

    So where one row is left, the tally names it, and a change costs only the combinations that
    come and go.
    """

    def __init__(self, numbering: Numbering, needed: Bools, meter: Meter) -> None:
        self.numbering, self.meter = numbering, meter
        self.rows: list[Row] = []
        self.weights = needed.astype(np.int32)
        """What it costs to leave each combination uncovered."""
        self.tallies = np.zeros(numbering.size, np.int64)
        self._items = np.zeros((0, numbering.items), bool)
        self._losses = np.zeros((0, numbering.items), np.int64)
        self._labels: list[int] = []
        self._places = np.zeros(0, np.intp)

    @property
    def items(self) -> Bools:
        """`[row, item]`."""
        return self._items[: len(self.rows)]

    @property
    def losses(self) -> Ints:
        """`[row, item]`: the weight of the combinations with that item that only that row has."""
        return self._losses[: len(self.rows)]

    def append(self, row: Row) -> None:
        """Rows are appended before any is removed."""
        place = len(self.rows)
        if place == len(self._items):
            room = ((0, place // 2 + 16), (0, 0))
            self._items, self._losses = np.pad(self._items, room), np.pad(self._losses, room)
            self._places = np.arange(len(self._items))
        self.rows.append(row)
        self._labels.append(place)
        self._items[place] = row.items
        self._count(place, np.flatnonzero(row.items), 0, 1)

    def remove(self, place: int) -> Ints:
        """Take a row out, and put the last in its place. Return the combinations that are lost."""
        lost, last = self._count(place, np.flatnonzero(self._items[place]), 0, -1), len(self) - 1
        self._items[place], self._losses[place] = self._items[last], self._losses[last]
        self.rows[place], self._labels[place] = self.rows[last], self._labels[last]
        self._places[self._labels.pop()] = place
        self.rows.pop()
        return lost

    def replace(self, place: int, row: Row) -> Ints:
        """Return the combinations that are lost."""
        old = self._items[place]
        kept = (old & row.items).nonzero()[0]
        gone, come = (old > row.items).nonzero()[0], (old < row.items).nonzero()[0]
        lost = self._count(place, np.concatenate([kept, gone]), len(kept), -1)
        self._count(place, np.concatenate([kept, come]), len(kept), 1)
        self._items[place], self.rows[place] = row.items, row
        return lost

    def __len__(self) -> int:
        return len(self.rows)

    def _count(self, place: int, items: Ints, kept: int, sign: int) -> Ints:
        """Tally a row's combinations in or out. Return the needed ones that no other row has."""
        numbering, mark = self.numbering, self._labels[place] << SHIFT | 1
        alone = [items[:0]]
        for combinations in numbering.among(items, kept):
            numbers = numbering.numbers(combinations)
            tallies = self.tallies.take(numbers)
            changed = tallies + sign * mark
            self.tallies[numbers] = changed
            others = tallies if sign > 0 else changed
            sole = (others & (COUNT - 1) == 0).nonzero()[0]
            work = WORK_PER_COMBINATION * len(numbers) + WORK_PER_SOLE * len(sole)
            self.meter.spent += WORK_PER_PASS + numbering.t * work
            others, numbers = others.take(sole), numbers.take(sole)
            is_own, weights = others == 0, self.weights.take(numbers).astype(np.int64)
            holders = np.where(is_own, place, self._places.take(others >> SHIFT))
            amounts = weights * np.where(is_own, sign, -sign)
            for cells in combinations.take(sole, axis=1) + holders * numbering.items:
                np.add.at(self._losses.reshape(-1), cells, amounts)
            if sign < 0:
                alone.append(numbers[is_own & (weights > 0)])
        return np.concatenate(alone)
