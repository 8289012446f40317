"""What the search asks of a source of solutions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.sampling.samples import Samples


class Row(NamedTuple):
    """A solution: which items it has, and whatever its source needs to know the rest."""

    items: Bools
    rest: Any


class Solutions(ABC):
    """Items here are merged: one stands for all the values that are known to occur together."""

    size: int
    """The number of items."""
    merged: Ints
    """For each value of each column, its item; or -1 if no solution has it."""
    row_bytes: int
    """What a row takes, besides its items."""

    @abstractmethod
    def varied(self) -> Bools:
        """The items `[row, item]` of some solutions."""

    @abstractmethod
    def witnesses(self, required: Sequence[int], wanted: Ints) -> tuple[Bools, Ints]:
        """Solutions with all of `required`, and those of `wanted` that no such solution has.

        Between them they settle at least one of `wanted`.
        """

    @abstractmethod
    def consequences(self, item: int) -> tuple[Bools, Bools]:
        """Some items that every row with this one has, itself included; and some that none has."""

    @abstractmethod
    def having(self, required: Sequence[int], wanted: Sequence[int]) -> list[Row]:
        """Candidates with a feasible set of items, and with many of `wanted`, the first first."""

    @abstractmethod
    def nearest(self, row: Row, required: Sequence[int], losses: Ints, most: int) -> Row | None:
        """A row with a feasible set of items, for which `row` gives up items of little loss.

        It may be None if that is hard to find, or would lose more than `most`.
        """

    @abstractmethod
    def samples(self, rows: Sequence[Row]) -> Samples:
        """The rows, with every variable of the model."""

    def joint_consequences(self, items: Sequence[int]) -> tuple[Bools, Bools]:
        come, gone = self.consequences(items[0])
        for item in items[1:]:
            implied, excluded = self.consequences(item)
            come, gone = come | implied, gone | excluded
        return come, gone

    def as_rows(self, values: Ints) -> Bools:
        """`[row, item]`, for the unmerged items `[row, column]` of some solutions."""
        rows = np.zeros((len(values), self.size), bool)
        np.put_along_axis(rows, self.merged[values], True, axis=1)
        return rows
