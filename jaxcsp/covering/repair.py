"""From one solution of some clauses to another nearby, without a search."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Meter

MOST_CHOICES = 40
"""A repair that takes more is left to the SAT solver."""
WORK_PER_CLAUSE, WORK_PER_OPTION, WORK_PER_LITERAL = 70, 2500, 12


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
        self, solution: set[int], required: Iterable[int], losses: Ints
    ) -> tuple[set[int], list[int]] | None:
        """A solution with the required literals, and those that are new in it. None on a dead end.

        No variable changes twice, so every clause is looked at after its last literal has fallen.
        """
        true, item_of = solution.copy(), self.item_of
        pinned: set[int] = set()
        flipped: list[int] = []
        work, choices = WORK_PER_LITERAL * len(true), 0

        def take(literal: int) -> None:
            consequences = self.implied(literal)
            for new in consequences - true:
                true.remove(-new)
                true.add(new)
                flipped.append(new)
            pinned.update(consequences)

        def cheapest(clause: list[int]) -> int:
            best, least = 0, float("inf")
            for option in clause:
                if -option not in pinned and (new := self.implied(option) - true):
                    price = self.noise()
                    for literal in new:
                        if -literal in pinned:
                            break
                        price += losses.item(item_of[-literal]) if -literal in item_of else 0
                    else:
                        if price < least:
                            best, least = option, price
            return best

        for literal in required:
            take(literal)
        try:
            for literal in flipped:  # which grows
                endangered = self.containing[-literal]
                work += WORK_PER_OPTION + WORK_PER_CLAUSE * len(endangered)
                for broken in filter(true.isdisjoint, endangered):
                    work, choices = work + WORK_PER_OPTION * len(broken), choices + 1
                    if choices > MOST_CHOICES or not (option := cheapest(broken)):
                        return None
                    take(option)
            return true, flipped
        finally:
            self.meter.spent += work
