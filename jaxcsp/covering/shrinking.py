"""Local search for a smaller suite: drop a row, and move what only it had into the others.

A move puts one uncovered combination into the row where that costs least, unless every row would
lose more weight than it gains. Then the combination gets heavier instead. So the search learns
which are hard to place, and leaves any local minimum without wrecking a row. An item that was just
put into a row is tabu: it may not leave for a few moves.
"""

from collections import deque

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Meter, report, shares
from jaxcsp.covering.bounds import exclusive
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp.covering.suite import Suite
from jaxcsp_kernels.covering import gains, move_scores

TENURE, TABU = 3, 1 << 40
GROWTH, HEAVIEST = 16, 1 << 24
"""A weight grows by 1 and by this part of itself, up to a limit."""
PLATEAU = 0.1
"""The chance that a move which gains nothing adds weight to what it uncovers, lest it go round."""
TRIES = 4
"""The most rows whose estimated score is checked by a repair."""
IN_VIEW = 128
"""The most uncovered combinations that count towards a move's gain."""
FIRST_BOUND = 200
"""After so many moves with no success, and each time they double, a better bound is sought."""
WORK_PER_MOVE, WORK_PER_TRY, WORK_PER_CELL = 50_000, 20_000, 2


def shrink(
    suite: Suite, solutions: Solutions, bound: int, random: np.random.Generator, meter: Meter
) -> tuple[list[Row], int]:
    """The smallest complete suite that is found, and a lower bound that is at least `bound`.

    The effort only decides when to stop, so more of it never gives more rows.
    """
    search, best = _Search(suite, solutions, random, meter), list(suite.rows)
    work, began = meter.budget.work, meter.spent
    end = began + min(shares.COVER_SEARCH * work, meter.left - shares.COVER_RESERVE * work)
    # A tiny suite has few arrangements, and they are soon all tried.
    most_moves = shares.COVER_MOVES * meter.budget.effort * len(suite) * solutions.size
    while len(best) > bound and meter.spent < end:
        search.drop_a_row()
        patience = shares.COVER_PATIENCE * work + meter.budget.effort * meter.spent
        give_up, moves, next_bound = min(end, meter.spent + patience), 0, FIRST_BOUND
        while search.uncovered.size:
            if meter.spent > give_up or moves > most_moves or len(best) <= bound:
                return best, bound
            search.move()
            if (moves := moves + 1) == next_bound:
                next_bound *= 2
                bound = max(bound, exclusive(search.hardest(), solutions, meter))
            if moves % 64 == 0:
                report(f"shrinking {len(best)} rows", (meter.spent - began) / (end - began))
        best = list(suite.rows)
    return best, bound


class _Search:
    def __init__(
        self, suite: Suite, solutions: Solutions, random: np.random.Generator, meter: Meter
    ) -> None:
        self.suite, self.solutions, self.random, self.meter = suite, solutions, random, meter
        self.uncovered = np.zeros((suite.numbering.t, 0), np.intp)
        self.tabu: deque[tuple[int, list[int]]] = deque()
        self.troubled: set[int] = set()
        """The combinations that moves were made for."""

    def drop_a_row(self) -> None:
        while self.tabu:
            self._release()
        self.meter.spent += self.suite.losses.size
        self.uncovered = self.suite.remove(int(self.suite.losses.sum(axis=1).argmin()))

    def hardest(self) -> Ints:
        """The combinations that were moved, the heaviest first."""
        numbers = np.array(sorted(self.troubled), np.intp)
        order = np.argsort(-self.suite.weights[numbers], kind="stable")
        return self.suite.numbering.combinations(numbers[order])

    def move(self) -> None:
        suite, uncovered = self.suite, self.uncovered
        at = int(self.random.random() * uncovered.shape[1])
        first = max(at - IN_VIEW // 2, 0)
        in_view, target = uncovered[:, first : first + IN_VIEW], uncovered[:, at].tolist()
        numbers = suite.numbering.numbers(in_view)
        self.troubled.add(number := numbers.item(at - first))
        best, score = self._best_move(target, in_view, suite.weights.take(numbers))
        if best is None:
            weight = suite.weights.item(number)
            suite.weights[number] = min(weight + 1 + weight // GROWTH, HEAVIEST)
            self.tabu.append((0, []))
        else:
            place, row = best
            entered = [item for item in set(target) if not suite.items[place, item]]
            lost = suite.replace(place, row)
            left = uncovered[:, ~row.items.take(uncovered).all(axis=0)]
            self.uncovered = np.concatenate([left, lost], axis=1)
            if not score and self.random.random() < PLATEAU:
                suite.weights[suite.numbering.numbers(lost)] += 1
            for item in entered:
                suite.losses[place, item] += TABU
            self.tabu.append((place, entered))
        if len(self.tabu) > TENURE:
            self._release()
        self.meter.spent += WORK_PER_MOVE + 10 * uncovered.size

    def _best_move(
        self, target: list[int], uncovered: Ints, weights: Ints
    ) -> tuple[tuple[int, Row] | None, int]:
        """Propagation alone gives each row a hopeful score. The best are repaired in earnest."""
        suite, items, losses = self.suite, self.suite.items, self.suite.losses
        come, gone = self.solutions.joint_consequences(target)
        leaving = gone.nonzero()[0]
        hopes = move_scores(items, losses, leaving, come, uncovered, weights)
        cells = uncovered.size + len(leaving) + items.shape[1] // 16 + 10
        self.meter.spent += WORK_PER_CELL * len(items) * cells
        best, most = None, -1
        for place in (self.random.random(len(hopes)) - hopes).argsort()[:TRIES].tolist():
            if (hope := hopes.item(place)) <= most:
                break
            self.meter.spent += WORK_PER_TRY + WORK_PER_CELL * items.shape[1]
            affordable = int(losses[place].take(leaving).sum()) + hope - most - 1
            if row := self.solutions.nearest(suite.rows[place], target, losses[place], affordable):
                loss = losses[place] @ (items[place] > row.items)
                if (score := int(gains(row.items[None], uncovered, weights)[0] - loss)) > most:
                    best, most = (place, row), score
        return best, most

    def _release(self) -> None:
        place, items = self.tabu.popleft()
        for item in items:
            self.suite.losses[place, item] -= TABU
