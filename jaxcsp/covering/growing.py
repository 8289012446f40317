"""A first suite: row by row, each packed with combinations that no earlier row has."""

from collections.abc import Iterator

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp.covering.suite import Suite
from jaxcsp_kernels.covering import gains

IN_VIEW = 2048
"""A row is chosen for so many of the uncovered combinations, taken at random."""
WORK_PER_ROW, WORK_PER_PICK, WORK_PER_ITEM = 150_000, 25_000, 10
TASK = "covering every combination"


def grow(suite: Suite, solutions: Solutions, random: np.random.Generator, meter: Meter) -> None:
    """Append rows until every needed combination is covered."""
    for uncovered in _uncovered(suite, random):
        row = _best_row(suite.numbering.combinations(uncovered), solutions, meter)
        suite.append(row)
        meter.budget.hold(len(suite) * (solutions.row_bytes + 16 * solutions.size), TASK)
        meter.charge(WORK_PER_ROW + WORK_PER_ITEM * suite.numbering.t * len(uncovered), TASK)


def _uncovered(suite: Suite, random: np.random.Generator) -> Iterator[Ints]:
    """Some of the combinations that are uncovered by then, for as long as there are any."""
    waiting = np.flatnonzero((suite.weights > 0) & (suite.tallies == 0))
    random.shuffle(waiting)
    in_view = waiting[:0]
    while True:
        in_view = in_view[suite.tallies.take(in_view) == 0]
        while len(in_view) < IN_VIEW and len(waiting):
            more, waiting = waiting[: 4 * IN_VIEW], waiting[4 * IN_VIEW :]
            in_view = np.concatenate([in_view, more[suite.tallies.take(more) == 0]])
        if not len(in_view):
            return
        yield in_view[:IN_VIEW]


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
