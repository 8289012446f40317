"""The meaning of UVL's constraints. Arithmetic is exact, on fractions."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import lcm
from typing import Any

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import feature_tree, limits
from jaxcsp.io.formats.feature_tree import Feature
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.uvl.formulas import COMPARISONS, Call, Chain, Formula
from jaxcsp.io.formats.uvl.syntax import Attributes
from jaxcsp.model import Expr, Model, functions
from jaxcsp.model.expression import conjunction, constant, disjunction, negation, number

_TESTS = dict(
    zip(
        COMPARISONS,
        (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge),
        strict=True,
    )
)


@dataclass(frozen=True)
class _Ratio:
    """Integers or expressions. The bottom is positive, or 0 where the value is undefined."""

    top: Any
    bottom: Any = 1

    def __post_init__(self) -> None:
        for part in (number(self.top), number(self.bottom)):
            limits.check_bits(part.lo, part.hi)

    def plus(self, other: "_Ratio") -> "_Ratio":
        if isinstance(self.bottom, int) and isinstance(other.bottom, int):
            common = lcm(self.bottom, other.bottom)
            if common:
                left = _times(self.top, common // self.bottom)
                return _Ratio(left + _times(other.top, common // other.bottom), common)
        top = _times(self.top, other.bottom) + _times(other.top, self.bottom)
        return _Ratio(top, _times(self.bottom, other.bottom))

    def times(self, other: "_Ratio") -> "_Ratio":
        return _Ratio(_times(self.top, other.top), _times(self.bottom, other.bottom))

    def negated(self) -> "_Ratio":
        return _Ratio(-self.top, self.bottom)

    def inverse(self) -> "_Ratio":
        sign = 1 if number(self.top).lo >= 0 else 1 - 2 * (self.top < 0)
        return _Ratio(_times(sign, self.bottom), _times(_times(sign, self.top), self.is_defined))

    def floor(self) -> "_Ratio":
        return _Ratio(self.top // (self.bottom + (1 - self.is_defined)), self.is_defined)

    @property
    def is_defined(self) -> Any:
        return 1 if number(self.bottom).lo > 0 else 1 * (self.bottom > 0)


def _times(a: Any, b: Any) -> Any:
    return b if isinstance(a, int) and a == 1 else a if isinstance(b, int) and b == 1 else a * b


@dataclass
class Scope:
    """The names that the constraints of one file see: its own features, and those it imports."""

    source: Source
    model: Model
    root: Feature
    prefix: str
    features: Mapping[str, Feature]
    attributes: Mapping[str, Attributes]

    def condition(self, formula: Formula) -> Expr:
        match formula:
            case tuple():
                return self._chosen(".".join(formula))
            case Call("!", (operand,)):
                return negation(self.condition(operand))
            case Chain((kind, *more), operands) if kind in COMPARISONS:
                if more:
                    raise InputError("comparisons cannot be chained; join them with &")
                left, right = map(self._number, operands)
                difference = left.plus(right.negated())
                test = _TESTS[kind](number(difference.top), 0)
                is_total = number(difference.bottom).lo > 0
                return test if is_total else conjunction([number(difference.bottom) > 0, test])
            case Chain((("&" | "|" | "=>" | "<=>") as kind, *more), operands):
                parts = [self.condition(operand) for operand in operands]
                if kind == "=>":
                    if more:
                        self.source.notice("UVL reads a => b => c as (a => b) => c")
                    return reduce(feature_tree.implication, parts)
                if kind == "<=>":
                    return reduce(feature_tree.equivalence, parts)
                return conjunction(parts) if kind == "&" else disjunction(parts)
        raise InputError("expected a condition, found a number")

    def _chosen(self, name: str) -> Expr:
        if self.prefix + name in self.features:
            variable: Expr = self.model[self.prefix + name]
            return variable
        if name in ("true", "false"):
            return constant(name == "true")
        known = [each.removeprefix(self.prefix) for each in self.features]
        if name.rpartition(".")[0] in known:
            raise InputError(f"expected a condition, and {shown(name)} is not a feature")
        raise feature_tree.unknown_feature(name, known)

    def _number(self, formula: Formula) -> _Ratio:
        match formula:
            case Fraction():
                return _Ratio(formula.numerator, formula.denominator)
            case tuple():
                return self._attribute(formula)
            case Call("-", (operand,)):
                return self._number(operand).negated()
            case Call("floor", (operand,)):
                return self._number(operand).floor()
            case Call("ceil", (operand,)):
                return self._number(operand).negated().floor().negated()
            case Call("sum" | "avg" as kind, operands):
                key, owners = self._owners(operands)
                total = self._total(key, owners)
                chosen = _Ratio(functions.sum([self.model[name] for name in owners]))
                return total if kind == "sum" else total.times(chosen.inverse())
            case Chain(kinds, (first, *rest)) if kinds[0] in ("+", "-", "*", "/"):
                value = self._number(first)
                for sign, term in zip(kinds, map(self._number, rest), strict=True):
                    if sign in "+-":
                        value = value.plus(term if sign == "+" else term.negated())
                    else:
                        value = value.times(term if sign == "*" else term.inverse())
                return value
        raise InputError("expected a number, found a condition")

    def _attribute(self, reference: tuple[str, ...]) -> _Ratio:
        for cut in range(len(reference), 0, -1):
            name, key = self.prefix + ".".join(reference[:cut]), ".".join(reference[cut:])
            if name in self.features:
                if not key:
                    raise InputError(f"expected a number, and {shown(name)} is a feature")
                if key not in self.attributes[name]:
                    raise InputError(f"{shown(name)} has no attribute {shown(key)}")
                return self._total(key, [name])
        raise feature_tree.unknown_feature(".".join(reference[:-1] or reference), [*self.features])

    def _owners(self, operands: tuple[Formula, ...]) -> tuple[str, list[str]]:
        """An aggregate's attribute, and the features that have it. Tools differ on the order."""
        names = [".".join(operand) for operand in operands if isinstance(operand, tuple)]
        if len(names) < len(operands):
            raise InputError("sum and avg take the name of an attribute")
        if len(names) == 2 and self.prefix + names[0] not in self.features:
            names.reverse()
        *start, key = names
        if start and self.prefix + start[0] not in self.features:
            raise feature_tree.unknown_feature(start[0], [*self.features])
        below = list((self.features[self.prefix + start[0]] if start else self.root).subtree())
        limits.spend(len(below))
        if not (owners := [each.name for each in below if key in self.attributes[each.name]]):
            raise InputError(f"no feature there has the attribute {shown(key)}")
        return key, owners

    def _total(self, key: str, owners: list[str]) -> _Ratio:
        """The attribute of a feature that is not chosen counts as 0."""
        values = []
        for name in owners:
            if (value := self.attributes[name][key]) is None:
                raise InputError(
                    f"{shown(f'{name}.{key}')} is not a number, and constraints on other values"
                    " are not supported"
                )
            values.append(value)
        bottom = lcm(*(value.denominator for value in values))
        terms = (int(v * bottom) * self.model[name] for v, name in zip(values, owners, strict=True))
        return _Ratio(functions.sum(list(terms)), bottom)
