"""A smooth d-DNNF (Darwiche, 2001) as arrays, and the passes over it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Bools, Ints

ZERO, ONE = 0, 1
"""The first two leaves. Over Boolean variables, leaf 2 + 2i + b says that variable i is b."""
CELLS = 1 << 25
"""How many truth values are held at once, when many assignments are checked."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """Values are numbered: the leaves, and then the gates, level by level.

    Each gate is `a * b + c * d`, of values on lower levels. The factors of a *branch* share no
    variable. The two branches have the same variables, unless one is ZERO, and no common solution.
    """

    leaves: int
    operands: Ints
    """`[4, gate]`"""
    starts: Ints
    """The first gate of each level, and last of all the number of gates."""
    root: int

    @staticmethod
    def of(leaves: int, operands: Ints, heights: Ints, root: int) -> "Circuit":
        """From gates in any order, each with a height above those of its operands."""
        order = np.argsort(heights, kind="stable")
        number = np.arange(leaves + len(order), dtype=np.int32)
        number[leaves + order] = number[leaves:].copy()
        starts = np.flatnonzero(np.diff(heights[order], prepend=-1, append=-1))
        return Circuit(leaves, number[operands[:, order]], starts, int(number[root]))

    @property
    def gates(self) -> int:
        return int(self.operands.shape[1])

    @property
    def size(self) -> int:
        return self.leaves + self.gates

    @property
    def heights(self) -> Ints:
        """The level of each gate, from 1."""
        return np.repeat(np.arange(1, len(self.starts)), np.diff(self.starts))

    def levels(self) -> Iterator[tuple[slice, Ints]]:
        """The values of each level, from the lowest, and their operands."""
        for first, end in pairwise(self.starts.tolist()):
            yield slice(self.leaves + first, self.leaves + end), self.operands[:, first:end]

    def upward(self, leaves: Ints, gate: Callable[..., Ints]) -> Ints:
        """Every value, from the leaves' and a function of a, b, c and d."""
        values = np.zeros((self.size, *leaves.shape[1:]), leaves.dtype)
        values[: self.leaves] = leaves
        for level, operands in self.levels():
            values[level] = gate(*values[operands])
        return values

    @cached_property
    def is_alive(self) -> Bools:
        """For each value, whether it has a solution."""
        return self.upward(np.arange(self.leaves) != ZERO, lambda a, b, c, d: a & b | c & d)

    def count(self) -> int:
        """The number of solutions. Only the gates that have very many use Python's integers."""
        small = np.ones(self.size, np.int64)  # -1 stands for a value in `large`
        small[ZERO] = 0
        large = np.empty(self.size, object)
        for level, operands in self.levels():
            a, b, c, d = own = small[operands]
            is_large = (own < 0).any(axis=0) | (1.0 * a * b + 1.0 * c * d > 2.0**62)
            small[level] = np.where(is_large, -1, a * b + c * d)
            if is_large.any():
                own = own[:, is_large]
                a, b, c, d = np.where(own < 0, large[operands[:, is_large]], own.astype(object))
                large[level][is_large] = a * b + c * d
        return int(large[self.root] if small[self.root] < 0 else small[self.root])

    def descend(self, takes_second: Callable[[int], bool]) -> list[int]:
        """The leaves of one solution. `takes_second` is asked at each gate that has a choice."""
        leaves, stack, alive = [], [self.root], self.is_alive
        while stack:
            if (at := stack.pop()) < self.leaves:
                leaves.append(at)
                continue
            a, b, c, d = self.operands[:, at - self.leaves].tolist()
            is_first = alive[a] and alive[b] and not (alive[c] and alive[d] and takes_second(at))
            stack += (a, b) if is_first else (c, d)
        return leaves

    def accepts(self, *truths: Ints) -> Bools:
        """Whether values of Boolean variables, in arrays that broadcast, are solutions."""
        shape = np.broadcast_shapes((1,), *{each.shape for each in truths})
        true = np.ones((self.leaves // 2, *shape), bool)
        for row, each in enumerate(truths, 1):
            true[row] = each != 0
        packed = np.packbits(true.reshape(len(true), -1), axis=1)
        leaves = np.stack([~packed, packed], axis=1).reshape(self.leaves, -1)
        step = max(CELLS // self.size, 1)
        roots = [
            self.upward(leaves[:, at : at + step], lambda a, b, c, d: a & b | c & d)[self.root]
            for at in range(0, max(leaves.shape[1], 1), step)
        ]
        return np.unpackbits(np.concatenate(roots), count=true[0].size).reshape(shape) > 0

    def folded(
        self, leaves: Sequence[Any], every: Callable[..., Any], some: Callable[..., Any]
    ) -> Any:
        """The circuit in another form, which has conjunctions and disjunctions of lists."""
        values = list(leaves)
        for a, b, c, d in self.operands.T.tolist():
            branches = [(x, y) for x, y in ((a, b), (c, d)) if x != ZERO and y != ZERO]
            values.append(some([every([values[x], values[y]]) for x, y in branches]))
        return values[self.root]

    def with_leaves(self, count: int, numbers: Ints) -> "Circuit":
        """The same gates on `count` other leaves, of which each old one becomes one."""
        number = np.append(numbers, np.arange(count, count + self.gates)).astype(np.int32)
        return Circuit(count, number[self.operands], self.starts, int(number[self.root]))

    def flaw(self, variables: Ints) -> str | None:
        """What shows that arrays from elsewhere are no such circuit, given each leaf's variable.

        It is -1 for a leaf that has none. That branches exclude each other is not checked.
        """
        starts, operands = self.starts, self.operands
        is_shaped = operands.ndim == 2 and len(operands) == 4 and len(variables) == self.leaves > 1
        if not is_shaped or np.diff(starts, prepend=0).min(initial=0) < 0:
            return "it has the wrong shape"
        if (
            np.diff(starts).sum() != self.gates
            or starts[:1].any()
            or not 0 <= self.root < self.size
        ):
            return "it has the wrong size"
        if any(own.min(initial=0) < 0 or (own >= at.start).any() for at, own in self.levels()):
            return "a gate comes before its operands"
        # Sums of random numbers are equal only if they are of the same variables, each as often.
        marks = np.random.default_rng(0).integers(
            1 << 63, size=variables.max() + 2, dtype=np.uint64
        )
        marks[-1] = 0
        sums, alive = np.append(marks[variables], np.zeros(self.gates, np.uint64)), self.is_alive
        for level, (a, b, c, d) in self.levels():
            first, second = sums[a] + sums[b], sums[c] + sums[d]
            has_first = alive[a] & alive[b]
            if (has_first & alive[c] & alive[d] & (first != second)).any():
                return "two branches have different variables"
            sums[level] = np.where(has_first, first, second)
        if alive[self.root] and sums[self.root] != marks[np.unique(variables)].sum():
            return "a solution does not give each variable one value"
        return None
