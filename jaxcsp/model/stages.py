"""What is drawn before the rest: `cycle`, `solve_first` and `dist`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from jaxcsp.errors import InputError, shown
from jaxcsp.model.cells import merged
from jaxcsp.model.declarations import Declarations, domain_of
from jaxcsp.model.domain import Domain
from jaxcsp.model.evaluate import substituted
from jaxcsp.model.expression import (
    Expr,
    Labels,
    Variable,
    bare,
    conjunction,
    constant,
    disjunction,
    flatten,
    narrow,
    node,
    number,
    variables_of,
)
from jaxcsp.model.lengths import Length, exists, filled
from jaxcsp.model.statements import Stage

Shares = tuple[tuple[Domain, float], ...]
Scales = tuple[Expr | None, ...]


class Staging(Declarations):
    """The part of `Model` that makes stages."""

    def __init__(self) -> None:
        super().__init__()
        # For a length and the name of a dist: the stages that were added for its cells' sake.
        self._length_stages: dict[tuple[Length, str | None], list[Stage]] = {}

    def cycle(self, *variables: Any) -> None:
        """Draw each of these first, and let it take all its possible values before it repeats one.

        This is SystemVerilog's `randc`. Each cell of an array cycles by itself.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> x = m.bits("x", 32)
        >>> m.require(x.inside(range(10, 14)))
        >>> m.cycle(x)
        >>> sorted(csp.compile(m).sample(0, 4)["x"].tolist())
        [10, 11, 12, 13]
        """
        scalars = [self._own(item) for item in flatten(variables)]
        for variable in scalars:
            if not isinstance(variable, Variable):
                raise InputError(f"only a variable can cycle, and {variable} is not one")
        cyclic = {each.values[0] for each in self.stages if each.cycles}
        ahead = sum(each.cycles and each.where is None for each in self.stages)
        for variable in dict.fromkeys(x for x in scalars if x not in cyclic):
            if variable.cells or variable in self._exists or self._guard is not None:
                self._cycle_where_it_exists(variable)
            else:
                self.stages.insert(ahead, Stage((variable,), cycles=True))
                ahead += 1

    def _cycle_where_it_exists(self, variable: Variable) -> None:
        """It has to wait for the stages that settle that."""
        if any(value is variable for each in self.stages for value in each.values):
            raise InputError(f"{variable} is drawn by a stage already: call `cycle` before that")
        blocks = dict.fromkeys([self._exists.get(variable), self._guard])
        tests = [block for block in blocks if block is not None]
        guard = conjunction(tests) if len(tests) > 1 else next(iter(tests), None)
        where = conjunction([*tests, exists(variable.cells)]) if variable.cells else guard
        self.stages += self._expanded(Stage((variable,), cycles=True, where=where), guard)

    def solve_first(self, *values: Any) -> None:
        """Draw these uniformly among their combinations that have a solution, then the rest.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> flag = m.boolean("flag")
        >>> m.require(csp.implies(flag, m.bits("payload", 10) == 0))
        >>> m.solve_first(flag)
        >>> round(csp.compile(m).probability(flag), 6)
        0.5
        """
        exprs = [self._own(item) for item in flatten(values)]
        self._require_defined(exprs, self._rule_name(None))
        self._add(Stage(tuple(exprs)))

    def dist(
        self, value: Any, weights: Mapping[Any, Any], per: str = "value", name: str | None = None
    ) -> None:
        """Restrict a value to the keys of `weights`, and draw it first, by those weights.

        A key is a value or a range. `per="range"` spreads a weight over its range. A weight is a
        number, or an integer expression of state variables.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> x = m.integer("x", range(100))
        >>> m.dist(x, {range(10): 3, range(10, 50): 1}, per="range")
        >>> round(csp.compile(m).probability(x <= 9), 6)
        0.75
        """
        if per not in ("value", "range"):
            raise InputError(f"per must be 'value' or 'range', not {shown(per)}")
        if not isinstance(weights, Mapping):
            raise InputError(
                f"a dist maps values to their weights, which {shown(weights)} does not"
            )
        name = self._rule_name(name)
        parsed: dict[Labels | None, tuple[Shares, Scales]] = {}
        for expr in map(self._own, flatten(value)):
            if expr.labels not in parsed:
                parsed[expr.labels] = self._shares(expr, weights, per)
            shares, scales = parsed[expr.labels]
            self._impose(_admitted(expr, shares, scales), name)
            self._require_defined([expr], name)
            self._add(Stage((expr,), shares, scales, name))

    def _shares(self, expr: Expr, weights: Mapping[Any, Any], per: str) -> tuple[Shares, Scales]:
        shares, scales = [], []
        for key, weight in weights.items():
            codes = key if expr.labels is None else [expr.code(k) for k in flatten(key)]
            members = domain_of(f"a key of the dist of {expr}", codes)
            what = f"the weight of {shown(key)} in the dist of {expr}"
            scale = self._scale(weight, what) if isinstance(weight, Expr) else None
            share = logarithm(weight, what) if scale is None else 0.0
            if share > -math.inf:
                shares.append((members, share - math.log(members.size) * (per == "range")))
                scales.append(scale)
        return tuple(shares), tuple(scales) if any(s is not None for s in scales) else ()

    def _scale(self, weight: Expr, what: str) -> Expr:
        for variable in variables_of(self._own(weight)):
            if variable not in self.states:
                raise InputError(
                    f"{what} may depend on state only, and {variable} is drawn. If the caller sets"
                    f" it, call m.state on it first"
                )
        return filled(number(weight), 0)

    def _require_defined(self, values: list[Expr], name: str) -> None:
        for expr in values:
            if expr.defined is not None:
                # The value may be about more cells than the condition for it is.
                needed = narrow(bare("and", [expr.defined]), expr.cells)
                self._impose(needed if expr.cells else expr.defined, name)

    def _add(self, stage: Stage) -> None:
        stages = self._expanded(stage, self._guard)
        at = len(self.stages)
        if stage.shares:
            # A length's own dist goes before the stage that a dist on its cells had to add.
            lengths = self._shared_lengths.get(stage.values[0], ())
            for (length, _), added in self._length_stages.items() if lengths else ():
                if length in lengths and length.block is self._guard and added:
                    at = min(at, self.stages.index(added[0]))
        self.stages[at:at] = stages

    def _expanded(self, stage: Stage, guard: Expr | None) -> list[Stage]:
        """A stage, after those that settle whether its values exist."""
        stages = []
        if guard is not None:
            # Whether the block applies is settled first. Where it does not, nothing is staged.
            stages.append(Stage((guard,), name=stage.name))
        for length, _ in merged(expr.cells for expr in stage.values):
            stages += self._settling(length, stage.name)
        resting = stage.shares[0][0].lo if stage.shares else 0
        values = []
        for expr in stage.values:
            if not isinstance(expr, Variable):  # which rests by itself
                expr = filled(expr, resting)
            rests = self._exists.get(expr) is guard or (
                isinstance(expr, Variable) and any(each.block is guard for each, _ in expr.cells)
            )
            if guard is not None and not rests:
                expr = node("element", [guard, constant(resting), expr])
            values.append(expr)
        return [*stages, replace(stage, values=tuple(values))]

    def _settling(self, length: Length, name: str | None) -> list[Stage]:
        """The stages that draw a length, unless they are there already."""
        if (length, name) in self._length_stages or (length, None) in self._length_stages:
            return []
        if length.value.op == "constant":
            return []
        stages = self._expanded(Stage((length.stated,), name=name), length.block)
        # A stage that the user made of the length is as good, unless `without` can remove it.
        if length.block is None and any(
            each.name is None and any(value is length.stated for value in each.values)
            for each in self.stages
        ):
            stages.pop()
        self._length_stages[length, name] = stages
        return stages


def add_stage(model: Staging, stage: Stage) -> None:
    """A stage without the rule that `dist` adds, for a reader whose `dist` may be soft."""
    model._add(stage)


def _admitted(expr: Expr, shares: Shares, scales: Scales) -> Expr:
    """Whether a value is in a set of positive weight, and no weight is negative."""
    options, needs = [], []
    for (members, _), scale in zip(shares, scales or [None] * len(shares), strict=True):
        test = node("inside", [expr], members)
        if scale is not None and (scale.lo < 0 or scale.defined is not None):
            needs.append(scale >= 0)
        options.append(test if scale is None or scale.lo > 0 else conjunction([test, scale > 0]))
    return conjunction([*needs, disjunction(options or [node("inside", [expr], Domain(()))])])


def knowing(stage: Stage, codes: Mapping[Variable, int]) -> Stage:
    """A stage with some values put into its scales. One that is then known joins its share."""
    if not stage.scales:
        return stage
    shares, scales = [], []
    for (members, share), scale in zip(stage.shares, stage.scales, strict=True):
        scale = None if scale is None else substituted(scale, codes)
        if scale is not None and scale.op == "constant":
            if scale.data <= 0:  # The dist's rule keeps the value out of such a set.
                continue
            share, scale = share + math.log(scale.data), None
        shares.append((members, share))
        scales.append(scale)
    is_open = any(scale is not None for scale in scales)
    return replace(stage, shares=tuple(shares), scales=tuple(scales) if is_open else ())


def logarithm(weight: Any, what: str) -> float:
    value = weight if isinstance(weight, Real) else np.asarray(weight).tolist()
    if not isinstance(value, Real) or not 0 <= value < math.inf:  # type: ignore[operator]
        raise InputError(
            f"{what} must be a finite number that is not negative, not {shown(weight)}"
        )
    return math.log(value) if value else -math.inf
