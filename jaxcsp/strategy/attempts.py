"""Exact contraction on part of the budget, for tasks that have something else to fall back on."""

from dataclasses import dataclass, replace

from jaxcsp.budget import Budget
from jaxcsp.budget.trace import Declined
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.ordering.path import Path
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.solve import solve
from jaxcsp.strategy.solved import Solved


@dataclass(eq=False)
class ExactAttempts:
    """For `drawing`, the samples must fit the budget too, and not only ln Z."""

    problem: Problem
    strategy: Strategy
    drawing: bool
    was_sliced: bool = False

    def within(self, budget: Budget) -> Solved:
        solved = solve(replace(self.problem, budget=budget), self.strategy)
        for part in solved.contraction.dense:
            # Either refuses now, while there are still other routes.
            _ = part.drawing_path() if self.drawing else part.path()
        # What is left to do, such as explaining a contradiction, has the whole budget again.
        restored = replace(solved.lowered.problem, budget=self.problem.budget)
        return replace(solved, lowered=replace(solved.lowered, problem=restored))

    def unsliced(self, budget: Budget) -> Solved:
        solved = self.within(budget)
        self.was_sliced = any(part.path(keep=True).sliced for part in solved.contraction.dense)
        if self.was_sliced:
            raise Declined("every batch of samples would contract the slices again")
        return solved

    def if_tensors_fit(self, budget: Budget) -> Solved:
        paths = dense_paths(lower(self.problem, ranks=True), self.strategy)
        room = budget.on_both if self.drawing else budget.on_device
        if paths is None or any(p.sliced or p.memory(self.drawing) > room for p in paths):
            raise Declined("dense tensors would not do")
        return self.within(budget)


def dense_paths(lowered: Lowered, strategy: Strategy) -> list[Path] | None:
    """The path of each part, if dense tensors alone would do within the budget."""
    problem, paths = lowered.problem, []
    is_ruled_out = strategy.path in ("sparse", "dnnf")
    if problem.hidden or problem.model.stages or lowered.wide_products or is_ruled_out:
        return None
    for part in strategy.plan(lowered).parts:
        if part.tensors.path is None or not part.tensors.fits(problem.budget):
            return None
        paths.append(part.tensors.path)
    return paths
