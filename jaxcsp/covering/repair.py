"""From one solution of some clauses to another nearby, without a search."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Meter

MOST_CHOICES = 40
"""A repair that takes more is left to the SAT solver."""
WORK_PER_CLAUSE, WORK_PER_OPTION, WORK_PER_LITERAL = 70, 2500, 12


class DeadEnd(Exception):
    """Earlier choices leave a clause no way to hold."""


class Repair:
    """Make some literals true, and then mend each clause that breaks in the cheapest way."""

    def __init__(
        self,
        clauses: Iterable[list[int]],
        implied: Callable[[int], frozenset[int]],
        item_of: Mapping[int, int],
        noise: Callable[[], float],
        meter: Meter,
    ) -> None:
        """`implied` gives a literal with its consequences, or nothing if no solution has it."""
        self.implied, self.item_of, self.noise, self.meter = implied, item_of, noise, meter
        self.containing: dict[int, list[list[int]]] = defaultdict(list)
        for clause in clauses:
            for literal in clause:
                self.containing[literal].append(clause)

    def __call__(
        self, solution: set[int], required: Iterable[int], losses: Ints, most: int
    ) -> tuple[set[int], list[int]] | None:
        """A solution with the required literals, and those that are new in it.

        None if the items that leave would lose more than `most`. No variable changes twice, so
        every clause is looked at after its last literal has fallen.
        """
        true, item_of = solution.copy(), self.item_of
        pinned: set[int] = set()
        flipped: list[int] = []
        work, choices = WORK_PER_LITERAL * len(true), 0

        def take(literal: int) -> None:
            nonlocal most
            consequences = self.implied(literal)
            for new in consequences - true:
                true.remove(-new)
                true.add(new)
                flipped.append(new)
                if -new in item_of:
                    most -= losses.item(item_of[-new])
            pinned.update(consequences)

        def cheapest(clause: list[int]) -> int:
            nonlocal work
            best, least = 0, math.inf
            for option in clause:
                price = self.noise()
                if -option in pinned or (
                    -option in item_of and price + losses.item(item_of[-option]) >= least
                ):
                    continue
                new = (consequences := self.implied(option)) - true
                work += WORK_PER_OPTION + 4 * WORK_PER_LITERAL * len(consequences)
                for literal in new:
                    if -literal in item_of:
                        price += losses.item(item_of[-literal])
                    if price >= least or -literal in pinned:
                        break
                else:
                    best, least = (option, price) if new and price < least else (best, least)
            return best

        for literal in required:
            take(literal)
        try:
            for literal in flipped:  # which grows
                endangered = self.containing[-literal]
                work += WORK_PER_OPTION + WORK_PER_CLAUSE * len(endangered)
                for broken in filter(true.isdisjoint, endangered):
                    work, choices = work + WORK_PER_OPTION * len(broken) // 4, choices + 1
                    if most < 0:
                        return None
                    if choices > MOST_CHOICES or not (option := cheapest(broken)):
                        raise DeadEnd
                    take(option)
            return (true, flipped) if most >= 0 else None
        finally:
            self.meter.spent += work
