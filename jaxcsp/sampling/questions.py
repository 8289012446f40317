"""Exact probabilities: of each value, of a condition, of an assignment."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, padded
from jaxcsp.model import Expr, Variable
from jaxcsp.model.evaluate import evaluate
from jaxcsp.model.expression import bare, constant, variables_of
from jaxcsp.sampling import marginals, records
from jaxcsp.sampling.distribution import Distribution
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.given import Given, variables_named

FEW_CASES = 1 << 12
FEW_VISITS = 5e7
"""Adding up the cases of a condition may visit so many edges, before contracting is quicker."""

LogChance = Callable[[Sequence[Expr]], float]
"""The log probability that some conditions all hold, given a question's evidence."""


class Question:
    """Something that a contraction can answer, and that the chances of some conditions can too."""

    given: Given | None = None

    @property
    def variables(self) -> Collection[Variable]:
        raise NotImplementedError

    @property
    def evidence(self) -> Collection[Variable]:
        return self.given.columns if self.given else ()

    @property
    def counts(self) -> float:
        """How many chances `from_chances` asks for."""
        return math.inf

    def from_contraction(self, engine: Engine) -> Any:
        raise NotImplementedError

    def from_chances(self, log_chance: LogChance) -> Any:
        raise NotImplementedError

    def split(self, groups: Sequence[Sequence[Variable]]) -> Sequence["Question"]:
        """Questions about independent groups of variables, whose answers can be `joined`."""
        return [self]

    def joined(self, answers: Sequence[Any]) -> Any:
        return answers[0]


@dataclass(eq=False)
class Marginals(Question):
    """The answer has an array for each variable."""

    asked: Sequence[Variable]
    given: Given

    @property
    def variables(self) -> Collection[Variable]:
        return self.asked

    @property
    def counts(self) -> float:
        return sum(x.bit_count if x.is_wide else x.domain.size for x in self.asked)

    def from_contraction(self, engine: Engine) -> dict[Variable, Floats]:
        return {variable: marginal(engine, variable, self.given) for variable in self.asked}

    def from_chances(self, log_chance: LogChance) -> dict[Variable, Floats]:
        return {x: np.exp([log_chance([event]) for event in outcomes(x)]) for x in self.asked}

    def split(self, groups: Sequence[Sequence[Variable]]) -> Sequence[Question]:
        asked = set(self.asked)
        own = ([variable for variable in group if variable in asked] for group in groups)
        return [replace(self, asked=each) for each in own if each]

    def joined(self, answers: Sequence[Any]) -> dict[Variable, Floats]:
        return {variable: row for answer in answers for variable, row in answer.items()}


@dataclass(eq=False)
class Event(Question):
    """The probability of a condition."""

    test: Expr
    given: Given

    @property
    def variables(self) -> Collection[Variable]:
        return list(variables_of(self.test))

    @property
    def counts(self) -> float:
        return 1

    def from_contraction(self, engine: Engine) -> float:
        return probability(engine, self.test, self.given)

    def from_chances(self, log_chance: LogChance) -> float:
        return math.exp(log_chance([self.test]))


@dataclass(eq=False)
class Assignments(Question):
    """The log probability of each of some partial assignments."""

    columns: Mapping[Variable, Ints]

    @property
    def variables(self) -> Collection[Variable]:
        return self.columns

    @property
    def counts(self) -> int:
        return max(map(len, self.columns.values()), default=1)

    def from_contraction(self, engine: Engine) -> Floats:
        engine = engine.holding(self.columns)
        about = [v for variable in self.columns for v in engine.codec.holders[variable.number]]
        return _log_chances(engine, engine.distribution(about=about), self.columns)

    def from_chances(self, log_chance: LogChance) -> Floats:
        return np.array([log_chance(equalities(self.columns, at)) for at in range(self.counts)])

    def split(self, groups: Sequence[Sequence[Variable]]) -> Sequence[Question]:
        own = ({x: self.columns[x] for x in group if x in self.columns} for group in groups)
        return [Assignments(columns) for columns in own if columns]

    def joined(self, answers: Sequence[Any]) -> Any:
        return np.sum(answers, axis=0)


@dataclass(eq=False)
class Contraction(Question):
    """An engine that holds some variables' joint distribution, for values that are traced."""

    asked: Sequence[Variable]

    @property
    def variables(self) -> Collection[Variable]:
        return self.asked

    def from_contraction(self, engine: Engine) -> Engine:
        return engine.holding(self.asked)


def outcomes(x: Variable) -> list[Expr]:
    """That a variable has each of its values; or if it is wide, that each of its bits is 1."""
    if x.is_wide:
        return [(x >> bit) % 2 == 1 for bit in range(x.bit_count)]
    return [bare("eq", [x, constant(value)]) for value in x.domain]


def equalities(columns: Mapping[Variable, Ints], row: int) -> list[Expr]:
    return [bare("eq", [x, constant(int(values[row]))]) for x, values in columns.items()]


def marginal(engine: Engine, variable: Variable, given: Given) -> Floats:
    engine = engine.holding([variable, *given.columns])
    distribution = engine.distribution(given, engine.codec.holders[variable.number])
    found = marginals.of_variable(engine.codec, distribution.marginals, variable)
    if found is None:
        return np.exp(_log_chances(engine, distribution, {variable: variable.domain.values}))
    return found


def _log_chances(
    engine: Engine, distribution: Distribution, cases: Mapping[Variable, Ints]
) -> Floats:
    """The log probability of each of some partial assignments."""
    packed, known, possible = engine.codec.pack(cases)
    words = len(distribution.codec.base)
    logs = records.log_chances(distribution, padded(packed, words), padded(known, words))
    return np.where(possible, logs, -np.inf)


def probability(engine: Engine, test: Expr, given: Given) -> float:
    scope = variables_named(engine.problem, [variable.name for variable in variables_of(test)])
    sizes = [variable.domain.size for variable in scope]
    cases = math.prod(sizes)
    if scope and cases <= FEW_CASES and (len(scope) == 1 or _is_cheap(engine, scope, cases, given)):
        grid = np.indices(sizes).reshape(len(scope), cases)
        columns = {v: v.domain.values[at] for v, at in zip(scope, grid, strict=True)}
        holds = np.broadcast_to(next(evaluate([test], columns)), cases) != 0
        if len(scope) == 1:
            return float(marginal(engine, scope[0], given)[holds].sum())
        chosen = {variable: values[holds] for variable, values in columns.items()}
        return float(np.exp(_log_chances(engine, engine.distribution(given), chosen)).sum())
    asked = engine.solved_with(
        probes=[test], pinned=[variable.number for variable in given.columns]
    ).holding([])
    ((holder, truths),) = asked.solved.lowered.probes
    # A condition that the rules settle has no bucket to be read from.
    about = [] if holder is None or len(truths) == 1 else [holder]
    distribution = asked.distribution(given, about)
    return float(distribution.marginals[about[0]] @ truths if about else truths[0])


def _is_cheap(engine: Engine, scope: Sequence[Variable], cases: int, given: Given) -> bool:
    if engine.solved.earlier or engine.solved.contraction.others:
        return False
    ranked = not engine.codec.loose.isdisjoint(v.number for v in [*scope, *given.columns])
    return not ranked and cases * engine.distribution().diagram.edges < FEW_VISITS
