"""What is to be covered: some variables or expressions, each with the few values it may have."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Ints, exact_array, offsets
from jaxcsp.errors import InputError, Unsatisfiable, shown
from jaxcsp.lowering import Problem, ranges
from jaxcsp.model import Domain, Expr, Variable
from jaxcsp.model.declarations import existence
from jaxcsp.model.evaluate import evaluate
from jaxcsp.model.expression import bare, conjunction, flatten, narrow, negation, variables_of
from jaxcsp.model.lengths import exists
from jaxcsp.model.statements import Rule
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.sampler import Sampler
from jaxcsp.strategy.plan import Strategy

MOST_VALUES = 1024
"""Two columns of so many need a million rows."""


@dataclass(frozen=True, eq=False)
class Column:
    """Its items are its values in order, and then being absent, if it may be."""

    expr: Expr
    values: Ints
    """Every code that a solution gives it, and perhaps others."""
    present: Expr | None
    """Where it exists, if not everywhere."""
    is_sparse: bool
    """Whether its values are scattered over a wide range."""

    @property
    def size(self) -> int:
        return len(self.values) + (self.present is not None)

    def among(self, codes: Iterable[int]) -> Expr:
        """Whether it has one of these codes, be it present or not."""
        return narrow(bare("inside", [self.expr], Domain.of(codes)), ())

    def value(self, place: int) -> Any:
        """An item as the user knows it. None stands for being absent."""
        if place == len(self.values):
            return None
        code, labels = int(self.values[place]), self.expr.labels
        return bool(code) if self.expr.is_condition else code if labels is None else labels[code]


def columns_of(
    problem: Problem, strategy: Strategy, over: Iterable[str | Expr] | None
) -> list[Column]:
    """The columns that the user chose, or else one for each variable that is drawn."""
    model = problem.model
    named = flatten(problem.names if over is None else over)
    chosen = list(flatten(model[each] if isinstance(each, str) else each for each in named))
    for expr in chosen if over is not None else ():
        if not isinstance(expr, Expr):
            raise InputError(f"`over` lists names, variables or expressions, not {shown(expr)}")
        for variable in variables_of(expr):
            if variable.name not in model or model[variable.name] is not variable:
                raise InputError(f"{variable} belongs to another model")
            if variable.number in problem.hidden:
                raise InputError(f"{variable} is to be covered, but the projection leaves it out")
    if over is not None and not chosen:
        raise InputError("`over` names nothing to cover")
    domains = ranges.narrowed(model.scalars, [rule.condition for rule in problem.rules])
    guards, columns = existence(model), []
    for expr in dict.fromkeys(chosen):
        if isinstance(expr, Variable):
            domain, present = domains[expr.number], guards.get(expr)
        else:
            domain, present = Domain(((expr.lo, expr.hi),)), _where_defined(expr)
        if present is not None and any(v.number in problem.hidden for v in variables_of(present)):
            present = None  # No row would tell.
        is_small = domain.size <= MOST_VALUES
        values = domain.values if is_small else _few_values(problem, strategy, expr)
        columns.append(Column(expr, values, present, not is_small))
    return columns


def _where_defined(expr: Expr) -> Expr | None:
    tests = [exists(expr.cells)] if expr.cells else []
    tests += [] if expr.defined is None else [expr.defined]
    return narrow(conjunction(tests), ()) if tests else None


def whole(problem: Problem) -> Problem:
    """The problem with no projection, and with no variable that cycles."""
    model = problem.model.copy()
    model.projection = None
    model.stages = [replace(stage, cycles=False, where=None) for stage in model.stages]
    return replace(problem, model=model, names=list(model.variables))


def _few_values(problem: Problem, strategy: Strategy, expr: Expr) -> Ints:
    """The values of a wide expression to which the rules leave few: draw until none is new."""
    found: set[int] = set()
    problem = whole(problem)
    problem.model.stages = []
    while len(found) <= MOST_VALUES:
        is_new = negation(narrow(bare("inside", [expr], Domain.of(found)), ()))
        others = [Rule(is_new, "another value")] if found else []
        sampler = Sampler(Compilation(problem.requiring(others), strategy))
        try:
            drawn = sampler.sample(0, 2 * MOST_VALUES)
        except Unsatisfiable:
            if not found:
                raise
            return exact_array(sorted(found))
        found.update(next(evaluate([expr], dict(drawn.columns()))).tolist())
    raise InputError(
        f"{expr} has more than {MOST_VALUES} values, which are too many to cover. Choose small"
        " variables with `over` (--over); in Python, an expression such as `x % 4` will do too"
    )


def items_in(columns: Sequence[Column], codes: Mapping[Variable, Ints], n: int) -> Ints:
    """The item `[row, column]` of n solutions, numbered through all the columns."""
    items, firsts = np.empty((n, len(columns)), np.intp), first_items(columns)
    for at, column in enumerate(columns if n else ()):
        places = column.values.searchsorted(next(evaluate([column.expr], codes)))
        if column.present is not None:
            places = np.where(next(evaluate([column.present], codes)), places, len(column.values))
        items[:, at] = firsts[at] + places
    return items


def first_items(columns: Sequence[Column]) -> Ints:
    """Each column's first item, and then the number of items."""
    return offsets([column.size for column in columns])
