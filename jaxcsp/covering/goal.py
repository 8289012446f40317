"""What a suite has to cover, and the search for a small one that does."""

from collections.abc import Sequence

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter, format_bytes
from jaxcsp.covering import bounds
from jaxcsp.covering.columns import Column, first_items
from jaxcsp.covering.combinations import (
    WORK_PER_LISTING,
    Numbering,
    first_holders,
    how_many,
    stood_for,
)
from jaxcsp.covering.constructions import smallest_array
from jaxcsp.covering.feasibility import feasible_combinations
from jaxcsp.covering.growing import WORK_PER_ROW, grown
from jaxcsp.covering.shrinking import shrink
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp.covering.suite import Suite

BYTES_PER_COMBINATION = 16
FAITHFUL = 0.9
"""A construction is given up if the rules leave less of it."""
ADVICE = "cover fewer variables with `over`; lower t; or raise `memory` or `effort`"


class Goal:
    """The feasible combinations of t values, or of all the columns if there are fewer."""

    def __init__(self, solutions: Solutions, columns: Sequence[Column], t: int, meter: Meter):
        self.solutions, self.meter, self.t = solutions, meter, max(min(t, len(columns)), 1)
        size = how_many(solutions.size, self.t)
        self._task = f"covering {size:,} combinations of {solutions.size:,} distinct values"
        self._afford(2 * WORK_PER_LISTING * self.t * size)
        if (needed := BYTES_PER_COMBINATION * size + 3 * solutions.size**2) > meter.budget.memory:
            raise meter.budget.refusal(f"{self._task} needs {format_bytes(needed)}", ADVICE)
        self.numbering = Numbering(solutions.size, self.t)
        self.feasible = feasible_combinations(solutions, self.numbering, meter)
        merged = solutions.merged
        self.members = np.bincount(merged[merged >= 0], minlength=solutions.size)
        """How many of the columns' values each item stands for."""
        alive = self.feasible[self.numbering.numbers(np.tile(np.arange(solutions.size), (3, 1)))]
        distinct = {
            tuple(sorted(item for item in items.tolist() if item >= 0 and alive[item]))
            for items in np.split(merged, first_items(columns)[1:-1])
        }
        longest_first = sorted(distinct, key=lambda items: (-len(items), items))
        self.columns = [np.array(items) for items in longest_first if len(items) > 1]
        """The items of each column that has a choice, unless an earlier column has the same."""

    def _afford(self, work: float) -> None:
        if work > self.meter.left:
            raise self.meter.budget.refusal(f"{self._task} needs more effort", ADVICE)

    def progress(self, rows: Bools) -> tuple[Ints, Bools]:
        """How many combinations of values each row adds, and then how many none has; and which."""
        added, left = np.zeros(len(rows) + 1, np.int64), self.feasible.copy()
        for numbers, combinations in self.numbering.chunks(self.feasible):
            first = first_holders(rows, combinations)
            np.add.at(added, first, stood_for(combinations, self.members))
            left[numbers] = first == len(rows)
        self.meter.spent += WORK_PER_LISTING * self.t * self.numbering.size
        return added, left

    def smallest_suite(self, needed: Bools, random: np.random.Generator) -> tuple[list[Row], int]:
        """Few rows that cover the needed combinations, and a lower bound on their number."""
        arguments = self.columns, self.numbering, needed
        bound = max(bounds.by_columns(*arguments), bounds.by_free_columns(*arguments))
        self._task = f"a suite of at least {bound:,} rows"
        self._afford(bound * WORK_PER_ROW)
        solutions, numbering, meter = self.solutions, self.numbering, self.meter
        before = meter.spent
        rows = grown([], solutions, numbering, needed, random, meter)
        affordable = 2 * (meter.spent - before) < meter.left
        if len(rows) > bound and affordable and (start := self._constructed(len(rows), random)):
            rows = min(rows, grown(start, solutions, numbering, needed, random, meter), key=len)
        if len(rows) <= bound:
            return rows, bound
        return shrink(Suite(rows, numbering, needed, meter), solutions, bound, random, meter)

    def _constructed(self, below: int, random: np.random.Generator) -> list[Row]:
        """Solutions like the rows of a classical array for the largest columns, if there is one."""
        if len(self.columns) <= self.t:
            return []
        v = len(self.columns[self.t - 1])
        large = [items for items in self.columns if 3 * len(items) >= 2 * v + (v <= 3)]
        array = smallest_array(len(large), v, self.t, below, random, self.meter)
        if array is None or 3 * len(array) < below:  # Then the rules decide the size.
            return []
        rows: list[Row] = []
        broken = 0
        for symbols in array.tolist():
            wanted = [own[at] for own, at in zip(large, symbols, strict=True) if at < len(own)]
            rows.append(self.solutions.having([], list(dict.fromkeys(wanted)))[0])
            broken += int((~rows[-1].items[wanted]).sum())
            if broken > (1 - FAITHFUL) * array.size:
                return []
        return rows
