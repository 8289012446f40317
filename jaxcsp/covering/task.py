"""The ways to get rows, as a task of the strategy table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from jaxcsp._util import keys
from jaxcsp.budget import Meter, shares
from jaxcsp.covering.columns import Column
from jaxcsp.covering.pool import Pool
from jaxcsp.covering.solutions import Solutions
from jaxcsp.covering.solver import Solver, encoded, hard_rules
from jaxcsp.lowering import Problem
from jaxcsp.sat.oracle import Oracle
from jaxcsp.strategy import table
from jaxcsp.strategy.deciding import explained
from jaxcsp.strategy.plan import Strategy

Result = TypeVar("Result")


@dataclass(eq=False)
class CoverTask(Generic[Result]):
    """A source of solutions is set up, and handed to `use`."""

    problem: Problem
    strategy: Strategy
    columns: Sequence[Column]
    key: Any
    use: Callable[[Solutions, Meter], Result]

    @cached_property
    def other_bits(self) -> int:
        """The size of what is not to be covered, if the model is like a testbench's class."""
        covered = {column.expr for column in self.columns}
        others = (each for each in self.problem.model.scalars if each not in covered)
        return sum(each.bit_count or 1 for each in others) * table.is_about_words(self.problem)

    @property
    def suits_samples(self) -> bool:
        is_small = math.prod(column.size for column in self.columns) <= shares.COVER_POOL
        return self.other_bits > (0 if is_small else shares.COVER_BITS)

    def by_samples(self, meter: Meter) -> Result:
        random = keys.generator(self.key)
        return self.use(Pool(self.problem, self.strategy, self.columns, meter, random), meter)

    def by_solver(self, meter: Meter) -> Result:
        lowered = hard_rules(self.problem, self.columns)
        if lowered.network.is_contradictory:
            raise explained(self.problem)
        cnf, literals = encoded(lowered, self.columns)
        with Oracle(cnf, meter) as oracle:
            if not oracle.decide([], "finding one solution"):
                raise explained(self.problem)
            return self.use(Solver(lowered, oracle, literals, keys.generator(self.key)), meter)
