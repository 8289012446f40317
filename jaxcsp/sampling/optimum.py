"""An optimum in the user's terms, and what a refusal can still say about it."""

from typing import Any

from jaxcsp.errors import TooLarge, shown
from jaxcsp.lowering import Problem
from jaxcsp.sampling.samples import Samples
from jaxcsp.strategy.optimising import Found, OptimumTask
from jaxcsp.strategy.plan import Strategy


def optimise(problem: Problem, strategy: Strategy, heaviest: bool = False) -> Found | None:
    """A solution of least cost, or None if there is none. Weights count with `heaviest`."""
    task = OptimumTask(problem, strategy, heaviest)
    try:
        return task.solved()
    except TooLarge as refusal:
        refusal.bound = objective(problem, task.low)
        if task.best:
            refusal.objective = objective(problem, task.best.cost)
            refusal.solution = solution(problem, task.best)
        refusal.needed += f"; {_standing(task)}"
        refusal.advice = "raise `effort` or `memory`, or fix some variables with `given`"
        refusal.args = (refusal.needed, refusal.budget, refusal.advice)
        raise


def objective(problem: Problem, cost: int) -> int:
    return -cost if problem.model.maximizes else cost


def solution(problem: Problem, found: Found) -> dict[str, Any]:
    return next(Samples(problem.model, found.codes, 1).rows())


def _standing(task: OptimumTask) -> str:
    problem, bound = task.problem, shown(objective(task.problem, task.low))
    beyond = "above" if problem.model.maximizes else "below"
    if task.best is None:
        return "no solution was found" + f", and none is {beyond} {bound}" * bool(
            problem.model.costs
        )
    if task.best.cost == task.low:
        return f"a solution has the optimum, {bound}, but may not be the heaviest that does"
    value = shown(objective(problem, task.best.cost))
    return f"the best solution found has {value}, and none is {beyond} {bound}"
