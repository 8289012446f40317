"""Turn a long chain of steps into a shallow tree of them, with the same distribution.

The rows that a draw passes through are a Markov chain. Given a few of them, the stretches between
are independent. So a new step draws those rows first, and each stretch is then drawn given both its
ends, in the same way. A step that is left on its own keeps its edges, and only sorts them by both.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from jaxcsp._util.arrays import Floats, Ints
from jaxcsp.aomdd.fusion import FUSED_EDGES, Step

MOST_ROWS, MOST_PARTS = 12, 10
"""With more rows, the table for a cut and its two ends would be larger than a step's."""
SHORTEST, SHORTEST_IN_HALVES = 16, 64
"""A shorter chain is left as it is. Cutting in halves doubles the steps, so it needs more gain."""


def balanced(steps: Sequence[Step]) -> list[Step]:
    """Steps, parents first, that give the same records with the same chances."""
    chains = {chain[0]: chain for chain in _chains(steps)}
    made: list[Step] = []
    moved: dict[int, tuple[int, Ints | slice]] = {0: (0, slice(None))}
    """For each old step: its new number, and the old edges that it has now."""
    for number, step in enumerate(steps, 1):
        if number in moved:
            continue
        parent, edges = moved[step.parent]
        if chain := chains.get(number):
            tree = _Tree([steps[each - 1] for each in chain], made)
            entry = step.entry[edges]
            found = tree.add(0, len(chain), parent, entry, np.zeros_like(entry))
            moved.update(zip(chain, found, strict=True))
        else:
            made.append(replace(step, parent=parent, entry=step.entry[edges]))
            moved[number] = len(made), slice(None)
    return made


def _chains(steps: Sequence[Step]) -> Iterator[list[int]]:
    """The paths that are worth it. Each goes on to the tallest child, while that has few rows."""
    heights, tallest = [0] * (len(steps) + 1), {}
    for number, step in reversed(list(enumerate(steps, 1))):
        if heights[number] >= heights[step.parent]:
            heights[step.parent], tallest[step.parent] = heights[number] + 1, number
    left = {number for number, step in enumerate(steps, 1) if len(step.degrees) <= MOST_ROWS}
    for number in sorted(left):
        chain = []
        while number in left:
            left.remove(number)
            chain.append(number)
            number = tallest.get(number, 0)
        parts = _parts([steps[each - 1] for each in chain])
        if len(chain) >= (SHORTEST if parts > 2 else SHORTEST_IN_HALVES):
            yield chain


def _parts(chain: Sequence[Step]) -> int:
    """Into how many stretches one step can cut the chain."""
    rows = max((len(step.degrees) for step in chain), default=1)
    return max(parts for parts in range(2, MOST_PARTS + 1) if rows ** (parts + 1) <= FUSED_EDGES)


class _Tree:
    """Adds the steps that stand for one chain to those that have been `made`."""

    def __init__(self, chain: Sequence[Step], made: list[Step]) -> None:
        self.chain, self.made, self.parts = chain, made, _parts(chain)
        self.rows = [*(len(step.degrees) for step in chain), 1]
        exits = [*(step.entry for step in chain[1:]), np.zeros(len(chain[-1].chances), np.int64)]
        self.ends: list[Ints] = []
        """For each edge of each step: its row and the next step's, as one number."""
        self.moves: list[Floats] = []
        """For each step, the log probability of the next one's row, given its own."""
        for step, exit, (rows, after) in zip(chain, exits, pairwise(self.rows), strict=True):
            self.ends.append(np.repeat(np.arange(rows), step.degrees) * after + exit)
            logs = np.full((rows, after), -np.inf)
            np.logaddexp.at(logs.reshape(-1), self.ends[-1], step.chances)
            totals = np.logaddexp.reduce(logs, axis=1, keepdims=True)
            self.moves.append(logs - np.where(totals > -np.inf, totals, 0))

    def add(self, lo: int, hi: int, parent: int, first: Ints, last: Ints) -> list[tuple[int, Ints]]:
        """Add the stretch `lo:hi`, whose two ends the parent's edges give. Returns what `moved`."""
        entry = first * self.rows[hi] + last
        if hi - lo == 1:
            step, edges = self.chain[lo], np.argsort(self.ends[lo], kind="stable")
            words = {word: bits[edges] for word, bits in step.words.items()}
            number = self._add(parent, entry, self.ends[lo][edges], step.chances[edges], words)
            return [(number, edges)]
        length = 1
        while length * self.parts < hi - lo:
            length *= self.parts
        cuts = [*range(lo, hi, length), hi]
        joint = np.zeros(self.rows[lo])
        for start, end in pairwise(cuts):
            joint = joint[..., None] + reduce(_then, self.moves[start:end])
        joint = np.moveaxis(joint, -1, 1)
        possible = np.nonzero(joint > -np.inf)
        starts, ends, *between = possible
        number = self._add(parent, entry, starts * self.rows[hi] + ends, joint[possible], {})
        stretches = zip(pairwise(cuts), pairwise([starts, *between, ends]), strict=True)
        return [each for span, rows in stretches for each in self.add(*span, number, *rows)]

    def _add(
        self, parent: int, entry: Ints, ends: Ints, chances: Floats, words: dict[int, Ints]
    ) -> int:
        """A step with a row for each pair of ends. No draw comes to a pair that it lacks."""
        pairs, degrees = np.unique(ends, return_counts=True)
        rows = np.minimum(np.searchsorted(pairs, entry), len(pairs) - 1)
        self.made.append(Step(parent, rows, degrees, chances, words))
        return len(self.made)


def _then(first: Floats, second: Floats) -> Floats:
    """A matrix product, in logarithms."""
    product: Floats = np.logaddexp.reduce(first[:, :, None] + second[None], axis=1)
    return product
