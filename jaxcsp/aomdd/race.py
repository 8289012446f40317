"""Build a diagram along several orders at once, and keep the first to finish.

This is an algorithm portfolio (Gomes and Selman, 2001). Treewidth bounds the nodes that an order
gives, but does not predict them, and the best order is often better by orders of magnitude. Work is
counted, not timed, so the winner is always the same.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

from jaxcsp.aomdd.diagram import Demand, Diagram
from jaxcsp.budget import Budget, Meter, format_bytes, report, shares
from jaxcsp.errors import TooLarge

Build = Generator[Demand, None, Diagram | None]

FORESIGHT = 8


@dataclass(eq=False)
class _Attempt:
    build: Build
    penalty: float
    demand: Demand = field(default_factory=lambda: Demand(0, 0))
    spent: float = 0.0
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=6))
    """The work of the latest buckets."""

    def is_hopeless(self, meter: Meter) -> bool:
        """Whether its buckets grow steeply, and far too many of them are still to come."""
        work, below = self.demand.work, self.demand.below
        return (
            work > shares.TELLING_STEP * meter.budget.work
            and work * below > shares.OVER_BUDGET * meter.left
            and len(self.recent) == self.recent.maxlen
            and work > max(shares.STEEP * self.recent[0], *self.recent)
        )

    @property
    def forecast(self) -> float:
        """What it will have cost a few steps from now. The least goes next."""
        return (self.spent + FORESIGHT * self.demand.work) * self.penalty


class Race:
    """`run` may be called again with a larger allowance, and goes on where it stopped."""

    def __init__(
        self, builds: Iterator[Build], meter: Meter, head_start: float, setup: float = 0.0
    ) -> None:
        self.builds, self.meter, self.head_start = builds, meter, head_start
        self.setup = setup
        """The work of finding an order and arranging the constraints along it."""
        self.attempts = [_Attempt(next(builds), 1.0)]
        self.started = 1
        self.spent = 0.0
        self.result: Diagram | None = None
        self.stuck = Demand(0, 0)
        """The least that an order which was given up asked for."""

    def run(self, allowance: float = math.inf) -> bool:
        """Whether an order has finished, before the work of all of them reaches `allowance`."""
        budget = self.meter.budget
        while True:
            attempt = min(self.attempts, key=lambda each: each.forecast, default=None)
            if attempt is None or attempt.forecast > self.head_start * self.started:
                setups = self.setup * self.started
                has_room = (
                    max(self.head_start * self.started, setups) < allowance
                    and setups < shares.ENTRY_FEES * self.meter.left
                )
                if has_room and (build := next(self.builds, None)) is not None:
                    self.attempts.append(_Attempt(build, 1.0 + 0.5 * self.started))
                    self.started += 1
                    self.spent += self.setup
                    self.meter.spent += self.setup
                    continue
                if attempt is None:
                    return False
            demand = attempt.demand
            is_over = demand.memory > budget.memory or demand.work > self.meter.left
            if is_over or attempt.is_hopeless(self.meter):
                self._abandon(attempt)
                continue
            if self.spent + demand.work > allowance:
                return False
            crowded = sum(each.demand.memory for each in self.attempts) > budget.memory
            is_costly = self.spent > shares.QUALIFYING * budget.work
            if crowded or (is_costly and len(self.attempts) > shares.FINALISTS):
                self._abandon(
                    max(self.attempts, key=lambda each: (each is not attempt, each.forecast))
                )
                continue
            attempt.spent += demand.work
            attempt.recent += [demand.work] * bool(demand.below)
            self.spent += demand.work
            self.meter.spent += demand.work
            report("contracting", self.meter.spent / budget.work)
            try:
                attempt.demand = next(attempt.build)
            except StopIteration as finish:
                self.result, self.attempts = finish.value, []
                return True
            except TooLarge:
                # Asked again, a build that has raised would seem to end with no solution.
                self._abandon(attempt)
                raise

    @property
    def shortfall(self) -> str:
        over = self.stuck.memory > self.meter.budget.memory
        return f"more than {format_bytes(self.stuck.memory)}" if over else "more effort"

    def _abandon(self, attempt: _Attempt) -> None:
        self.attempts.remove(attempt)
        self.stuck = attempt.demand


def run_alone(build: Build, budget: Budget, task: str) -> Diagram | None:
    """Finish one build within a budget."""
    race = Race(iter([build]), Meter(budget), math.inf)
    if not race.run():
        raise budget.refusal(f"{task} need {race.shortfall}")
    return race.result
