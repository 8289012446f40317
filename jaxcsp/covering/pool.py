"""Rows from exact samples, for a few small columns of a model that is best solved as words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.columns import Column, first_items, items_in, whole
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp.errors import Unsatisfiable
from jaxcsp.lowering import Problem
from jaxcsp.model import Expr, Variable
from jaxcsp.model.expression import conjunction, disjunction, negation
from jaxcsp.model.statements import Rule, Stage
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.sampler import Sampler
from jaxcsp.sampling.samples import Samples, concatenated
from jaxcsp.strategy.plan import Strategy

FIRST_DRAW, LATER_DRAW, MOST_CELLS = 8192, 256, 1 << 20
CANDIDATES = 256
WORK_PER_PLAN, WORK_PER_STATEMENT, WORK_PER_CELL = 2e7, 1e6, 100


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
        # Drawn with the rest, a value that leaves the wide words little room would never occur.
        variables = tuple(each.expr for each in columns if isinstance(each.expr, Variable))
        self.problem.model.stages[:0] = [Stage(variables)] if variables else []
        self.firsts = first_items(columns)
        self.size = self.row_bytes = int(self.firsts[-1])
        self.merged = np.arange(self.size)
        self.column_of = np.repeat(np.arange(len(columns)), np.diff(self.firsts))
        self.rows = np.zeros((0, self.size), bool)
        self._parts: list[Samples] = []
        self._known: set[bytes] = set()
        self._draw([], min(FIRST_DRAW, 16 * int(np.prod(np.diff(self.firsts), dtype=object))))

    def _draw(self, rules: list[Rule], n: int) -> Bools:
        """Add the samples that are new in the columns, and return their rows."""
        model = self.problem.model
        n = max(min(n, MOST_CELLS // max(len(model.scalars), 1)), 1)
        work = WORK_PER_STATEMENT * len(model.rules) + WORK_PER_CELL * n * len(model.scalars)
        self.meter.charge(WORK_PER_PLAN + work, "finding the feasible combinations")
        problem = replace(self.problem.requiring(rules), budget=self.meter.budget)
        sampler = Sampler(Compilation(problem, self.strategy))
        drawn = sampler.sample(int(self.random.integers(1 << 63)), n)
        items, new = items_in(self.columns, dict(drawn.columns()), n), []
        for at, key in enumerate(map(np.ndarray.tobytes, items)):
            if key not in self._known:
                self._known.add(key)
                new.append(at)
        self._parts.append(drawn.take(np.array(new, np.intp)))
        self.rows = np.concatenate([self.rows, rows := self.as_rows(items[new])])
        return rows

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
        try:
            return self._draw([rule], LATER_DRAW), wanted[:0]
        except Unsatisfiable:
            return self.rows[:0], wanted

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
