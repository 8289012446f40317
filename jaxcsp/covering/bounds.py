"""Sizes below which no suite exists. The search stops when it reaches one."""

import math
from collections.abc import Sequence
from itertools import combinations, count

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.combinations import Numbering
from jaxcsp.covering.solutions import Solutions

LARGEST = 6
"""Among so many columns with the most values, every choice of t is looked at."""
MOST_VERTICES, STARTS = 600, 12


def by_columns(columns: Sequence[Ints], numbering: Numbering, needed: Bools) -> int:
    """A row has one combination of any t columns. `columns` lists their items, longest first."""
    most = int(needed.any())
    for chosen in combinations(columns[:LARGEST], min(numbering.t, len(columns)) or 1):
        grid = [axis.ravel() for axis in np.meshgrid(*chosen)]
        grid += grid[-1:] * (numbering.t - len(grid))
        most = max(most, int(needed[np.unique(numbering.numbers(np.array(grid)))].sum()))
    return most


def binary_rows(columns: int) -> int:
    """The least pairwise suite of free truth values (Kleitman and Spencer, 1973).

    >>> binary_rows(3), binary_rows(10), binary_rows(100)
    (4, 6, 10)
    """
    return next(n for n in count(4) if math.comb(n - 1, (n + 1) // 2) >= columns)


def by_free_columns(columns: Sequence[Ints], numbering: Numbering, needed: Bools) -> int:
    """`binary_rows`, for columns that have two values each which all go together."""
    if numbering.t != 2:
        return 0
    free = np.zeros(0, np.intp)
    for items in columns:
        grid = np.array([free.repeat(2), np.tile(items[:2], len(free))])
        if needed[numbering.numbers(grid)].all():
            free = np.append(free, items[:2])
    return binary_rows(len(free) // 2) if len(free) >= 4 else 0


def exclusive(candidates: Ints, solutions: Solutions, meter: Meter) -> int:
    """The size of a clique, among the first few combinations, of which no two share a row."""
    candidates = candidates[:, :MOST_VERTICES]
    effects = [solutions.joint_consequences(items) for items in candidates.T.tolist()]
    come, gone = (np.array(each, np.float32) for each in zip(*effects, strict=True))
    matters = come.any(axis=0) & gone.any(axis=0)
    clash = come[:, matters] @ gone[:, matters].T > 0
    clash |= clash.T
    meter.spent += 4 * come.size + len(clash) ** 2 * (30 + int(matters.sum()) // 20)
    most = 0
    for vertex in np.argsort(-clash.sum(axis=1), kind="stable")[:STARTS].tolist():
        size, rest = 1, np.flatnonzero(clash[vertex])
        while len(rest):
            among = clash[np.ix_(rest, rest)]
            meter.spent += 20_000 + 4 * among.size
            degrees = among.sum(axis=1)
            if degrees.min() == len(rest) - 1:
                size += len(rest)
                break
            size, rest = size + 1, rest[among[degrees.argmax()]]
        most = max(most, size)
    return most
