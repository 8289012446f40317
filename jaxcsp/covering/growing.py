"""A first suite: row by row, each packed with combinations that no earlier row has."""

from collections.abc import Sequence

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.combinations import CHUNK, WORK_PER_LISTING, Numbering, first_holders
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp_kernels.covering import gains

IN_VIEW = 2048
"""A row is chosen for so many of the uncovered combinations, taken at random."""
WORK_PER_ROW, WORK_PER_PICK, WORK_PER_ITEM = 150_000, 25_000, 10
TASK = "covering every combination"


def grown(
    start: Sequence[Row],
    solutions: Solutions,
    numbering: Numbering,
    needed: Bools,
    random: np.random.Generator,
    meter: Meter,
) -> list[Row]:
    """The rows of `start`, and more until every needed combination is covered."""
    rows, uncovered = list(start), np.zeros((numbering.t, 0), np.intp)
    # Each batch is spread over all the combinations, and is looked at only when it is due.
    stride = numbering.size // CHUNK + 1
    batches = random.permutation(stride).tolist()
    while uncovered.shape[1] or batches:
        if uncovered.shape[1] < IN_VIEW and batches:
            first = batches.pop()
            numbers = first + stride * np.flatnonzero(needed[first::stride])
            batch = numbering.combinations(numbers)
            batch = batch[:, first_holders(np.array([x.items for x in rows]), batch) == len(rows)]
            uncovered = np.hstack([uncovered, batch[:, random.permutation(batch.shape[1])]])
            work = WORK_PER_LISTING * numbering.t * len(numbers) + 2 * len(rows) * solutions.size
        else:
            rows.append(row := _best_row(uncovered[:, :IN_VIEW], solutions, meter))
            work = WORK_PER_ROW + WORK_PER_ITEM * uncovered.size
            uncovered = uncovered[:, ~row.items.take(uncovered).all(axis=0)]
            meter.budget.hold(len(rows) * (solutions.row_bytes + 12 * solutions.size), TASK)
        meter.charge(work, TASK)
    return rows


def _best_row(uncovered: Ints, solutions: Solutions, meter: Meter) -> Row:
    """Take combinations for as long as propagation sees no clash, and ask for a row with them."""
    held, barred = np.zeros((2, solutions.size), bool)
    wanted, left = [], uncovered
    missing = np.ones(left.shape[1], np.intp)
    while left.shape[1]:
        # One that is nearly there leaves the most room for others.
        items = left[:, missing.argmin()].tolist()
        wanted += [item for item in dict.fromkeys(items) if not held[item]]
        come, gone = solutions.joint_consequences(items)
        held |= come
        barred |= gone
        missing = len(left) - held.take(left).sum(axis=0)
        is_open = ((missing > 0) & ~barred.take(left).any(axis=0)).nonzero()[0]
        meter.spent += WORK_PER_PICK + WORK_PER_ITEM * left.size
        left, missing = left.take(is_open, axis=1), missing.take(is_open)
    required = uncovered[:, 0].tolist()
    rows = solutions.having(required, [item for item in wanted if item not in required])
    candidates = np.array([row.items for row in rows])
    meter.spent += 2 * len(rows) * uncovered.size
    return rows[int(gains(candidates, uncovered, np.ones(uncovered.shape[1], np.int32)).argmax())]
