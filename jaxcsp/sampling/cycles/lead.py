"""The values that lead a sample: the cyclic ones, and the stages that come before those.

They are drawn one after another, each with those before it as state. Values go by name here,
since each part of the model is copied into a small model of its own.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.budget import Budget, Meter, optional, shares
from jaxcsp.lowering import Problem
from jaxcsp.model import Domain, Expr, Model, Variable
from jaxcsp.model.evaluate import evaluate
from jaxcsp.model.expression import bare, conjunction, variables_of, walk
from jaxcsp.model.statements import Rule, Stage, Weight
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.cycles.orders import KEYED, SHUFFLED, Ranked
from jaxcsp.strategy.goals import Planner
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.relevance import relevant
from jaxcsp.words.components import FIRST_STAGE, Component, components
from jaxcsp.words.reduction import reduce
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.arithmetic import as_remainder
from jaxcsp.words.terms.logic import as_comparison
from jaxcsp.words.terms.rewriting import Rewriter
from jaxcsp.words.translation import Translation

TRIED = 1 << 12
"""A rule is tried on each of so many values, whenever what else it reads has changed."""
PAIRED = 64
"""So many values that must all differ are compared pair by pair, if random ones often do differ."""


class Step:
    """One variable, and what it can be once the variables that it `reads` are known."""

    def __init__(self, variable: Variable, stage: Stage, part: Component, budget: Budget) -> None:
        """`part` has the variable's rules, in a model whose state is all that is known."""
        self.name, self.cycles = variable.name, stage.cycles
        self.where = None if stage.where is None else _Test(stage.where)
        self._variable, self._part, self._budget = variable, part, budget
        rule = self._own_rule() if stage.cycles else None
        self.ranked = None if rule is None else self._ranked(rule)
        """Its values, if they are always the same and can be told without drawing."""
        self._tried = rule if variable.domain.size <= TRIED else None
        read = part.states if self._tried is None else variables_of(self._tried)
        self.reads = [x.name for x in read if x is not variable]

    def _own_rule(self) -> Expr | None:
        """Whether a value has a solution, if that can be said without the variables drawn later."""
        if self._part.preferences or self._part.weights:
            return None
        meter = Meter(self._budget.share(shares.FIRST_TRY))
        cut = relevant([self._part], {self._variable}, meter)
        if any(x is not self._variable and x not in self._part.model.states for x in cut.scalars):
            return None
        tests = (each.condition for each in cut.rules)
        return conjunction([test for test in tests if self._variable in set(variables_of(test))])

    def _ranked(self, rule: Expr) -> Ranked | None:
        variable = self._variable
        if any(x is not variable for x in variables_of(rule)):
            return None
        if variable.domain.size <= SHUFFLED:
            found: Ranked | None = Ranked(Domain.of(self._meeting(rule, {})))
        else:
            alone = Component(self._part.model, [variable], [Rule(rule, self.name)])
            found = _in_closed_form(Translation(alone, Planner().universe, {}, self._budget))
        return found if found and 0 < found.domain.size <= KEYED else None

    def _meeting(self, rule: Expr, known: Mapping[str, int]) -> list[int]:
        values = self._variable.domain.values
        columns = {self._part.model[name]: exact_array([code]) for name, code in known.items()}
        holds = next(evaluate([rule], columns | {self._variable: values}))
        return list(values[np.broadcast_to(holds != 0, values.shape)].tolist())

    def listed(self, known: Mapping[str, int]) -> list[int] | None:
        """Its values, given those that it reads. None if only draws can tell."""
        return None if self._tried is None else self._meeting(self._tried, known)

    @cached_property
    def compilation(self) -> Compilation:
        """Its samples have the variable as its stage draws it, for any values of what it reads."""
        model = _model_of(self._part)
        # Later stages cannot change it. Those of cycles are in no order that would help to plan.
        model.stages[1:] = [stage for stage in model.stages[1:] if not stage.cycles]
        return Compilation(Problem(model, list(model.variables), self._budget), Strategy())


def _in_closed_form(translation: Translation) -> Ranked | None:
    """The values of a goal's one variable, if its rules come down to ranges and an alignment."""
    reduction = reduce(translation.goal)
    goal, (value,) = reduction.goal, translation.values.values()
    factors, offset = Rewriter(dict(reduction.values))(value).linear
    if len(goal.words) != 1 or factors.keys() != goal.unknown or len(goal.clauses) > 1:
        return None
    (word,) = goal.words
    if not goal.clauses:
        return Ranked(word.domain, factors[word], offset)
    subject, members = as_comparison(goal.clauses[0].test)
    dividend, modulus = as_remainder(subject) or (subject, subject)
    if dividend is not word or not modulus.is_constant or members.size != 1:
        return None
    units = sets.preimage(word.domain, modulus.lo, members.lo)
    return Ranked(units, factors[word] * modulus.lo, factors[word] * members.lo + offset)


class _Test:
    """A condition on known values."""

    def __init__(self, test: Expr) -> None:
        self._variables = variables_of(test)

        def holds(*codes: int) -> bool:
            columns = {x: exact_array([c]) for x, c in zip(self._variables, codes, strict=True)}
            return bool(next(evaluate([test], columns))[0])

        self._holds = lru_cache(TRIED)(holds)

    def __call__(self, known: Mapping[str, int]) -> bool:
        return self._holds(*[known[x.name] for x in self._variables])


