"""The way down a circuit: the few gates at which one sample has a choice, and the bits it sets."""

from typing import NamedTuple

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util.arrays import Ints, padded, padded_size
from jaxcsp.aomdd.circuit import LEAVES, Gates, tile_count

STEP_OVERHEAD = 2
"""Visiting a tile of steps costs about as much as this many steps."""


class _Step(NamedTuple):
    parent: int
    depth: int
    group: int
    gates: Ints
    """Within the group, for each branch of the parent."""


def descent(gates: Gates, words: Ints, patterns: Ints, kept: Ints) -> "kernels.conditional.Descent":
    """The kernel's form, with groups in place of first values. Each leaf sets bits in a word.

    The steps' numbers pick their random bits, so nothing here may depend on a batch or a device.
    """
    steps, writes = _steps(gates, words, patterns)
    depths = np.array([step.depth for step in steps])
    counts = np.bincount(depths)[1:]
    width = min(
        (1 << power for power in range(9)),
        key=lambda width: (-(-counts // width)).sum() * (width + STEP_OVERHEAD),
    )
    numbers, end = np.zeros(len(steps), np.int64), 0
    for own in np.split(np.argsort(depths, kind="stable")[1:], np.cumsum(counts)[:-1]):
        numbers[own] = 1 + end + np.arange(len(own))
        end += -(-len(own) // width) * width

    lists, size = [np.zeros(1, np.uint32)], 1  # padding follows the start, and reads this 0

    def listed(entries: Ints) -> int:
        nonlocal size
        lists.append(entries.astype(np.uint32))
        size += len(entries)
        return size - len(entries)

    table = np.zeros((3, tile_count(end // width) * width), np.int32)
    for number, step in zip(numbers[1:], steps[1:], strict=True):
        table[:, number - 1] = numbers[step.parent], listed(step.gates), step.group
    grid = np.zeros((3, tile_count(len(writes))), np.int32)
    for at, ((parent, word), bits) in enumerate(writes.items()):
        grid[:, at] = numbers[parent], listed(bits), word
    return kernels.conditional.Descent(
        table.reshape(3, -1, width).transpose(1, 0, 2).copy(),
        grid,
        kept,
        padded(np.concatenate(lists), padded_size(size, 1024)),
    )


def _steps(
    gates: Gates, words: Ints, patterns: Ints
) -> tuple[list[_Step], dict[tuple[int, int], Ints]]:
    """The steps, from the start; and for each step and word, the bits that each branch sets."""
    steps = [_Step(0, 0, 0, np.zeros(0, np.int64))]
    writes: dict[tuple[int, int], Ints] = {}
    pending = [(root.group, 0, root.numbers) for root in gates.roots]
    while pending:
        number, parent, values = pending.pop()
        if number == LEAVES:
            if (bits := patterns[values]).any():
                place = parent, int(words[values.max()])
                writes[place] = writes.get(place, 0) | bits
            continue
        group = gates.groups[number]
        reached, count = values - group.first, group.operands.shape[1]
        has_choice = group.constants[1] > -np.inf
        # Gates with one branch are passed through, unless that would make the lists much longer.
        if has_choice.any() or len(reached) > 4 * count + 16:
            steps.append(_Step(parent, steps[parent].depth + 1, number, reached))
            parent = len(steps) - 1
            pairs = group.operands.reshape(2, 2, count)
            sides = np.where(has_choice, pairs, pairs[0]).transpose(1, 2, 0).reshape(2, -1)
        else:
            sides = group.operands[:2, reached]
        pending += [
            (source, parent, side) for source, side in zip(group.sources, sides, strict=True)
        ]
    return steps, writes
