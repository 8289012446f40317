"""`dist`: the values that it allows, and the stage that draws them by weight."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.evaluation.values import Unsupported
from jaxcsp.model import Domain, Expr, Model, Variable
from jaxcsp.model.evaluate import substituted
from jaxcsp.model.expression import variables_of
from jaxcsp.model.statements import Stage
from jaxcsp.words.terms.sets import complement

MOST_CASES = 256
"""Of the random variables that a dist's ranges and weights depend on."""


@dataclass(frozen=True, eq=False)
class Item:
    low: Integer
    high: Integer
    weight: Integer | float
    is_shared: bool
    """For `:/`, which spreads the weight over the range."""


@dataclass(frozen=True, eq=False)
class Dist:
    value: Integer
    items: list[Item]
    otherwise: Integer | float = 0
    """The weight that all other values share."""

    def cases(
        self, model: Model, number: Callable[[Integer, str], int]
    ) -> Iterator[tuple[list[Truth], "Dist"]]:
        """The dist with constant ranges, for each value of the random variables in it."""
        parts = [x for item in self.items for x in (item.low, item.high, item.weight)]
        used = variables_of(*(x for x in (*parts, self.otherwise) if isinstance(x, Expr)))
        drawn = [variable for variable in used if variable not in model.states]
        if math.prod(variable.domain.size for variable in drawn) > MOST_CASES:
            raise Unsupported(
                f"this dist's ranges or weights depend on the random {', '.join(map(str, drawn))},"
                f" with more than {MOST_CASES} values: use `inside` and `solve before` instead"
            )
        for codes in product(*(variable.domain for variable in drawn)):
            known = dict(zip(drawn, codes, strict=True))
            items = [
                Item(
                    number(_knowing(item.low, known), "a range of a dist"),
                    number(_knowing(item.high, known), "a range of a dist"),
                    _weight(item.weight, known),
                    item.is_shared,
                )
                for item in self.items
            ]
            tests = [bv.equal(variable, code) for variable, code in known.items()]
            yield tests, Dist(self.value, items, _weight(self.otherwise, known))

    def _sets(self) -> Iterator[tuple[Domain, Integer | float, bool]]:
        """Of a dist with constant ranges."""
        listed = [(int(item.low), int(item.high)) for item in self.items]
        for ends, item in zip(listed, self.items, strict=True):
            yield Domain.union([ends]), item.weight, item.is_shared
        yield complement(Domain.union(listed), *bv.bounds(self.value)), self.otherwise, True

    def allows(self) -> Truth:
        sets = [(values, _is_positive(weight)) for values, weight, _ in self._sets()]
        always = [ends for values, test in sets if test is True for ends in values.intervals]
        at_times = (
            bv.both(test, bv.member(self.value, values.intervals))
            for values, test in sets
            if isinstance(test, Expr)
        )
        return bv.either(bv.member(self.value, always), *at_times)

    def stage(self, name: str, is_soft: bool) -> Stage | None:
        if not isinstance(self.value, Expr):
            return None
        subject, _ = bv.preimage(self.value, Domain(()))
        shares: list[tuple[Domain, float]] = []
        scales: list[Expr | None] = []
        for values, weight, is_shared in self._sets():
            own = bv.preimage(self.value, values)[1]
            if own.intervals and _is_positive(weight) is not False:
                # Between an enum's labels there are no values to share the weight with.
                among = (values if subject.labels is None else own).size if is_shared else 1
                scales.append(weight if isinstance(weight, Expr) else None)
                known = 1 if isinstance(weight, Expr) else weight
                shares.append((own, math.log(known) - math.log(among)))
        if is_soft:
            # If it gives way, then only these values are left, so their weight is immaterial.
            listed = Domain.union(ends for own, _ in shares for ends in own.intervals)
            if (rest := complement(listed, subject.lo, subject.hi)).intervals:
                shares.append((rest, 0.0))
                scales.append(None)
        if not shares:
            return None
        has_scales = any(scale is not None for scale in scales)
        return Stage((subject,), tuple(shares), tuple(scales) if has_scales else (), name)


def _knowing(value: Integer, codes: dict[Variable, int]) -> Integer:
    if not isinstance(value, Expr) or not codes:
        return value
    result = substituted(value, codes)
    return int(result.data) if result.op == "constant" else result


def _weight(weight: Integer | float, codes: dict[Variable, int]) -> Integer | float:
    return weight if isinstance(weight, float) else _knowing(weight, codes)


def _is_positive(weight: Integer | float) -> Truth:
    return weight > 0 if isinstance(weight, float) else bv.less(0, weight)
