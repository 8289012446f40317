"""Rows from exact samples, for a few small columns of a model that is best solved as words."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter, optional, shares, tracing
from jaxcsp.covering.columns import Column, first_items, items_in, whole
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp.lowering import Problem
from jaxcsp.model import Expr, Variable
from jaxcsp.model.expression import conjunction, disjunction, negation
from jaxcsp.model.statements import Rule, Stage
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.sampler import Sampler
from jaxcsp.sampling.samples import Samples, concatenated
from jaxcsp.strategy.compiling import CompileTask
from jaxcsp.strategy.deciding import is_satisfiable
from jaxcsp.strategy.plan import Strategy
from jaxcsp.words.components import components

FIRST_DRAW, LATER_DRAW, MOST_CELLS = 8192, 64, 1 << 22
CANDIDATES = 256
WORK_PER_PLAN, WORK_PER_CELL = 2e7, 100


class Pool(Solutions):
    """One sample for each assignment of the columns that was drawn. A row is its index.

    What no sample has is asked for by one more rule. That gives further samples, or a proof.
    """

    def __init__(
        self,
        problem: Problem,
        strategy: Strategy,
        columns: Sequence[Column],
        meter: Meter,
        random: np.random.Generator,
    ) -> None:
        self.problem, self.strategy = whole(problem), strategy
        self.columns, self.meter, self.random = columns, meter, random
        self.firsts = first_items(columns)
        self.size = self.row_bytes = int(self.firsts[-1])
        self.merged = np.arange(self.size)
        self.column_of = np.repeat(np.arange(len(columns)), np.diff(self.firsts))
        self.rows = np.zeros((0, self.size), bool)
        self._parts: list[Samples] = []
        self._known: set[bytes] = set()
        self._many = min(FIRST_DRAW, 16 * math.prod(column.size for column in columns))
        self._is_spread = False
        self._draw(self.problem, self._many)

    def _spread(self) -> None:
        """Draw the columns first, which makes their rare assignments as likely as the others."""
        self._is_spread, meter = True, Meter(self.problem.budget.share(shares.COVER_SPREAD))
        problem = replace(whole(self.problem), budget=meter.budget)
        variables = tuple(each.expr for each in self.columns if isinstance(each.expr, Variable))
        problem.model.stages.insert(0, Stage(variables))
        if variables and (task := CompileTask(problem, self.strategy)).allows_words:
            with optional("columns first", meter):
                self._add(Compilation.of(task.by_program(meter), self.strategy), self._many)
            self.meter.spent += meter.spent

    def _draw(self, problem: Problem, n: int) -> None:
        self.meter.charge(WORK_PER_PLAN, "finding the feasible combinations")
        self._add(Compilation(replace(problem, budget=self.meter.budget), self.strategy), n)

    def _add(self, compilation: Compilation, n: int) -> None:
        """Keep the samples that are new in the columns."""
        scalars = max(len(self.problem.model.scalars), 1)
        n = max(min(n, MOST_CELLS // scalars), 1)
        with tracing() as trace:
            drawn = Sampler(compilation).sample(int(self.random.integers(1 << 63)), n)
        self.meter.spent += trace.work + WORK_PER_CELL * n * scalars
        items, new = items_in(self.columns, dict(drawn.columns()), n), []
        for at, key in enumerate(map(np.ndarray.tobytes, items)):
            if key not in self._known:
                self._known.add(key)
                new.append(at)
        self._parts.append(drawn.take(np.array(new, np.intp)))
        self.rows = np.concatenate([self.rows, self.as_rows(items[new])])

    def _any_of(self, items: Ints) -> Expr:
        tests = []
        for at in np.unique(self.column_of[items]).tolist():
            column, places = self.columns[at], items[self.column_of[items] == at] - self.firsts[at]
            if len(values := column.values[places[places < len(column.values)]]):
                inside = column.among(values.tolist())
                guards = [] if column.present is None else [column.present]
                tests.append(conjunction([*guards, inside]))
            if column.present is not None and len(column.values) in places:
                tests.append(negation(column.present))
        return disjunction(tests)

    def varied(self) -> Bools:
        return self.rows

    def witnesses(self, required: Sequence[int], wanted: Ints) -> tuple[Bools, Ints]:
        groups = [*(np.array([item]) for item in required), wanted]
        rule = Rule(conjunction([self._any_of(group) for group in groups]), "a combination")
        narrowed = self.problem.requiring([rule])
        while not (rows := self.rows[self._with(required)])[:, wanted].any():
            # A refused draw would go on to look for the rules that clash, which takes far longer.
            part = next(part for part in components(narrowed.model) if rule in part.rules)
            if not is_satisfiable(part, self.meter):
                return rows[:0], wanted
            if self._is_spread:
                self._draw(narrowed, LATER_DRAW)
            else:
                self._spread()
        return rows[np.unique(rows[:, wanted].argmax(axis=0))], wanted[:0]

    def consequences(self, item: int) -> tuple[Bools, Bools]:
        come = self.merged == item
        return come, (self.column_of == self.column_of[item]) & ~come

    def _with(self, required: Sequence[int]) -> Ints:
        self.meter.spent += 3 * len(self.rows) * (len(required) + 1)
        found = np.flatnonzero(self.rows[:, list(required)].all(axis=1))
        self.meter.spent += 3 * len(found) * self.size
        return self.random.permutation(found)

    def having(self, required: Sequence[int], wanted: Sequence[int]) -> list[Row]:
        found = self._with(required)
        kept = self.rows[found][:, list(wanted)].sum(axis=1)
        best = found[np.argsort(-kept, kind="stable")[:CANDIDATES]]
        return [Row(self.rows[at], at) for at in best.tolist()]

    def nearest(self, row: Row, required: Sequence[int], losses: Ints, most: int) -> Row:
        found, own = self._with(required), np.flatnonzero(row.items)
        at = int(found[(self.rows[found][:, own] @ losses[own]).argmax()])
        return Row(self.rows[at], at)

    def samples(self, rows: Sequence[Row]) -> Samples:
        return concatenated(self._parts).take(np.array([row.rest for row in rows], np.intp))
