"""The entry points for covering suites: `cover` and `coverage`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, Unpack

import numpy as np

from jaxcsp._util import keys
from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter, Trace, tracing
from jaxcsp.covering.columns import columns_of, items_in
from jaxcsp.covering.coverage import Coverage, Uncovered
from jaxcsp.covering.goal import ADVICE, Goal
from jaxcsp.covering.judging import InvalidRows, Judged, Rows, judge
from jaxcsp.covering.solutions import Solutions
from jaxcsp.covering.task import CoverTask
from jaxcsp.errors import TooLarge
from jaxcsp.model import Expr, Model, Variable
from jaxcsp.model.domain import at_least
from jaxcsp.model.expression import flatten, variables_of
from jaxcsp.sampling.options import Options, prepare
from jaxcsp.sampling.sampler import Sampler, model_of
from jaxcsp.sampling.samples import Samples, value_dtype
from jaxcsp.strategy import table
from jaxcsp.strategy.loop import first_result

Result = TypeVar("Result")


def cover(
    model: Model | Sampler,
    seed: Any,
    t: int = 2,
    *,
    over: Iterable[str | Expr] | None = None,
    start: Rows | None = None,
    **options: Unpack[Options],
) -> Samples:
    """Few solutions, in which every feasible combination of t values occurs. t is 1, 2 or 3.

    over: the variables or expressions to cover, if not all that are drawn.
    start: rows to extend. They come first, as they are, and each has to be a solution.
    options: those of `compile`. More `effort` buys a smaller suite.

    The rows follow no distribution. Their `info` has the number of feasible "combinations", and a
    "lower_bound" on the size of any such suite.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> x = m.boolean("x", shape=10)
    >>> suite = csp.cover(m, 0)
    >>> suite.n, suite.guarantee, suite.info["combinations"], suite.info["lower_bound"]
    (6, 'covering', 180, 6)
    """
    request, key = _Request(model, t, over, options), keys.as_key(seed)
    problem = request.problem
    drawn = [variable for name in problem.names for variable in flatten(problem.model[name])]
    own = request.judged([] if start is None else start, drawn)
    if own.broken:
        raise InvalidRows(own.broken)
    kept = len(own.valid)

    def search(goal: Goal, rows: Bools) -> tuple[Samples, dict[str, Any]]:
        added, needed = goal.progress(rows)
        found, bound = goal.smallest_suite(needed, keys.generator(keys.derived(key, 1)))
        if not (request.columns or kept):
            found, bound = goal.solutions.having([], [])[:1], 1
        info = {"t": goal.t, "combinations": int(added.sum()), "lower_bound": kept + bound}
        return goal.solutions.samples(found), info

    (new, info), trace = request.solve(key, own, search)
    found = dict(new.columns())
    codes = {
        name: _stacked(problem.model[name], [(own.codes, kept), (found, new.n)])
        for name in problem.names
    }
    info |= {"kept": kept, "routes": trace}
    return Samples(problem.model, codes, kept + new.n, "cover", "covering", info=info)


def coverage(
    model: Model | Sampler,
    samples: Rows,
    t: int = 2,
    *,
    over: Iterable[str | Expr] | None = None,
    **options: Unpack[Options],
) -> Coverage:
    """Which of the feasible combinations of t values occur in some rows, wherever they came from.

    `samples` are `Samples`, arrays by name, or a dict for each row. The rest is as in `cover`.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> m.require(m.boolean("a") | m.boolean("b"), name="either")
    >>> found = csp.coverage(m, [{"a": True, "b": True}, {"a": False, "b": False}])
    >>> found.covered, found.feasible, found.invalid
    (1, 3, {1: ['either']})
    """
    request = _Request(model, t, over, options)
    parts = [x for each in request.columns for x in (each.expr, each.present) if x is not None]
    own = request.judged(samples, variables_of(*parts))

    def measure(goal: Goal, rows: Bools) -> Coverage:
        added, left = goal.progress(rows)
        by_row = np.zeros(len(own.valid), np.int64)
        by_row[own.valid] = added[:-1]
        uncovered = Uncovered(request.columns, goal.solutions.merged, goal.numbering, left)
        return Coverage(goal.t, int(added.sum()), by_row.cumsum(), own.broken, uncovered)

    return request.solve(keys.as_key(0), own, measure)[0]


class _Request:
    """What `cover` and `coverage` both take."""

    def __init__(
        self, model: Model | Sampler, t: int, over: Iterable[str | Expr] | None, options: Options
    ) -> None:
        self.t = at_least(t, 1, "t", 3)
        self.problem, self.strategy = prepare(model, **options)
        self.columns = columns_of(self.problem, self.strategy, over)
        stated, given = model_of(model), options.get("given") or {}
        self.state = {v: code for v, code in stated.states.items() if code is not None}
        """What rows may leave out: state, and whatever else is given."""
        for variable, codes in stated.columns({k: [x] for k, x in given.items()}).items():
            self.state[variable] = int(codes[0])

    def judged(self, rows: Rows, needed: Iterable[Variable]) -> Judged:
        return judge(self.problem, rows, needed, self.state)

    def solve(
        self, key: Any, own: Judged, use: Callable[[Goal, Bools], Result]
    ) -> tuple[Result, Trace]:
        """`use` gets the goal, and the items of the user's valid rows."""
        n = int(own.valid.sum())
        items = items_in(self.columns, own.valid_codes(), n)

        def with_goal(solutions: Solutions, meter: Meter) -> Result:
            meter.budget.hold(n * solutions.size, f"the coverage of {n} rows")
            return use(Goal(solutions, self.columns, self.t, meter), solutions.as_rows(items))

        task = CoverTask(self.problem, self.strategy, self.columns, key, with_goal)
        with tracing() as trace:
            try:
                return first_result(table.COVER, task, Meter(self.problem.budget)), trace
            except TooLarge as refusal:
                raise TooLarge(refusal.needed, refusal.budget, ADVICE) from None


def _stacked(declared: Any, parts: list[tuple[Mapping[Variable, Ints], int]]) -> Ints:
    """One name's codes, from the columns of some batches with their sizes."""
    variables, n = list(flatten(declared)), sum(size for _, size in parts)
    is_truth = all(variable.is_condition for variable in variables)
    codes = np.empty((n, len(variables)), np.uint8 if is_truth else value_dtype(variables))
    for at, variable in enumerate(variables):
        codes[:, at] = [code for columns, _ in parts for code in columns[variable].tolist()]
    return codes.reshape(n, *getattr(declared, "shape", ()))
