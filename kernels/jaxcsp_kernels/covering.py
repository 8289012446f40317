"""Scores for the rows of a covering suite, a batch of candidates at a time.

An item is one value of one column. A row is a truth value for each item, and a combination is a
column of `combinations[place, combination]`, which lists its items. Scores are integers.
"""

import numpy as np

from jaxcsp_kernels.arrays import Array, compiled, namespace

WORD = 32


@compiled
def gains(rows: Array, combinations: Array, weights: Array) -> Array:
    """For each of `rows[row, item]`, the weight of the combinations that it has.

    >>> rows = np.array([[1, 1, 0], [1, 1, 1]], bool)
    >>> gains(rows, np.array([[0, 1], [1, 2]]), np.array([5, 2])).tolist()
    [5, 7]
    """
    has = rows.take(combinations[0], axis=1)
    for items in combinations[1:]:
        has = has & rows.take(items, axis=1)
    return has @ weights


@compiled
def move_scores(
    rows: Array, losses: Array, gone: Array, come: Array, combinations: Array, weights: Array
) -> Array:
    """What each row gains, less what it loses, if the items `gone` leave it and `come` enter it.

    `gone` lists items, `come` is a row, and `losses[row, item]` is the price of an item's leaving.

    >>> rows, losses = np.array([[1, 0, 1], [1, 0, 0]], bool), np.array([[3, 0, 3], [1, 0, 0]])
    >>> gone, come = np.array([0]), np.array([0, 1, 0], bool)
    >>> move_scores(rows, losses, gone, come, np.array([[1], [2]]), np.array([9])).tolist()
    [6, -1]
    """
    if isinstance(rows, np.ndarray):
        moved = rows | come
        moved[:, gone] = False
    else:
        moved = (rows | come).at[:, gone].set(False)
    return gains(moved, combinations, weights) - losses.take(gone, axis=1).sum(axis=1)


@compiled
def first_rows(rows: Array, combinations: Array) -> Array:
    """For each combination, the first of at most 32 rows that has it; or else 32.

    >>> rows = np.array([[1, 1, 0], [0, 1, 1]], bool)
    >>> first_rows(rows, np.array([[0, 1, 0], [1, 2, 2]])).tolist()
    [0, 1, 32]
    """
    xp = namespace(rows, combinations)
    places = xp.arange(len(rows), dtype=np.uint32)[:, None]
    holders = (rows.astype(np.uint32) << places).sum(axis=0, dtype=np.uint32)
    common = holders.take(combinations[0])
    for items in combinations[1:]:
        common = common & holders.take(items)
    return xp.bitwise_count(~common & (common - np.uint32(1)))
