"""The tasks of `compile`: something to draw from, and a count. Words go before bits."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from jaxcsp.budget import Meter, Trace, optional, shares, tracing
from jaxcsp.budget.trace import Declined
from jaxcsp.errors import TooLarge
from jaxcsp.lowering import Problem
from jaxcsp.model import Variable
from jaxcsp.model.expression import walk
from jaxcsp.strategy import table
from jaxcsp.strategy.diagrams import work_with_products
from jaxcsp.strategy.loop import Result, Route, first_result
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.programs import Planned, counted, planned
from jaxcsp.strategy.solve import solve
from jaxcsp.strategy.solved import Solved


@dataclass(frozen=True, eq=False)
class Compiled:
    """What a file keeps. Samples come from the program, if there is one."""

    problem: Problem
    strategy: Strategy
    planned: Planned | None = None
    solved: Solved | None = None
    count: int | None = None


@dataclass(eq=False)
class CompileTask:
    """A problem, with what has been made of it so far."""

    problem: Problem
    strategy: Strategy
    only: Collection[Variable] | None = None
    """The variables to draw, if not all."""
    solved: Solved | None = None
    slow: Planned | None = None
    costly: Planned | None = None
    """A program that will do, unless there is a small diagram."""

    @property
    def allows_words(self) -> bool:
        """They cannot hide a variable, and bits prune by a ceiling far better."""
        return not self.problem.hidden and self.problem.ceiling is None

    @property
    def has_words(self) -> bool:
        return self.allows_words and table.is_about_words(self.problem)

    @property
    def prefers_words(self) -> bool:
        """Not if the user says how to contract, or a small contraction could tune its weights."""
        model = self.problem.model
        is_tunable = model.log_weights or (model.costs and model.sigma != 1)
        return self.has_words and bool(
            model.states or (self.strategy == Strategy() and (not is_tunable or self.is_large))
        )

    @cached_property
    def is_large(self) -> bool:
        """Whether it would take seconds just to cut into bits."""
        tests = [rule.condition for rule in self.problem.model.rules]
        return work_with_products(tests) > shares.MUCH_LOWERING

    def source(self) -> Planned | Solved:
        if not self.has_words:
            return self.by_contraction()
        found, trace = self._first_result(table.DRAWING)
        return found if found is self.solved else replace(found, routes=trace)

    def count(self) -> int | Solved:
        """The number, or the contraction that has it."""
        return self._first_result(table.COUNT)[0] if self.has_words else self.by_contraction()

    def _first_result(self, routes: Sequence[Route["CompileTask", Result]]) -> tuple[Result, Trace]:
        """Bits know no rules, so a refusal also says what stopped the words."""
        with tracing() as trace:
            try:
                return first_result(routes, self, Meter(self.problem.budget)), trace
            except TooLarge as refusal:
                needed = "; and ".join(dict.fromkeys(step.reason for step in trace))
                raise TooLarge(needed or refusal.needed, refusal.budget, refusal.advice) from None

    def can_draw(self) -> bool:
        """Whether words give samples, whatever bits do."""
        if self.has_words:
            meter = Meter(self.problem.budget.share(shares.WORDS))
            with optional("samples without a count", meter):
                return self.by_program(meter, may_be_slow=True) is not None
        return False

    def by_program(self, meter: Meter, may_be_slow: bool = False) -> Planned:
        found = self.slow or planned(self.problem, meter, self.only)
        if found.rescued > shares.FEW_RESCUES and not may_be_slow:
            self.slow = found
            raise Declined(f"{found.rescued:.0%} of the samples would need planning of their own")
        return found

    def by_quick_program(self, meter: Meter) -> Planned:
        found = self.by_program(meter)
        if self.has_costly_tries(found):
            self.costly = found
            raise Declined("each try is costly, and a small diagram would draw faster")
        return found

    def has_costly_tries(self, found: Planned) -> bool:
        """Whether it retries much arithmetic, in a plain class that is quick to cut into bits."""
        model = self.problem.model
        if self.only or model.states or model.stages or model.lengths or self.problem.is_weighted:
            return False
        retried = (each for step in found.program.steps if step.tries > 1 for each in step.outputs)
        nodes = walk([node for each in retried for node in (each.value, each.accepted)])
        bits = sum((node.hi - node.lo).bit_length() for node in nodes if node.args)
        tests = [rule.condition for rule in model.rules]
        return bits > shares.COSTLY_TRY and work_with_products(tests) < shares.LITTLE_LOWERING

    def by_small_diagram(self, meter: Meter) -> Solved:
        """Later questions get the whole budget."""
        found = solve(replace(self.problem, budget=meter.budget), Strategy(path="sparse"))
        self.solved = replace(found, lowered=replace(found.lowered, problem=self.problem))
        return self.solved

    def by_costly_program(self) -> Planned:
        assert self.costly is not None
        return self.costly

    def by_contraction(self) -> Solved:
        if self.solved is None:
            pinned = [variable.number for variable in self.only or ()]
            self.solved = solve(self.problem, self.strategy, pinned=pinned)
        return self.solved

    def by_counting_words(self, meter: Meter) -> int:
        return counted(self.problem, meter, weighted=False)[0]
