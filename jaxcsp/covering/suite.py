"""Some rows, with an account of what each alone covers that follows every change."""

from collections.abc import Sequence

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.combinations import Numbering
from jaxcsp.covering.solutions import Row

WORD, ONE = 64, np.uint64(1)
MOST_WORDS = 1 << 20
"""So many are looked at in one step."""
WORK_PER_PASS, WORK_PER_ITEM, WORK_PER_WORD, WORK_PER_RARE = 30_000, 5, 4, 30
"""The last three are for each item of a combination."""


class Suite:
    """Each item has a bit for each row, so an AND says which rows have a combination.

    A change to a row costs only the combinations that come and go.
    """

    def __init__(
        self, rows: Sequence[Row], numbering: Numbering, needed: Bools, meter: Meter
    ) -> None:
        self.rows, self.numbering, self.meter = list(rows), numbering, meter
        self.weights = needed.astype(np.int32)
        """What it costs to leave each combination uncovered."""
        self.items = np.array([row.items for row in rows])
        """`[row, item]`."""
        self.losses = np.zeros(self.items.shape, np.int64)
        """`[row, item]`: the weight of the combinations with that item that only that row has."""
        self._holders = np.zeros((-(-len(rows) // WORD), numbering.items), np.uint64)
        for place, row in enumerate(rows):
            self._enter(place, row.items)
        for _, combinations in numbering.chunks(needed):
            rare, holders = self._rare(combinations)
            self._charge(rare[:, holders >= 0], holders[holders >= 0], 1)

    def __len__(self) -> int:
        return len(self.rows)

    def remove(self, place: int) -> Ints:
        """Take a row out, and put the last in its place. Return the combinations that are lost."""
        self._enter(place, False)
        lost, last = self._count(place, self.items[place].nonzero()[0], 0, -1), len(self) - 1
        self._enter(place, self.items[last])
        self._enter(last, False)
        self.items[place], self.losses[place] = self.items[last], self.losses[last]
        self.rows[place] = self.rows[last]
        self.items, self.losses, self.rows = self.items[:-1], self.losses[:-1], self.rows[:-1]
        self._holders = self._holders[: (last - 1) // WORD + 1 or 1]
        return lost

    def replace(self, place: int, row: Row) -> Ints:
        """Return the combinations that are lost."""
        old = self.items[place]
        kept = (old & row.items).nonzero()[0]
        gone, come = (old > row.items).nonzero()[0], (old < row.items).nonzero()[0]
        self._enter(place, False)
        lost = self._count(place, np.concatenate([kept, gone]), len(kept), -1)
        self._count(place, np.concatenate([kept, come]), len(kept), 1)
        self._enter(place, row.items)
        self.items[place], self.rows[place] = row.items, row
        return lost

    def _enter(self, place: int, items: Bools | bool) -> None:
        word, bit = self._holders[place // WORD], np.uint64(1 << place % WORD)
        word &= ~bit
        word |= bit * items

    def _count(self, place: int, items: Ints, kept: int, sign: int) -> Ints:
        """Count a row's combinations in or out. Return the needed ones that no other row has."""
        alone = [np.zeros((self.numbering.t, 0), np.intp)]
        for combinations in self.numbering.among(items, kept):
            rare, holders = self._rare(combinations)
            is_own = holders < 0
            weights = self.weights.take(self.numbering.numbers(rare))
            holders[is_own] = place
            self._charge(rare, holders, weights * np.where(is_own, sign, -sign))
            if sign < 0:
                alone.append(rare[:, is_own & (weights > 0)])
        return np.concatenate(alone, axis=1)

    def _rare(self, combinations: Ints) -> tuple[Ints, Ints]:
        """The combinations that at most one row has; and that row, or -1."""
        work, holders = WORK_PER_ITEM * combinations.size, np.full(1, -1)
        first, words = 0, 1
        # Most are soon seen twice, so the later words are read for few.
        while first < len(self._holders):
            block = self._holders[first : first + words]
            common = block.take(combinations[0], axis=1)
            for items in combinations[1:]:
                common &= block.take(items, axis=1)
            counts = np.bitwise_count(common)
            if first:
                rare = (counts.sum(axis=0) + (holders >= 0) <= 1).nonzero()[0]
                common, holders = common.take(rare, axis=1), holders.take(rare)
                found, word = common.max(axis=0), first + common.argmax(axis=0)
            else:
                rare = (counts[0] <= 1).nonzero()[0]
                found, word = common[0].take(rare), np.zeros(1, np.intp)
            holders = np.where(found, WORD * word + np.bitwise_count(found - ONE), holders)
            work += len(combinations) * (WORK_PER_WORD * counts.size + WORK_PER_RARE * len(rare))
            work, combinations = work + WORK_PER_PASS, combinations.take(rare, axis=1)
            first, words = first + words, max(MOST_WORDS // (len(rare) + 1), 1)
        self.meter.spent += work
        return combinations, holders

    def _charge(self, combinations: Ints, places: Ints, amounts: Ints | int) -> None:
        for cells in combinations + places * self.numbering.items:
            np.add.at(self.losses.reshape(-1), cells, amounts)
