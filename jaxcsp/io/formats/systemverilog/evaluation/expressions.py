"""Operators, whose operands may guard each other, and `inside`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.conversions import Conversions
from jaxcsp.io.formats.systemverilog.evaluation.operators import bit, logical_and, logical_or
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unsupported,
    Value,
    Vector,
    leaves,
    merged,
    packed,
)
from jaxcsp.io.formats.systemverilog.frontend.edits import comparison

_CONNECTIVES = ("LogicalAnd", "LogicalOr", "LogicalImplication")


def is_unbounded(node: Any) -> bool:
    """Whether it is `$`."""
    while node.kind.name == "Conversion":
        node = node.operand
    return bool(node.type.isUnbounded)


class Expressions(Conversions):
    def _unary_op(self, node: Any) -> Value:
        name, operand = node.op.name, self.evaluate(node.operand)
        if isinstance(operand, float) and name in ("Plus", "Minus"):
            return operand if name == "Plus" else -operand
        if not name.endswith("crement"):
            return operators.unary(name, self._as_vector(operand))
        old = packed(operand)
        new = operators.binary("Add", old, replace(old, raw=1 if "inc" in name else -1, unknown=0))
        self.assign(node.operand, new)
        return new if name.startswith("Pre") else old

    def _as_vector(self, value: Value) -> Vector:
        """A handle or a real number serves as a condition too."""
        is_other = value is None or isinstance(value, Instance | float)
        return bit(bool(value)) if is_other else packed(value)

    def condition(self, node: Any) -> Vector:
        return self._as_vector(self.evaluate(node))

    def comparand(self, node: Any) -> Value:
        """An integer stays one beside a real number, so that it may be random."""
        is_implied = node.kind.name == "Conversion" and node.isImplicit
        if is_implied and node.type.isFloating and node.operand.type.isIntegral:
            return self.evaluate(node.operand)
        return self.evaluate(node)

    def _binary_op(self, node: Any) -> Value:
        name = node.op.name
        if name in operators.COMPARISONS:
            name = comparison(node.syntax) + name
            return operators.binary(name, self.comparand(node.left), self.comparand(node.right))
        if name not in _CONNECTIVES:
            return operators.binary(name, self.evaluate(node.left), self.evaluate(node.right))
        # Either side may decide the result, and then an error in the other is none (18.5.13).
        is_and = name == "LogicalAnd"
        with self.needs() as left_needs:
            left = self.condition(node.left)
        left = operators.logical_not(left) if name == "LogicalImplication" else left
        settled = bv.both(*left_needs, left.is_false if is_and else left.is_true)
        if settled is True:
            return bit(not is_and)
        with self.needs() as right_needs, self.only_if(bv.negate(settled)):
            right = self.condition(node.right)
        if left_needs:
            settled = bv.either(
                settled, bv.both(*right_needs, right.is_false if is_and else right.is_true)
            )
        self.need(bv.either(settled, bv.both(*left_needs, *right_needs)))
        return (logical_and if is_and else logical_or)([left, right])

    def predicate(self, conditions: Any) -> Vector:
        if any(each.pattern is not None for each in conditions):
            raise Unsupported("pattern matching is not supported")
        return logical_and(self.condition(each.expr) for each in conditions)

    def _conditional_op(self, node: Any) -> Value:
        test = self.predicate(node.conditions)
        if test.is_true is True or test.is_false is True:
            return self.evaluate(node.left if test.is_true is True else node.right)
        branches = []
        for branch, unless in (node.left, test.is_false), (node.right, test.is_true):
            with self.needs() as needs, self.only_if(bv.negate(unless)):
                branches.append(self.evaluate(branch))
            self.need(bv.either(unless, bv.both(*needs)))
        chosen = merged(test.is_true, *branches)
        if test.is_plain:
            return chosen
        return merged(test.is_known, chosen, operators.blend(*map(packed, branches)))

    def ends(self, node: Any) -> tuple[Vector | None, Vector | None]:
        """Of a range such as `[low:high]`. None is `$`."""
        if node.syntax is not None and node.syntax.op.valueText != ":":
            raise Unsupported("a range with a tolerance is not supported")
        low, high = (
            None if is_unbounded(x) else self.comparand(x) for x in (node.left, node.right)
        )
        return _rounded(low, math.ceil), _rounded(high, math.floor)

    def membership(self, value: Value, members: Any) -> Vector:
        """`inside`. The constant members become one set."""
        tests, intervals = [], []
        for member in members:
            if member.kind.name == "ValueRange":
                word, (low, high) = packed(value), self.ends(member)
                lo, hi = bv.bounds(word.value)
                low, high = low or replace(word, raw=lo), high or replace(word, raw=hi)
                if isinstance(low.value, int) and isinstance(high.value, int) and _plain(low, high):
                    intervals.append((low.value, high.value))
                else:
                    sides = operators.at_most(low, word), operators.at_most(word, high)
                    tests.append(logical_and(sides))
                continue
            for item, exists in leaves(self.comparand(member)):
                if exists is True and (number := _constant_like(value, item)) is not None:
                    intervals.append((number, number))
                else:
                    tests.append(logical_and([bit(exists), operators.equality(value, item, True)]))
        if intervals and packed(value).is_plain:
            tests.append(bit(bv.member(packed(value).value, intervals)))
        elif intervals:
            tests.append(bit(bv.member(packed(value).value, intervals), packed(value).is_known))
        return logical_or(tests)

    def _inside(self, node: Any) -> Value:
        return self.membership(self.comparand(node.left), node.rangeList)


def _rounded(end: Value, to_integer: Callable[[float], int]) -> Vector | None:
    if isinstance(end, float):
        return operators.whole(end, to_integer)
    return None if end is None else packed(end)


def _plain(*vectors: Vector) -> bool:
    return all(vector.is_plain for vector in vectors)


def _constant_like(value: Value, item: Value) -> int | None:
    """The item's number, if it is a constant that needs no conversion to be compared."""
    if not isinstance(value, Vector) or not isinstance(item, Vector) or not _plain(value, item):
        return None
    is_alike = item.signed == value.signed and isinstance(item.value, int)
    return int(item.value) if is_alike else None
