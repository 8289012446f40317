"""The one loop that tries routes in order. It knows nothing of what they do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Literal, TypeVar

from jaxcsp.budget import Budget, Meter
from jaxcsp.budget.meter import WORK_PER_EFFORT
from jaxcsp.budget.trace import Attempt

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Share:
    """A fraction of a meter's whole effort, whatever has been spent; or of what is left of it."""

    fraction: float
    of: Literal["the effort", "what is left"] = "the effort"

    def budget(self, meter: Meter) -> Budget:
        if self.of == "the effort":
            return meter.budget.share(self.fraction)
        return replace(meter.budget, effort=self.fraction * max(meter.left, 1) / WORK_PER_EFFORT)

    def __str__(self) -> str:
        return f"{self.fraction:.0%} of {self.of}"


@dataclass(frozen=True, kw_only=True)
class Route(Generic[Task, Result]):
    """One way to do a kind of task: a row of the table."""

    name: str
    guarantee: Literal["exact", "approximate"] = "exact"
    applies: Callable[[Task], object] = lambda task: True
    """Asked only when the route's turn comes. An error here ends the task."""
    share: Share | None = None
    """With a share, the route gets a meter of its own, and `TooLarge` passes the task on.

    Without, it runs on the task's meter, and `TooLarge` is the task's refusal.
    """
    run: Callable[[Task, Meter], Result]
    """It may raise `Declined` to pass the task on. Whatever it returns is the result, even None."""
    is_last: bool = False
    """Where this route applies, none after it does."""


def applicable(routes: Sequence[Route[Task, Result]], task: Task) -> Iterator[Route[Task, Result]]:
    """The routes that a task would be offered to, if each passed it on."""
    for route in routes:
        if route.applies(task):
            yield route
            if route.is_last:
                return


def first_result(routes: Sequence[Route[Task, Result]], task: Task, meter: Meter) -> Result:
    """The result of the first route that gives one; or else the latest refusal is raised.

    Each attempt goes into the current trace, and any loop that it runs in turn goes below it.
    """
    refusal, reason = None, "no route applies"
    for route in applicable(routes, task):
        own = Meter(route.share.budget(meter)) if route.share else meter
        attempt = Attempt(route.name, own, route.guarantee)
        try:
            with attempt:
                return route.run(task, own)
        finally:
            if route.share:
                meter.spent += attempt.step.work
        refusal, reason = attempt.refusal or refusal, attempt.step.reason
        if attempt.refusal and not route.share:
            break
        if attempt.refusal and attempt.refusal.budget == str(own.budget):
            # The user can raise the budget, and not a share of it.
            refusal = meter.budget.refusal(reason, attempt.refusal.advice)
    raise refusal or meter.budget.refusal(reason)
