"""Which combinations some solution has. Each has a witness or a refutation: nothing is guessed."""

from collections.abc import Sequence

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.combinations import Numbering
from jaxcsp.covering.solutions import Solutions

WORK_PER_LOOK, WORK_PER_ITEM = 30_000, 8
TASK = "finding the feasible combinations"


class _Witnesses:
    """Solutions, 64 to a word for each item."""

    def __init__(self, solutions: Solutions, meter: Meter) -> None:
        self.solutions, self.meter, self.count = solutions, meter, 0
        self.holders = np.zeros((solutions.size, 4), np.uint64)
        self.add(solutions.varied())

    def add(self, rows: Bools) -> None:
        for row in rows:
            word, bit = divmod(self.count, 64)
            if word == self.holders.shape[1]:
                self.holders = np.pad(self.holders, ((0, 0), (0, word // 2)))
            self.holders[row, word] |= np.uint64(1 << bit)
            self.count += 1

    def partners(self, required: Sequence[int], candidates: Bools) -> Bools:
        """Those of the first few items that are candidates, and can occur with the required."""
        holders, feasible = self.holders, candidates.copy()
        common = np.bitwise_and.reduce(holders[list(required)], axis=0)
        # One word settles most, so the others are only read for what is left.
        word = int(np.bitwise_count(common).argmax())
        unseen = np.flatnonzero(candidates & (holders[: len(candidates), word] & common[word] == 0))
        work = WORK_PER_ITEM * len(candidates) + 2 * len(unseen) * len(common)
        self.meter.charge(WORK_PER_LOOK + work, TASK)
        unseen = unseen[~(holders[unseen] & common).any(axis=1)]
        while len(unseen):
            rows, refuted = self.solutions.witnesses(required, unseen)
            self.meter.charge(2 * WORK_PER_LOOK, TASK)
            self.add(rows)
            feasible[refuted] = False
            unseen = unseen[feasible[unseen] & ~rows[:, unseen].any(axis=0)]
        return feasible

    def rarest_first(self, items: Bools) -> Ints:
        order = np.argsort(np.bitwise_count(self.holders).sum(axis=1), kind="stable")
        return order[items[order]]


def feasible_combinations(solutions: Solutions, numbering: Numbering, meter: Meter) -> Bools:
    """For each combination, whether a solution has it."""
    witnesses, size = _Witnesses(solutions, meter), solutions.size
    alive = witnesses.partners([], np.ones(size, bool))
    if numbering.t == 1:
        return alive
    pairs, unasked = np.zeros((size, size), bool), alive.copy()
    # A few solutions with a rare item settle all its pairs, which would take many the other way.
    for item in witnesses.rarest_first(alive).tolist():
        found = witnesses.partners([item], unasked & ~solutions.consequences(item)[1])
        pairs[item] = found
        unasked[item] = False
    pairs |= pairs.T
    if numbering.t == 2:
        return np.asarray(pairs[np.tri(size, dtype=bool)])
    triples = np.zeros(numbering.size, bool)
    for high in range(size):
        for middle in np.flatnonzero(pairs[high, : high + 1]).tolist():
            found = pairs[high, : middle + 1] & pairs[middle, : middle + 1]
            if middle < high:
                found = witnesses.partners([high, middle], found)
            first = numbering.before[2][high] + numbering.before[1][middle]
            triples[first : first + middle + 1] = found
    return triples
