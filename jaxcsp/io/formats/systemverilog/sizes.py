"""A bound on each random size, proved from the constraints that do not need the array's cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from jaxcsp.budget import Budget, Meter
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.systemverilog.evaluation.values import MOST_CELLS
from jaxcsp.model import Model, Variable
from jaxcsp.model.statements import Preference, Rule
from jaxcsp.strategy.deciding import greatest, verdicts
from jaxcsp.words.components import Component, components

ROOMY = 2048
"""So many cells are not worth tying the state down for."""
NARROW = 16
"""State with so few values is left free, if that gives a bound."""


@dataclass(frozen=True)
class Bound:
    """The greatest size, if the state lies in `ranges` and the soft constraints in `firm` hold."""

    most: int
    """-1 if there is no solution."""
    ranges: dict[Variable, tuple[int, int]] = field(default_factory=dict)
    firm: tuple[Rule, ...] = ()


class Sizes:
    def __init__(self, model: Model) -> None:
        self._defaults, self._meter = model.states, Meter(Budget.of())
        self._homes = {x: part for part in components(model) for x in part.scalars}

    def bound(self, size: Variable) -> Bound | None:
        """The bound that assumes least, unless another saves many cells."""
        found = []
        for bound in self._bounds(self._homes[size], size):
            if bound.most <= ROOMY:
                return bound
            found.append(bound)
        best = min(found, key=lambda bound: bound.most)
        return best if best.most <= MOST_CELLS else None

    def _bounds(self, part: Component, size: Variable) -> Iterator[Bound]:
        known = {x: code for x in part.states if (code := self._defaults[x]) is not None}
        pinned = {x: (code, code) for x, code in known.items()}
        boxed = {x: (min(k, 0), max(k, 0)) for x, k in known.items() if x.domain.size > NARROW}
        yield self._proved(part, size, Bound(0))
        for ranges in filter(None, (boxed, pinned)):
            yield self._spared(part, size, self._proved(part, size, Bound(0, ranges)))
        if part.preferences:
            # Which soft constraints are kept depends on all the state, so none of it is spared.
            kept = kept_at_defaults(part)
            firm = tuple(Rule(each.condition, each.name) for each in kept if kept[each])
            bound = self._proved(part, size, Bound(0, pinned, firm))
            for rule in firm if bound.most <= MOST_CELLS else ():
                fewer = replace(bound, firm=tuple(x for x in bound.firm if x is not rule))
                bound = fewer if self._proved(part, size, fewer).most <= bound.most else bound
            yield bound

    def _proved(self, part: Component, size: Variable, bound: Bound) -> Bound:
        return replace(bound, most=greatest(_assuming(part, bound), size, MOST_CELLS, self._meter))

    def _spared(self, part: Component, size: Variable, bound: Bound) -> Bound:
        """Without the ranges that the bound does not need."""
        for state in list(bound.ranges) if bound.most <= MOST_CELLS else ():
            fewer = replace(bound, ranges={x: k for x, k in bound.ranges.items() if x is not state})
            bound = fewer if self._proved(part, size, fewer).most <= bound.most else bound
        return bound


def kept_at_defaults(part: Component) -> dict[Preference, bool]:
    """Whether each soft constraint is kept, with the state that the class is read with."""
    codes = {x: part.model.states[x] for x in part.states}
    pinned = {x: (code, code) for x, code in codes.items() if code is not None}
    return verdicts(_assuming(part, Bound(0, pinned)), Meter(Budget.of()))


def _assuming(part: Component, bound: Bound) -> Component:
    ranges = (Rule(bv.expression(bv.member(x, [ends])), x.name) for x, ends in bound.ranges.items())
    return replace(part, rules=[*part.rules, *ranges, *bound.firm])
