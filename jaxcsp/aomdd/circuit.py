"""An AOMDD as an arithmetic circuit (Darwiche, 2003), in the tiles that the kernels walk."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, offsets, padded_size, spans
from jaxcsp.aomdd.diagram import Bucket, Diagram

ONE = 0
"""The leaf that holds log 1."""
LEAVES = -1
"""Stands for the group of a leaf."""
TILE_OVERHEAD = 48
"""Visiting a tile costs about as much as this many gates."""


class _Values(NamedTuple):
    """Some leaves, or gates of one group, and a level above which all of them are known."""

    numbers: Ints
    level: int
    group: int = LEAVES


class Group(NamedTuple):
    """Gates that are numbered from `first`. A solution passes through just one of them."""

    first: int
    level: int
    operands: Ints
    constants: Floats
    sources: tuple[int, int]
    """The groups of each branch's two operands."""


class Gates:
    """The gates of a diagram. `inputs` gives each edge of a bucket a constant, and some leaves."""

    def __init__(
        self,
        diagram: Diagram,
        leaves: int,
        inputs: Callable[[int, Bucket], tuple[Floats, Sequence[Ints]]],
    ) -> None:
        self.leaves = self.size = padded_size(leaves, 64)
        self.groups: list[Group] = []
        nodes: dict[int, _Values] = {}
        for index, bucket in reversed(list(enumerate(diagram.buckets))):
            constants, own = inputs(index, bucket)
            factors = [_Values(each, 0) for each in own]
            for child, link in bucket.links.items():
                below = nodes.pop(child)
                factors.append(below._replace(numbers=below.numbers[link]))
            nodes[index] = self._sums(
                bucket.degrees, constants, self._pair(factors, len(constants))
            )
        self.roots = list(nodes.values())
        self._root = int(self._products(*self._pair(self.roots, 1)).numbers[0])

    def _gates(
        self, a: _Values, b: _Values, operands: Sequence[Any], constants: Sequence[Any]
    ) -> _Values:
        count, level = len(operands[0]), max(a.level, b.level) + 1
        wires, amounts = (
            np.stack(np.broadcast_arrays(operands[0], *each)[1:]) for each in (operands, constants)
        )
        self.groups.append(Group(self.size, level, wires, amounts, (a.group, b.group)))
        self.size += count
        return _Values(np.arange(self.size - count, self.size), level, len(self.groups) - 1)

    def _products(self, a: _Values, b: _Values) -> _Values:
        return self._gates(a, b, [a.numbers, b.numbers, ONE, ONE], [0.0, -np.inf])

    def _pair(self, factors: list[_Values], count: int) -> list[_Values]:
        """Multiply factors until two are left, starting with those that are known soonest."""
        waiting, made = deque(sorted(factors, key=lambda each: each.level)), deque[_Values]()

        def soonest() -> _Values:
            is_made = not waiting or (made and made[0].level <= waiting[0].level)
            return (made if is_made else waiting).popleft()

        while len(waiting) + len(made) > 2:
            made.append(self._products(soonest(), soonest()))
        left = [*waiting, *made]
        return left + [_Values(np.full(count, ONE), 0)] * (2 - len(left))

    def _sums(self, degrees: Ints, constants: Floats, factors: list[_Values]) -> _Values:
        """Add up each node's edges, two at a time."""
        a, b = factors
        while True:
            halves = (degrees + 1) // 2
            place, node = spans(np.zeros_like(halves), halves)
            first = offsets(degrees)[node] + 2 * place
            paired = 2 * place + 1 < degrees[node]
            second = first + paired
            operands = [each.numbers[edges] for edges in (first, second) for each in (a, b)]
            amounts = [constants[first], np.where(paired, constants[second], -np.inf)]
            a = self._gates(a, b, operands, amounts)
            if len(node) == len(degrees):
                return a
            b, constants, degrees = _Values(np.full(len(node), ONE), 0), np.zeros(len(node)), halves

    def tiled(self, batch: float = 1) -> tuple[tuple[Any, Any, Any], Ints]:
        """The kernels' form, in tiles of the width that is fastest for so many samples at once.

        Also the number that each group's first gate has there.
        """
        levels = np.concatenate([np.full(g.operands.shape[1], g.level) for g in self.groups])
        operands = np.concatenate([g.operands for g in self.groups], axis=1)
        constants = np.concatenate([g.constants for g in self.groups], axis=1)
        wires, amounts, renumbered = tiles(self.leaves, levels, operands, constants, batch)
        firsts = renumbered[[group.first for group in self.groups]]
        return (wires, amounts, np.int32(renumbered[self._root])), firsts


def tiles(
    leaves: int, levels: Ints, gates: Ints, logs: Floats, batch: float
) -> tuple[Ints, Any, Ints]:
    """Gates' operands and constants in tiles, and the new number of each leaf and gate."""
    counts = np.bincount(levels)
    width = min(
        (4 << 2 * power for power in range(7)),
        key=lambda width: (-(-counts // width)).sum() * (width * batch + TILE_OVERHEAD),
    )
    starts = offsets(-(-counts // width) * width)
    order = np.argsort(levels, kind="stable")
    place = np.empty(len(levels), np.int64)
    place[order] = spans(starts[:-1], counts)[0]
    renumbered = np.concatenate([np.arange(leaves), leaves + place])
    count = tile_count(int(starts[-1]) // width)
    operands, constants = np.zeros((4, count * width), np.int32), np.zeros((2, count * width))
    operands[:, place] = renumbered[gates]
    constants[:, place] = logs
    wires, amounts = (
        each.reshape(-1, count, width).transpose(1, 0, 2).copy() for each in (operands, constants)
    )
    return wires, amounts, renumbered


def tile_count(needed: int) -> int:
    """Rounded up to three significant bits, so that shapes recur."""
    grain = max(padded_size(needed) // 8, 8)
    return max(-(-needed // grain), 1) * grain
