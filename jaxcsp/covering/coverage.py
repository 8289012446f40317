"""How much of what is feasible some rows cover."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, groupby, product
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.covering.columns import Column, first_items
from jaxcsp.covering.combinations import Numbering


@dataclass(frozen=True, eq=False)
class Uncovered:
    """Combinations of merged items, with the way back to the user's values."""

    columns: Sequence[Column]
    merged: Ints
    numbering: Numbering
    chosen: Bools

    def __iter__(self) -> Iterator[dict[str, Any]]:
        members: dict[int, list[tuple[int, int]]] = {}
        for at, items in enumerate(np.split(self.merged, first_items(self.columns)[1:-1])):
            for place, item in enumerate(items.tolist()):
                members.setdefault(item, []).append((at, place))
        for _, chunk in self.numbering.chunks(self.chosen):
            for items in chunk.T:
                runs = groupby(items.tolist())
                for picks in product(*(combinations(members[x], len(list(n))) for x, n in runs)):
                    cells = ((self.columns[at], place) for at, place in sorted(sum(picks, ())))
                    yield {str(column.expr): column.value(place) for column, place in cells}


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """What `csp.coverage` finds. All its numbers are exact.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> m.require(m.boolean("a") | m.boolean("b"))
    >>> found = csp.coverage(m, {"a": [True, False], "b": [True, True]})
    >>> found
    <Coverage: 2 of 3 feasible combinations of 2 values, in 2 rows>
    >>> list(found.missing())
    [{'a': True, 'b': False}]
    """

    t: int
    """The number of values in a combination: as asked, unless there are fewer columns."""
    feasible: int
    """How many combinations some solution has."""
    curve: Ints
    """How many the first row covers, the first two, and so on."""
    invalid: dict[int, list[str]]
    """The rows that are no solutions, counted from 0, with the rules broken. They cover nothing."""
    _uncovered: Uncovered = field(repr=False)

    @property
    def covered(self) -> int:
        return int(self.curve[-1]) if len(self.curve) else 0

    @property
    def fraction(self) -> float:
        return self.covered / self.feasible if self.feasible else 1.0

    def missing(self) -> Iterator[dict[str, Any]]:
        """Each feasible combination that no row has. None is the value of an absent variable."""
        return iter(self._uncovered)

    def __repr__(self) -> str:
        invalid = f", of which {len(self.invalid)} invalid" if self.invalid else ""
        return (
            f"<Coverage: {self.covered} of {self.feasible} feasible combinations of {self.t}"
            f" value{'s' * (self.t > 1)}, in {len(self.curve)} rows{invalid}>"
        )