@dataclass(frozen=True, eq=False)
class Lead:
    steps: Sequence[Step]
    rest: Compilation
    """Draws whole samples, given the steps' values. An expression among those has a variable."""

    @staticmethod
    def of(compilation: Compilation, given: Collection[Variable]) -> "Lead":
        """For samples in which these variables are set by the caller."""
        problem = _with_variables(_taken_apart(compilation.problem), given)
        model = problem.model.copy()
        model.rules = problem.rules
        model.weights, model.costs = [each for each in model.weights if each.forbids], []
        model.states |= dict.fromkeys(given)
        steps = [step for part in components(model) for step in _steps(part, problem.budget)]
        stated = problem.model.copy()
        stated.states |= dict.fromkeys(stated[step.name] for step in steps)
        rest = Compilation(replace(problem, model=stated), compilation.strategy)
        with optional("cyclic values as state"):
            if rest.program_given(given) is not None:
                return Lead(steps, rest)
        # A contraction takes no state for each sample, but can be conditioned for each.
        return Lead(steps, Compilation(problem, compilation.strategy))


def _leading(part: Component) -> list[int]:
    """The levels of its stages, up to the last one that cycles."""
    cyclic = (
        level
        for level, stage in part.stages.items()
        if stage.cycles and stage.values[0] not in part.model.states
    )
    last = max(cyclic, default=0)
    return [level for level in part.stages if level <= last]


def _steps(part: Component, budget: Budget) -> Iterator[Step]:
    if not (leading := _leading(part)):
        return
    model = _model_of(part)
    for _ in leading:
        stage = model.stages[0]
        for variable in stage.values:
            if isinstance(variable, Variable) and variable not in model.states:
                own = next(x for x in components(model.copy()) if variable in set(x.scalars))
                yield Step(variable, stage, own, budget)
                model.states[variable] = None
        del model.stages[0]


def _with_variables(problem: Problem, given: Collection[Variable]) -> Problem:
    """With a variable for each leading expression, unless earlier values give it."""
    seen = problem.model.copy()
    seen.rules, seen.states = problem.rules, seen.states | dict.fromkeys(given)
    model, names = problem.model.copy(), list(problem.names)
    leading = {level - FIRST_STAGE for part in components(seen) for level in _leading(part)}
    known, variables = set[Expr](seen.states), dict[Expr, Expr]()

    def held(value: Expr) -> Expr:
        if not isinstance(value, Variable) and not known.issuperset(variables_of(value)):
            if value not in variables:
                name = f"the value {len(variables)} of the stages"
                domain = Domain(((value.lo, value.hi),))
                variables[value] = model._declare(name, domain, None, None, value.is_condition)
                model.rules.append(Rule(bare("eq", [variables[value], value]), name))
                names.append(name)
            value = variables[value]
        known.add(value)
        return value

    model.stages = []
    for at, stage in enumerate(problem.model.stages):
        if at in leading:
            if stage.where is not None:
                where = held(stage.where)
                model.stages += [Stage((where,))] * (where is not stage.where)
                stage = replace(stage, where=where)
            stage = replace(stage, values=tuple(map(held, stage.values)))
        model.stages.append(stage)
    return replace(problem, model=model, names=names)


def _taken_apart(problem: Problem) -> Problem:
    """With the rules on cyclic variables in pieces, since those are drawn one at a time."""
    model = problem.model.copy()
    cyclic = set(variables_of(*(stage.values[0] for stage in model.stages if stage.cycles)))

    def pieces(test: Expr) -> list[Expr]:
        if test.op not in ("and", "all_different") or cyclic.isdisjoint(variables_of(test)):
            return [test]
        if test.op == "and":
            return [piece for each in test.args for piece in pieces(each)]
        values = min(each.hi - each.lo + 1 for each in test.args)
        if len(test.args) > min(PAIRED, 2 * math.isqrt(values)):
            return [test]
        return [bare("not", [bare("eq", pair)]) for pair in combinations(test.args, 2)]

    model.rules = [Rule(test, rule.name) for rule in model.rules for test in pieces(rule.condition)]
    return replace(problem, model=model)


def _model_of(part: Component) -> Model:
    """A model of just this part, whose variables have the same names and take codes."""
    model, images = Model(), dict[Expr, Any]()

    def image(root: Any) -> Any:
        for expr in walk([] if root is None else [root], images):
            if isinstance(expr, Variable):
                images[expr] = model._declare(
                    expr.name, expr.domain, None, None, expr.is_condition, width=expr.width
                )
                if expr in part.model.states:
                    model.states[images[expr]] = None
            else:
                args = [images[arg] for arg in expr.args]
                images[expr] = bare(expr.op, args, expr.data) if args else expr
        return images.get(root)

    def each(roots: Iterable[Expr | None]) -> tuple[Any, ...]:
        return tuple(map(image, roots))

    each(part.scalars)
    model.rules = [replace(x, condition=image(x.condition)) for x in part.rules]
    model.preferences = [replace(x, condition=image(x.condition)) for x in part.preferences]
    model.weights = [
        replace(x, condition=image(x.condition), name=None)
        if isinstance(x, Weight)
        else replace(x, variables=each(x.variables), guard=image(x.guard), name=None)
        for x in part.weights
    ]
    model.stages = [
        replace(x, values=each(x.values), scales=each(x.scales), where=image(x.where))
        for x in part.stages.values()
    ]
    return model
