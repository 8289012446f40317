"""Build a smooth circuit from the nodes of a DNNF. Sets of variables are bits of integers."""

from collections.abc import Sequence
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from jaxcsp.errors import InputError
from jaxcsp.io.formats import limits
from jaxcsp.model.circuit import ONE, ZERO, Circuit


class Formula(NamedTuple):
    """A gate, times some literals that have no gates yet: they share more if they get them late."""

    gate: int = ONE
    variables: int = 0
    loose: int = 0
    """The variables of those literals."""
    true: int = 0
    """The variables that are seen to be true in every solution."""
    false: int = 0


class Smoother:
    def __init__(self, variables: int) -> None:
        self.variables = variables
        self._heights = [0] * (2 + 2 * variables)
        self._gates: dict[tuple[int, int, int, int], int] = {}
        self._cubes: dict[tuple[int, int, int, int], int] = {}

    def conjunction(self, parts: Sequence[Formula], literals: Sequence[int] = ()) -> Formula:
        if len(parts) == 1 and not literals:
            return parts[0]
        variables = true = false = 0
        for literal in dict.fromkeys(literals):
            bit = 1 << abs(literal) - 1
            _require_apart(variables, bit)
            variables |= bit
            true, false = (true | bit, false) if literal > 0 else (true, false | bit)
        loose = variables
        for part in parts:
            _require_apart(variables, part.variables)
            variables, loose = variables | part.variables, loose | part.loose
            true, false = true | part.true, false | part.false
        gates = [part.gate for part in parts if part.gate != ONE] or [ONE]
        while len(gates) > 1:
            gates = [*map(self._times, gates[::2], gates[1::2]), *gates[len(gates) & ~1 :]]
        return Formula(gates[0], variables, loose, true, false)

    @staticmethod
    def are_exclusive(parts: Sequence[Formula]) -> bool:
        """Whether every two disagree on a literal that each implies."""
        groups = [[part for part in parts if part.gate != ZERO]]
        while groups:
            if len(group := groups.pop()) < 2:
                continue
            some_true, some_false = (reduce(or_, (p[at] for p in group)) for at in (3, 4))
            if bits := some_true & some_false & reduce(and_, (p.true | p.false for p in group)):
                groups += ([p for p in group if p[at] & bits & -bits] for at in (3, 4))
                continue
            limits.spend(len(group))
            first, *others = group
            if not all(first.true & other.false or first.false & other.true for other in others):
                return False
            groups.append(others)
        return True

    def disjunction(self, parts: Sequence[Formula]) -> Formula:
        variables = reduce(or_, (part.variables for part in parts), 0)
        parts = [part for part in parts if part.gate != ZERO]
        if not parts:
            return Formula(ZERO, variables)
        branches = [self._branch(part, variables) for part in parts]
        while len(branches) > 1:
            pairs = zip(branches[::2], branches[1::2], strict=False)
            sums = [(self._gate(*first, *second), ONE) for first, second in pairs]
            branches = sums + branches[len(branches) & ~1 :]
        true, false = (reduce(and_, (part[at] for part in parts)) for at in (3, 4))
        return Formula(self._times(*branches[0]), variables, 0, true, false)

    def circuit(self, root: Formula) -> Circuit:
        top = self._times(*self._branch(root, (1 << self.variables) - 1))
        leaves, operands = 2 + 2 * self.variables, np.array(list(self._gates), np.int32)
        heights = np.array(self._heights[leaves:], np.int64)
        return Circuit.of(leaves, operands.reshape(-1, 4).T, heights, top)

    def _branch(self, part: Formula, variables: int) -> tuple[int, int]:
        """Two factors that have all these variables."""
        free = variables ^ part.variables
        ones, zeros = part.true & part.loose | free, part.false & part.loose | free
        return self._cube(0, 1 << self.variables.bit_length(), ones, zeros), part.gate

    def _cube(self, first: int, size: int, ones: int, zeros: int) -> int:
        """The values that some variables from `first` on may have, multiplied half by half."""
        if not (either := ones | zeros):
            return ONE
        if not either & either - 1:
            leaf = 2 * (first + either.bit_length())
            return self._gate(leaf, ONE, leaf + 1, ONE) if ones == zeros else leaf + bool(ones)
        if (gate := self._cubes.get(key := (first, size, ones, zeros))) is None:
            half = size // 2
            mask = (1 << half) - 1
            low = self._cube(first, half, ones & mask, zeros & mask)
            high = self._cube(first + half, half, ones >> half, zeros >> half)
            gate = self._cubes[key] = self._times(low, high)
        return gate

    def _times(self, a: int, b: int) -> int:
        if min(a, b) <= ONE:
            return max(a, b) if min(a, b) == ONE else ZERO
        return self._gate(a, b, ZERO, ZERO)

    def _gate(self, a: int, b: int, c: int, d: int) -> int:
        heights = self._heights
        gate = self._gates.setdefault((a, b, c, d), len(heights))
        if gate == len(heights):
            heights.append(1 + max(heights[a], heights[b], heights[c], heights[d]))
            limits.spend(1)
        return gate


def _require_apart(some: int, others: int) -> None:
    if shared := some & others:
        raise InputError(
            f"the circuit is not decomposable: two factors here have variable {shared.bit_length()}"
        )
