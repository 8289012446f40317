"""The value of each kind of expression that slang binds, calls apart."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from pyslang.ast import EvalContext

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.memory import Memory
from jaxcsp.io.formats.systemverilog.evaluation.operators import bit, logical_and, logical_or
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    fields,
    from_slang,
    integer,
    keyed,
    leaves,
    merged,
    packed,
    sized,
    unpacked,
)
from jaxcsp.io.formats.systemverilog.frontend.edits import comparison
from jaxcsp.model import Expr

_CONNECTIVES = ("LogicalAnd", "LogicalOr", "LogicalImplication")


@cache
def method_for(kind: str) -> str:
    """`_binary_op` for slang's `BinaryOp`."""
    return re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), kind)


def is_unbounded(node: Any) -> bool:
    """Whether it is `$`."""
    while node.kind.name == "Conversion":
        node = node.operand
    return bool(node.type.isUnbounded)


class Expressions(Memory):
    _last_index: Integer = 0
    """What `$` stands for."""

    @abstractmethod
    def assign(self, target: Any, value: Value) -> None: ...

    def evaluate(self, node: Any) -> Value:
        try:
            value: Value = getattr(self, method_for(node.kind.name), self.by_slang)(node)
        except Unsupported as error:
            error.where = error.where or node
            raise
        return value

    def vector(self, node: Any) -> Vector:
        try:
            return packed(self.evaluate(node))
        except Unsupported as error:
            error.where = error.where or node
            raise

    def by_slang(self, node: Any) -> Value:
        """Literals, parameters, and anything else that is constant."""
        with suppress(RuntimeError):  # pyslang cannot hand over a queue or an associative array.
            if (constant := node.eval(EvalContext(self.design.top)).value) is not None:
                return from_slang(constant, node.type)
        kind = "an expression of the kind" + method_for(node.kind.name).replace("_", " ")
        raise Unsupported(f"{getattr(node, 'subroutineName', kind)} is not supported")

    def _null_literal(self, node: Any) -> Value:
        return None

    def _unbounded_literal(self, node: Any) -> Value:
        return integer(self._last_index)

    def _named_value(self, node: Any) -> Value:
        return self._value_of(node.symbol, self.frame.this)

    _hierarchical_value = _named_value

    def _value_of(self, symbol: Any, this: Value) -> Value:
        if symbol.kind.name in ("Parameter", "EnumValue", "Specparam"):
            try:
                return from_slang(symbol.value.value, symbol.type)
            except RuntimeError:  # pyslang cannot hand over a queue or an associative array.
                return self.initial(symbol, None)
        if symbol.name == "this":
            return this
        return self.read(self.slot(symbol, this))

    def handle(self, node: Any) -> Value:
        """The object whose member or method is wanted."""
        return self.evaluate(node)

    def _member_access(self, node: Any) -> Value:
        kind = node.value.type
        if kind.isClass:
            return self._value_of(node.member, self.handle(node.value))
        if kind.isIntegral:
            return self._part(self.vector(node.value), node.member.bitOffset, node.type)
        if not kind.isUnpackedStruct:
            raise Unsupported(f"a member of {kind} is not supported")
        return unpacked(self.evaluate(node.value)).items[int(node.member.fieldIndex)]

    def _part(self, whole: Vector, low: Integer, kind: Any) -> Vector:
        found = operators.part(whole, low, kind.bitWidth).resized(kind.bitWidth, kind.isSigned)
        return found if kind.isFourState or not whole.is_plain else found.two_state()

    def _index(self, node: Any, within: Value) -> Integer:
        outer = self._last_index
        if isinstance(within, Unpacked):
            self._last_index = bv.add(within.size, -1)
        try:
            index = self.vector(node)
        finally:
            self._last_index = outer
        self.need(index.is_known)
        return index.value

    def span(self, node: Any, within: Value) -> tuple[Integer, int]:
        """For a select: its first item's position and how many it has.

        Positions count from the right in a vector, and from the left in an unpacked array.
        """
        count = 1
        if node.kind.name == "ElementSelect":
            low = self._index(node.selector, within)
        elif node.selectionKind.name == "Simple":
            left, right = (self._index(end, within) for end in (node.left, node.right))
            left, right = (self.number(end, "the end of a slice") for end in (left, right))
            if node.value.type.hasFixedRange:
                left, right = sorted((left, right))
            low, count = left, max(right - left + 1, 0)
        else:
            low = self._index(node.left, within)
            count = self.number(self.vector(node.right).value, "the width of a slice")
            low = low if node.selectionKind.name == "IndexedUp" else bv.add(low, 1 - count)
        if not node.value.type.hasFixedRange:
            return low, count
        ends = node.value.type.fixedRange
        if (ends.left >= ends.right) == isinstance(within, Vector):
            return bv.add(low, -ends.lower), count
        return bv.subtract(ends.upper - count + 1, low), count

    def key(self, node: Any) -> Integer | str:
        """Into an associative array."""
        key = self.evaluate(node)
        return key if isinstance(key, str) else packed(key).value

    def _element_select(self, node: Any) -> Value:
        whole = self.evaluate(node.value)
        if isinstance(whole, Vector):
            low, count = self.span(node, whole)
            return self._part(whole, bv.multiply(node.type.bitWidth // count, low), node.type)
        if isinstance(whole, str):
            at = self.number(self.vector(node.selector).value, "an index into a string")
            return Vector(ord(whole[at]) if 0 <= at < len(whole) else 0, 8, True)
        array = unpacked(whole)
        if node.kind.name == "ElementSelect":
            return self.item(array, self.selected(node, array), node.type)
        if node.value.type.isQueue and node.selectionKind.name == "Simple":
            return self._queue_slice(node, array)
        (low, count), kind = self.span(node, array), node.value.type.arrayElementType
        return Unpacked(tuple(self.item(array, bv.add(low, at), kind) for at in range(count)))

    _range_select = _element_select

    def _queue_slice(self, node: Any, queue: Unpacked) -> Value:
        """Its ends are cut to the queue's (7.10.1)."""
        first = max(self.number(self._index(node.left, queue), "the start of a slice"), 0)
        end = bv.minimum(bv.add(self._index(node.right, queue), 1), queue.size)
        return sized(queue.items[first:], bv.maximum(bv.add(end, -first), 0))

    def selected(self, node: Any, array: Unpacked) -> Integer:
        """The position of the item that a select names."""
        if array.keys is None:
            return self.span(node, array)[0]
        return self.position_of(array, self.key(node.selector))

    def position_of(self, array: Unpacked, key: Integer | str) -> Integer:
        """In an associative array, or -1."""
        keys = array.keys or ()
        if not isinstance(key, Expr):
            return keys.index(key) if key in keys else -1
        ranks = (bv.multiply(at, bv.equal(key, int(own))) for at, own in enumerate(keys, 1))
        return bv.add(*ranks, -1)

    def item(self, array: Unpacked, at: Integer, kind: Any) -> Value:
        """A missing one is an error in a constraint, and the default in procedural code (7.4.6)."""
        if kind.isClass and array.items:
            at = self.number(at, "the index into an array of objects")
        exists = self.has(array, at)
        found = _chosen(array.items, at) if array.items else default(kind)
        has_default = self.frame.depth or array.absent is not None
        if exists is not True and has_default and (exists is False or not kind.isClass):
            return merged(exists, found, array.absent or default(kind))
        self.need(exists)
        return found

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

    def _concatenation(self, node: Any) -> Value:
        # A replication by zero has no bits, and slang gives it the type void.
        parts = [(self.evaluate(x), x.type) for x in node.operands if not x.type.isVoid]
        if node.type.isIntegral:
            return operators.concatenation(packed(part) for part, _ in parts)
        if node.type.isString:
            return "".join(self.text(part) for part, _ in parts)
        items: list[Value] = []
        for part, kind in parts:
            is_item = not kind.isUnpackedArray or kind.isEquivalent(node.type.arrayElementType)
            items += [part] if is_item else self.listed(part)
        return Unpacked(tuple(items))

    def listed(self, array: Value) -> tuple[Value, ...]:
        return unpacked(array).items[: self.number(unpacked(array).size, "the size of this array")]

    def text(self, value: Value) -> str:
        if isinstance(value, str):
            return value
        number = self.number(packed(value).bits, "the contents of a string")
        return number.to_bytes(packed(value).width // 8 + 1).replace(b"\0", b"").decode("latin-1")

    def _replication(self, node: Any) -> Value:
        count = self.number(self.vector(node.count).value, "the count of a replication")
        part = self.evaluate(node.concat)
        if node.type.isString:
            return self.text(part) * count
        word = packed(part)
        factor = ((1 << word.width * count) - 1) // word.ones
        bits, unknown = (bv.multiply(factor, x) for x in (word.bits, word.unknown))
        return Vector(bits, word.width * count, False, unknown)

    def bit_stream(self, value: Value) -> Vector:
        if isinstance(value, Unpacked):
            return operators.concatenation(map(self.bit_stream, self.listed(value)))
        return packed(value)

    def _streaming(self, node: Any) -> Value:
        if any(stream.withExpr is not None for stream in node.streams):
            raise Unsupported("a stream with `with` is not supported")
        parts = (self.bit_stream(self.evaluate(stream.operand)) for stream in node.streams)
        whole, size = operators.concatenation(parts), node.sliceSize
        lows = range(0, whole.width, size or whole.width)
        widths = (min(size or whole.width, whole.width - low) for low in lows)
        return operators.concatenation(map(operators.part, [whole] * len(lows), lows, widths))

    def _conversion(self, node: Any) -> Value:
        value, source, target = self.evaluate(node.operand), node.operand.type, node.type
        how = node.conversionKind.name
        if how in ("StreamingConcat", "BitstreamCast"):
            if not target.isIntegral:
                raise Unsupported("only a packed type is supported as the target of a stream")
            stream = self.bit_stream(value)
            value = operators.concatenation([stream, Vector(0, target.bitWidth - stream.width)])
        elif how == "Propagated" and isinstance(value, Vector) and target.isIntegral:
            value = value.resized(value.width, target.isSigned)  # The sign changes first (11.8.2).
        converted = self.converted(value, target)
        is_flattened = isinstance(converted, Vector) and source.isFourState > target.isFourState
        return packed(converted).two_state() if is_flattened else converted

    def converted(self, value: Value, kind: Any) -> Value:
        if kind.isIntegral and isinstance(value, str):
            value = Vector(int.from_bytes(value.encode("latin-1", "replace")), kind.bitWidth)
        if kind.isIntegral and isinstance(value, float):  # Halves round away from zero.
            value = Vector(int(value + (0.5 if value > 0 else -0.5)), kind.bitWidth)
        if kind.isIntegral:
            return packed(value).resized(kind.bitWidth, kind.isSigned)
        if kind.isFloating and isinstance(value, Vector):
            return float(self.number(value.value, "a real number"))
        return self.text(value) if kind.isString else value

    def _simple_assignment_pattern(self, node: Any) -> Value:
        items = [self.evaluate(element) for element in node.elements]
        if node.kind.name == "ReplicatedAssignmentPattern":
            items *= self.number(self.vector(node.count).value, "the count of a replication")
        if node.type.isAssociativeArray:
            if node.kind.name != "StructuredAssignmentPattern":
                return default(node.type)
            entries = {self.known_key(x.index): self.evaluate(x.expr) for x in node.indexSetters}
            return keyed(entries, node.defaultSetter and self.evaluate(node.defaultSetter))
        if node.type.isIntegral:
            return self.converted(operators.concatenation(map(packed, items)), node.type)
        if node.type.isUnpackedStruct and len(items) != len(fields(node.type)):
            raise Unsupported("this pattern is not supported")
        return Unpacked(tuple(items))

    _structured_assignment_pattern = _replicated_assignment_pattern = _simple_assignment_pattern

    def known_key(self, node: Any) -> int | str:
        key = self.key(node)
        return key if isinstance(key, str) else self.number(key, "the key")


def _chosen(items: Sequence[Value], at: Integer) -> Value:
    """The item at a position. Outside them, it is any value of their type."""
    if not isinstance(at, Expr):
        return items[at if 0 <= at < len(items) else 0]
    if isinstance(items[0], Vector):
        cells = list(map(packed, items))
        value = bv.select(at, [cell.value for cell in cells])
        return replace(cells[0], raw=value, unknown=bv.select(at, [x.unknown for x in cells]))
    found: Value = items[0]
    for position, item in enumerate(items[1:], 1):
        found = merged(bv.equal(at, position), item, found)
    return found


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
