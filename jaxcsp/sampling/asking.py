"""The tasks of answering a question about a compiled model, whose state has been fixed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, exact_array
from jaxcsp.budget import Meter, tracing
from jaxcsp.errors import Unsatisfiable
from jaxcsp.exact.precision import FINE
from jaxcsp.model import Expr, Variable
from jaxcsp.model.expression import variables_of
from jaxcsp.model.statements import Rule
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.counts import Counts, nothing, tallied
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.given import Given, variables_named
from jaxcsp.sampling.questions import Assignments, Question, equalities
from jaxcsp.sampling.support import Support
from jaxcsp.strategy import table
from jaxcsp.strategy.deciding import explained
from jaxcsp.strategy.goals import Planner
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.programs import count_of, counted
from jaxcsp.strategy.relevance import weighed
from jaxcsp.words.components import Component

Case = tuple[float, list[Expr]]
"""The log probability of some values of the stages, and the conditions that say them."""


def answer(compilation: Compilation, question: Question, meter: Meter | None = None) -> Any:
    if not compilation.task.has_words:
        return question.from_contraction(compilation.engine)
    with tracing():
        task = QuestionTask(compilation, question)
        return first_result(table.QUESTION, task, meter or Meter(compilation.problem.budget))


def counts(support: Support, names: Sequence[str]) -> tuple[int, dict[Variable, Ints]]:
    """The number of solutions, and of those with each value of the variables under some names."""
    compilation = support.compilation
    asked = variables_named(compilation.problem, names)
    if compilation.task.solved is not None or not support.prefers_words:
        return tallied(compilation.engine, asked, support.given.columns)
    if not (total := support.uniform.count) or not asked:
        return total, {variable: nothing(variable) for variable in asked}
    return total, answer(support.uniform, Counts(asked, Given.of(compilation.problem, {}), total))


def log_probability(compilation: Compilation, given: Given) -> Floats:
    """Of each of some assignments, given its own state; -inf if that state is impossible."""
    states = [x for x in given.columns if x in compilation.problem.model.states]
    if not states:
        return _log_probability(compilation.at({}), given.columns, given.batches)
    groups: dict[tuple[int, ...], list[int]] = {}
    for at, codes in enumerate(zip(*(given.columns[x].tolist() for x in states), strict=True)):
        groups.setdefault(codes, []).append(at)
    logs = np.full(len(given.columns[states[0]]), -np.inf)
    for codes, own in groups.items():
        if all(code in x.domain for x, code in zip(states, codes, strict=True)):
            with suppress(Unsatisfiable):
                logs[own] = _log_probability(
                    compilation.at(dict(zip(states, codes, strict=True))),
                    {variable: column[own] for variable, column in given.columns.items()},
                    {name: batch[own] for name, batch in given.batches.items()},
                )
    return logs


def _log_probability(
    compilation: Compilation, columns: Mapping[Variable, Ints], batches: Mapping[str, Any]
) -> Floats:
    problem, model = compilation.problem, compilation.problem.model
    is_plain = not model.stages and problem.ceiling is None
    if is_plain and len(columns) == len(model.scalars):
        if compilation.log_z == -math.inf:
            raise explained(problem)
        if abs(compilation.log_z) < FINE:
            return model.log_weight(batches) - compilation.log_z
    return answer(compilation, Assignments(columns))  # type: ignore[no-any-return]


@dataclass(eq=False)
class QuestionTask:
    compilation: Compilation
    question: Question

    @cached_property
    def _asked(self) -> frozenset[Variable]:
        return frozenset([*self.question.variables, *self.question.evidence])

    @property
    def _part(self) -> Component:
        return self.compilation.parts.about(self._asked)

    @property
    def suits_whole(self) -> bool:
        return self.compilation.task.solved is not None or not self.compilation.task.prefers_words

    @property
    def is_contracted(self) -> bool:
        return self.compilation.parts.is_contracted(self._part)

    @cached_property
    def _staged(self) -> list[Variable]:
        values = (value for stage in self._part.stages.values() for value in stage.values)
        return [x for x in variables_of(*values) if x not in self.compilation.fixed]

    @property
    def counts(self) -> float:
        """How many `by_counts` would take. It has to ask about the stages alone first."""
        if self._staged and self._asked <= {*self._staged, *self.compilation.fixed}:
            return math.inf
        return (self.question.counts + 1) * math.prod(x.domain.size for x in self._staged)

    @cached_property
    def pieces(self) -> Sequence[Question]:
        """The question for each component with rules, and for all the others together."""
        parts = self.compilation.parts.components
        groups = [part.scalars for part in parts if len(part.scalars) > 1 or part.rules]
        lone = [
            x for part in parts if len(part.scalars) == 1 and not part.rules for x in part.scalars
        ]
        return self.question.split([*groups, [*lone, *self.compilation.fixed]])

    def by_whole(self) -> Any:
        return self.question.from_contraction(self.compilation.engine)

    def by_contraction(self, meter: Meter) -> Any:
        return self.question.from_contraction(self.compilation.parts.engine(self._part, meter))

    def by_pieces(self, meter: Meter) -> Any:
        return self.question.joined([answer(self.compilation, x, meter) for x in self.pieces])

    def by_counts(self, meter: Meter) -> Any:
        """Given the values of the stages, the rest is drawn by weight, as a count weighs it."""
        planner = Planner()
        if isinstance(self.question, Counts):
            count = partial(_weight, self._part, planner, meter, weighted=False)
            return self.question.from_counts(lambda tests: count(tests)[0])
        log_weight = partial(_log_weight, self._part, planner, meter)
        cases = [(log - log_weight(own), own) for log, own in self._cases(meter)]

        def log_chance(tests: Sequence[Expr]) -> float:
            logs = [log + log_weight([*own, *tests]) for log, own in cases]
            return float(np.logaddexp.reduce(logs))

        given = self.question.given
        evidence = equalities(given.columns, 0) if given else []
        log_evidence = log_chance(evidence) if evidence else 0.0
        if given and log_evidence == -math.inf:
            raise explained(self.compilation.problem.given(given.row(0)))
        return self.question.from_chances(
            lambda tests: log_chance([*evidence, *tests]) - log_evidence
        )

    def _cases(self, meter: Meter) -> Iterator[Case]:
        if not self._staged:
            yield 0.0, []
            return
        rows = list(product(*(variable.domain for variable in self._staged)))
        columns = dict(zip(self._staged, map(exact_array, zip(*rows, strict=True)), strict=True))
        for at, log in enumerate(answer(self.compilation, Assignments(columns), meter)):
            if log > -math.inf:
                yield log, equalities(columns, at)


def _weight(
    part: Component, planner: Planner, meter: Meter, tests: Sequence[Expr], weighted: bool = True
) -> tuple[int, float]:
    rules = [*part.rules, *(Rule(test, "the condition asked about") for test in tests)]
    found = count_of([replace(part, rules=rules)], planner, meter, weighted)
    planner.charge(meter)
    return found


def _log_weight(part: Component, planner: Planner, meter: Meter, tests: Sequence[Expr]) -> float:
    units, log_unit = _weight(part, planner, meter, tests)
    return math.log(units) + log_unit if units else -math.inf


def log_partition(compilation: Compilation, with_costs: bool) -> Callable[..., Any]:
    """ln Z as a JAX function of the named log weights and sigma."""
    if with_costs not in compilation.partitions:
        task = PartitionTask(compilation, with_costs)
        with tracing():
            compilation.partitions[with_costs] = (
                first_result(table.PARTITION, task, Meter(compilation.problem.budget))
                if compilation.task.has_words
                else task.by_whole()
            )
    engine, rest = compilation.partitions[with_costs]
    function = partial(engine.partition, engine.problem)
    return (lambda *arguments: function(*arguments) + rest) if rest else function


@dataclass(eq=False)
class PartitionTask:
    compilation: Compilation
    with_costs: bool

    @property
    def suits_whole(self) -> bool:
        task = self.compilation.task
        return task.solved is not None or task.strategy != Strategy()

    def by_whole(self) -> tuple[Engine, float]:
        engine = self.compilation.engine
        return engine.with_costs() if self.with_costs else engine, 0.0

    def by_weighted_part(self, meter: Meter) -> tuple[Engine, float]:
        """What no weight reads multiplies Z by a constant, which one count shows."""
        parts = self.compilation.parts
        units, log_unit = counted(self.compilation.problem, meter, weighted=True)
        asked = frozenset(x for part in parts.components for x in weighed(part))
        engine = parts.engine(parts.about(asked, with_stages=False), meter)
        rest = math.log(units) + log_unit - engine.log_z
        return engine.with_costs() if self.with_costs else engine, rest
