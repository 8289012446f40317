"""Lay a forest of steps out in rounds of equal width, each of which a kernel takes at once."""

from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from jaxcsp._util.arrays import Ints, rounded_size


def in_rounds(parents: Sequence[int]) -> Ints:
    """Steps `[round, slot]`, each in a later round than its parent. They count from 1; 0 is none.

    The rounds are as many as the forest is deep, padded to a few sizes, and as narrow as that
    allows. Taking the tallest subtrees first is optimal for a forest (Hu, 1961).
    """
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    heights = [0] * len(children)
    for step, parent in reversed(list(enumerate(parents, 1))):
        children[parent].append(step)
        heights[parent] = max(heights[parent], heights[step] + 1)
    depths = [-1]
    for parent in parents:
        depths.append(depths[parent] + 1)
    count = rounded_size(heights[0])
    # The steps of some depth or more have only the rounds from that one on.
    deeper = np.cumsum(np.bincount(depths[1:], minlength=1)[::-1])[::-1].tolist()
    needs = (-(-steps // (count - depth)) for depth, steps in enumerate(deeper))
    width = rounded_size(max(needs))
    rounds = np.zeros((count, width), np.int64)
    ready: list[tuple[int, int]] = []
    done = [0]
    for row in rounds:
        for child in (child for step in done for child in children[step]):
            heappush(ready, (-heights[child], child))
        done = [heappop(ready)[1] for _ in range(min(width, len(ready)))]
        row[: len(done)] = done
    assert np.count_nonzero(rounds) == len(parents)
    return rounds
